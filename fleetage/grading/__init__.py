"""Markov chains fitted from inspection grades, and what they say of the fleet."""
