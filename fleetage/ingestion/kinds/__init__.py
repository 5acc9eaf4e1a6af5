"""Each kind of table, from its rows to a history."""
