"""The charts. Only a report imports them, since matplotlib is slow to load."""
