"""Figures, the PDF and the result files. Nothing is estimated here."""
