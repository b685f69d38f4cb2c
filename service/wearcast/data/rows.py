"""The types of a table that is to be written, to a file or to a database."""

from collections.abc import Iterable, Mapping, Sequence

Value = str | float | None
Columns = Mapping[str, type]
"""Each column's name and type: str, int or float or, in a database, also bool."""
Rows = Iterable[Sequence[Value]]
