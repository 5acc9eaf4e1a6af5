"""Numerical methods on matrices of rates. They know nothing of the models."""
