"""Parsing cells as labels, numbers and dates, in the conventions that the file itself shows."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import isinf, nan

import numpy as np
from numpy.typing import NDArray

from wearcast.data.dates import from_iso, in_utc
from wearcast.data.files.options import DateOrder, DecimalMark
from wearcast.errors import InputError

Cell = str | float
"""A cell is text as it was written, or a number from a format that stores numbers as such."""
Parsed = tuple[NDArray[np.float64], dict[int, str]]
"""A parsed column is its numbers (NaN if missing), and the fault of each bad cell by position."""

UNCALCULATED = "=..."
"""This text stands for a formula that has no stored result."""

_MISSING = frozenset(
    ["", *"na n/a n.a. #n/a <na> nan nat null none missing - -- --- – — . ?".split()]  # noqa: SIM905
)
# For each decimal mark, this matches a number whose thousands may be grouped, as in 1,234.5.
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}}"
        rf"|\d+|(?=[{decimal}]\d))"
        rf"(?:[{decimal}]\d*)?(?:e[+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
# For each decimal mark, this turns such a number into what `float` takes.
_GROUPING = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
# The groups a, b and c are the year, month and day, in an order that is not known yet.
_DATE = re.compile(
    r"(?P<a>\d{4}|\d\d?|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})(?:(?P=mark)|, ) ?"
    r"(?P<c>\d{4}|\d\d?)"
    r"(?:,?[ t](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?)?"
    r"(?: ?(?:utc|z))?"
)
_DURATION = re.compile(
    r"(?P<days>\d{1,9}) days?(?:,? (?P<clock>\d\d?:\d\d:\d\d(?:\.\d+)?))?"
    r"|(?P<hours>\d{1,9}:\d\d(?::\d\d(?:\.\d+)?)?)"
)
# PostgreSQL writes an interval in this way when it holds months or years, as `age()` gives.
_CALENDAR_INTERVAL = re.compile(r"(?=.*\d (?:year|mon))(?:[+-]?\d+ (?:year|mon|day)s? ?)+[\d:.+-]*")
_DAY_HOURS = 24
_HOUR_MINUTES = 60


def label(cell: Cell) -> str:
    """Return a cell as a name. Text is kept as written, so 007 stays 007."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell)).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _normalised(cell) in _MISSING


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str) or cell == UNCALCULATED:
        return True
    return bool(_possible_decimal_marks(_normalised(cell).removesuffix("%").rstrip()))


def is_duration(cell: Cell) -> bool:
    """Say whether a cell is surely a duration, as pandas and spreadsheets write one.

    A short one is not sure: 8:30:00 may be the time of day, and 45:00 may be minutes and seconds.
    """
    text = _normalised(label(cell))
    if _CALENDAR_INTERVAL.fullmatch(text):
        return True
    match = _DURATION.fullmatch(text)
    longest_clock = _DAY_HOURS if text.count(":") == 2 else _HOUR_MINUTES
    return bool(match and (match["days"] or _hours(cell) > longest_clock))


def durations(cells: Sequence[Cell]) -> Parsed:
    """Parse a column of durations into hours."""
    return _parse_each(cells, _hours)


def _hours(cell: Cell) -> float:
    if not (match := _DURATION.fullmatch(_normalised(label(cell)))):
        if label(cell) == "0":
            return 0.0
        if _CALENDAR_INTERVAL.fullmatch(_normalised(label(cell))):
            raise ValueError(
                "counts months or years, whose lengths vary. Give days or hours; in PostgreSQL, "
                "subtract the two timestamps in place of calling age()."
            )
        raise ValueError("is not a duration, as the others are. Write it as 250:00:00.")
    clock = map(float, (match["clock"] or match["hours"] or "0").split(":"))
    return _DAY_HOURS * int(match["days"] or 0) + sum(x / 60**at for at, x in enumerate(clock))


def is_date(cell: Cell) -> bool:
    if is_number(cell):
        return False
    text = _normalised(label(cell))
    return bool(_DATE.fullmatch(text) or re.match(r"\d{4}-\d\d-\d\d", text))


@dataclass
class Conventions:
    """A file's decimal mark and date order are fixed by the first cells that show them."""

    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    delimiter: str | None = None
    assumed_point: str | None = None
    """This is a cell such as 1.234 that was read as a decimal, although nothing proved it one."""

    def learn_decimal(self, columns: Iterable[Sequence[Cell]]) -> None:
        if self.decimal:
            return
        doubtful = None
        for cell in (cell for column in columns for cell in column):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = _possible_decimal_marks(_normalised(cell).removesuffix("%").rstrip())
                if len(marks) == 1:
                    self.decimal, self.assumed_point = marks[0], None
                    return
                if marks and (doubtful is None or "," in cell):
                    doubtful = cell.strip()
        if doubtful and ("," in doubtful or self.delimiter == ";"):
            whole, mark = re.sub("[.,]", "", doubtful), "," if "," in doubtful else "."
            other = "." if mark == "," else ","
            raise InputError(
                f"{doubtful!r} could be {doubtful.replace(',', '.')} or {whole}, and no other "
                f"number settles it. Give --decimal '{mark}' for the first, or "
                f"--decimal '{other}' for the second.",
                "decimal",
            )
        if doubtful:
            self.decimal = "."
            self.assumed_point = None if self.delimiter == "," else doubtful

    def learn_date_order(self, columns: Iterable[Sequence[Cell]]) -> None:
        if self.date_order:
            return
        doubtful = None
        for cell in dict.fromkeys(cell for column in columns for cell in column):
            match = _DATE.fullmatch(_normalised(label(cell)))
            if match and _needs_order(match):
                first, second = int(match["a"]), int(match["b"])
                if max(first, second) > 12:
                    self.date_order = "dmy" if first > 12 else "mdy"
                    return
                if first != second:
                    doubtful = doubtful or label(cell)
        if doubtful:
            raise InputError(
                f"The date {doubtful!r} could have the day or the month first, and no other date "
                "settles it. Give --date-order dmy or --date-order mdy.",
                "date_order",
            )

    def numbers(self, cells: Sequence[Cell]) -> Parsed:
        if self.decimal != ",":
            try:
                numbers = np.array(cells, dtype=np.float64)
            except ValueError:
                pass
            else:  # float() also takes "inf" and "1_0", which are not readings.
                if not np.isinf(numbers).any() and "_" not in "".join(map(str, cells)):
                    return numbers, {}
        if all(is_missing(cell) or label(cell).endswith("%") for cell in cells):
            cells = [label(cell).removesuffix("%") for cell in cells]
        return _parse_each(cells, self._number)

    def timestamps(self, cells: Sequence[Cell]) -> Parsed:
        """Parse a column of dates into seconds since 1970."""
        return _parse_each(cells, self._timestamp)

    def _number(self, cell: Cell) -> float:
        if cell == UNCALCULATED:
            raise ValueError("is a formula with no stored result. Have it worked out and saved.")
        if isinstance(cell, str):
            text, decimal = _normalised(cell), self.decimal or "."
            if not _NUMBER[decimal].fullmatch(text):
                if _possible_decimal_marks(text):
                    raise ValueError(
                        f"does not fit the file's decimal mark '{decimal}'. Write every number "
                        "one way, or give --decimal."
                    )
                raise ValueError("is not a number. Correct it, or leave the cell empty.")
            cell = float(text.translate(_GROUPING[decimal]))
        if isinf(cell):
            raise ValueError("is not a finite number. Correct it, or leave the cell empty.")
        return cell

    def _timestamp(self, cell: Cell) -> float:
        try:
            return in_utc(self._date(label(cell))).timestamp()
        except (ValueError, OverflowError):
            order = f" in the order {self.date_order}" if self.date_order else ""
            raise ValueError(f"is not a date{order}. Write it as 2024-03-01.") from None

    def _date(self, text: str) -> datetime:
        match = _DATE.fullmatch(_normalised(text))
        if not match:
            return from_iso(text)
        a, b, c = match.group("a", "b", "c")
        if a.isdigit() and len(a) == 4:
            year, month, day = a, b, c
        elif a.isalpha() or (_needs_order(match) and self.date_order == "mdy"):
            month, day, year = a, b, c
        else:
            day, month, year = a, b, c
        hour, second = int(match["hour"] or 0), float(match["second"] or 0)
        if match["half"]:
            hour = hour % 12 + (12 if match["half"] == "pm" else 0)
        return datetime(
            int(year) if len(year) == 4 else datetime.strptime(year, "%y").year,
            int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1,
            int(day),
            hour,
            int(match["minute"] or 0),
            int(second),
            int(second % 1 * 1e6),
        )


def _normalised(text: str) -> str:
    """Lower the case, strip padding, and put full-width digits, spaces and minus signs in ASCII."""
    if not text.isascii():
        # Superscripts would be folded into digits, turning 10³ into 103.
        text = unicodedata.normalize("NFKC", re.sub("[⁰¹²³⁴-⁹]", "^", text)).replace("−", "-")
    return text.strip().lower()


def _possible_decimal_marks(text: str) -> list[DecimalMark]:
    """Return the decimal marks under which `text` is a number."""
    marks: list[DecimalMark] = [".", ","]
    return [mark for mark in marks if _NUMBER[mark].fullmatch(text)]


def _needs_order(date: re.Match[str]) -> bool:
    return date["a"].isdigit() and date["b"].isdigit() and len(date["a"]) < 4


def _parse_each(cells: Sequence[Cell], parse: Callable[[Cell], float]) -> Parsed:
    known: dict[Cell, float] = {}
    wrong: dict[Cell, str] = {}
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = nan if is_missing(cell) else parse(cell)
        except ValueError as error:
            known[cell], wrong[cell] = nan, f"{label(cell)!r:.60} {error}"
    faults = {at: wrong[cell] for at, cell in enumerate(cells) if cell in wrong} if wrong else {}
    return np.array([known[cell] for cell in cells], dtype=np.float64), faults
