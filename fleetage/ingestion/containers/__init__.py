"""Each kind of file, opened as a grid of text."""
