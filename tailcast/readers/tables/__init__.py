"""The one reader of tables: CSV, TSV, xlsx and Parquet, as people save them.

`read_table` finds the header and gives columns of cells. `read_numbers` then reads the columns that the
caller knows to hold numbers, so that an id such as 0017 stays text, and `read_dates` those of dates.
`read_matrix` reads a labelled matrix whole.
"""

from tailcast.readers.tables.dates import Days, read_dates
from tailcast.readers.tables.layout import Column, Table, read_table
from tailcast.readers.tables.matrices import Matrix, read_matrix
from tailcast.readers.tables.numbers import Numbers, Quantity, read_numbers

__all__ = [
    "Column",
    "Days",
    "Matrix",
    "Numbers",
    "Quantity",
    "Table",
    "read_dates",
    "read_matrix",
    "read_numbers",
    "read_table",
]
