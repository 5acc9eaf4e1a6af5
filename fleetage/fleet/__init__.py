"""The shared vocabulary: history, exposure table and age profile."""
