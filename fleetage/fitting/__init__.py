"""Curves and rates fitted to a history. Each fit is a function that returns a frozen result."""
