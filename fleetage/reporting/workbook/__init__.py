"""results.xlsx: a summary with native charts, then a sheet for each table."""
