"""What every source gives: numbered rows of cells."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from wearcast.data.files.cells import Cell
from wearcast.errors import InputError, WearcastError
from wearcast.messages.notices import Notice

Row = tuple[int, Sequence[Cell]]
"""A row is the number by which a user finds it, and its cells."""


@dataclass(frozen=True)
class Source:
    format: str
    rows: Generator[Row]
    size: int
    """This is about how many rows there are, or 0 if that is not known before they are read."""
    has_header: bool = False
    """The first row is known to hold the column names."""
    details: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    """The notices are complete once the rows have been read."""
    name: str | None = None
    """This is the file's path among several files, or None if it is the only one."""
    unit: str = "1"
    """This is the id of the file's one unit, if no column names any."""


@contextmanager
def in_file(name: str | None) -> Iterator[None]:
    """Make an error say which of several files it is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {name}: {error}" if name else str(error), error.field) from None


def guarded(items: Iterable[Any], name: str, kind: str) -> Generator[Any]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        yield from items
    except WearcastError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind} ({error}). Save it again, or as CSV.", "data"
        ) from None


def typed(rows: Iterable[Sequence[object]], first: int) -> Generator[Row]:
    """Yield rows of Python objects as rows of cells, numbered from `first`."""
    for number, row in enumerate(rows, first):
        yield number, [_cell(value) for value in row]


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, Integral)):
        return float(value) if value == value else ""
    if isinstance(value, Decimal):  # A whole one may be an id, with more digits than a float.
        whole = value.is_finite() and value == value.to_integral_value()
        return str(int(value)) if whole else _cell(float(value))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.seconds, 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
        return f"{value.days} days {clock}"
    if isinstance(value, bytes | bytearray | memoryview):
        return _from_binary(bytes(value))
    return str(value)


def _from_binary(value: bytes) -> str:
    """Return binary data as the text that it holds or, if it holds none, in hexadecimal."""
    with suppress(UnicodeDecodeError):
        text = value.rstrip(b"\0").decode()  # A column of fixed width is padded with zeros.
        if text.isprintable() and (text or not value):
            return text
    return value.hex()
