"""Limits above any real file. Past them a file is refused at once, before it can exhaust the memory."""

MAX_LINE = 1_000_000
MAX_COLUMNS = 2000
# Listings stream and have no limit. The rest are held in memory.
MAX_GROUPED_ROWS = 30_000_000
MAX_CELLS_IN_MEMORY = 100_000_000
MAX_WORKBOOK_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 30_000_000
