"""What a run hands back: its tables, its summary and its warnings."""
