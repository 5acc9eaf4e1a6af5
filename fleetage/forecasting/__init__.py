"""Forecasts: the exact baseline, the chains, the recommended blend, its intervals and its back-test."""
