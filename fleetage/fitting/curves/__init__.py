"""Curves of the failure rate by age, for the whole fleet."""
