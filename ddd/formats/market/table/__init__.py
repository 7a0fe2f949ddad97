"""Load profiles and register readings in CSV or XLSX: one reader for every portal, and a writer.

`layout` finds the rows and what kind each column is, `labels` reads the headings, `mapping` picks
the values, `timing` turns the time columns into intervals, and `reader` joins these.
"""

from ddd.formats.market.table.reader import read
from ddd.formats.market.table.writer import write_csv, write_xlsx

__all__ = ["read", "write_csv", "write_xlsx"]
