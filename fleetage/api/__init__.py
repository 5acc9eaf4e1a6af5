"""The public functions, with their typed keywords."""
