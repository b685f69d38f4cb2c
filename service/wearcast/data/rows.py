"""The types of a table that is to be written, to a file or to a database."""

from collections.abc import Iterable, Mapping, Sequence

# A value is the content of one cell. None is an empty cell.
Value = str | float | None
# Columns map each name to its type: str, int or float or, in a database, also bool.
Columns = Mapping[str, type]
# Each row has a value for every column, in the order of the columns.
Rows = Iterable[Sequence[Value]]
