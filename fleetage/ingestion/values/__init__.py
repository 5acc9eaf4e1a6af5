"""Columns of text, read as dates, numbers, labels and units."""
