"""Model files: their keys, their expressions, and the way from a file to its figures."""
