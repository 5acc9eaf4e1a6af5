"""Forecasts: the projection of a fleet, the recommended model, its ranges and its back-test."""
