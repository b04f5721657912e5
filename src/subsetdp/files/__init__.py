"""Read columns from files as people save them.

Reading is the data holder's side of the privacy boundary: it happens before any
budget is spent, and a complaint names the row at fault but never a value in it.
"""

from subsetdp._data.labels import Spelling
from subsetdp.files.request import FileError, ReadOptions
from subsetdp.files.table import Table, open_table

__all__ = ["FileError", "ReadOptions", "Spelling", "Table", "open_table"]
