"""Users' tables in, a validated history out. Nothing else reads those tables."""
