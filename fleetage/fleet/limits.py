"""The largest inputs that are accepted. Each is far above real use; docs/input.md lists them."""

MAX_ROWS = 50_000_000
MAX_COLUMNS = 2_000
MAX_CELL_LENGTH = 100_000
MAX_FILE_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 1_000_000_000
MAX_WORKBOOK_CELLS = 50_000_000
MAX_CHECKED_CELLS = 8_000_000  # of the columns with no role
MAX_GROUPS = 500
MAX_AGE = 300
MAX_YEARS = 200
MAX_STATES = 500
MAX_NUMBER = 1e12


# A plan looks at least this far ahead, and then counts the cost of the fleet that is left for YEARS_BEYOND more.
LEAST_YEARS, YEARS_BEYOND = 30, 50
