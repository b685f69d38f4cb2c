"""The two shapes that a summary is made of, and how numbers are written in them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import floor, log10
from os import PathLike
from typing import Any, Self

Document = Mapping[str, Any]
"""A document is a result as it is sent in JSON."""

NOTHING = "–"
_NUMERIC = re.compile(rf"[-+<>]?\d|{NOTHING}|never|now|failed|at failure|$")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Facts:
    """This block is a list of named lines. A line with no text is left out."""

    title: str
    items: Mapping[str, str | None]
    note: str = ""
    lead: str = ""
    """A sentence that stands out above all else."""


@dataclass(frozen=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    @classmethod
    def of(cls, title: str, columns: Mapping[str, Sequence[str]], note: str = "") -> Self:
        """Make a grid from named columns. A column with no text is left out."""
        kept = {name: cells for name, cells in columns.items() if any(cells)}
        return cls(title, list(kept), list(zip(*kept.values(), strict=True)), note)

    @property
    def numeric(self) -> list[bool]:
        """Say of each column whether it holds figures, which are set flush right."""
        return [
            name not in ("Unit", "Name") and all(_NUMERIC.match(row[at]) for row in self.rows)
            for at, name in enumerate(self.header)
        ]


Block = Facts | Grid


def number(value: float | None, digits: int = 4, otherwise: str = NOTHING) -> str:
    """Write a number to some significant digits, in plain notation where that is easier to read."""
    if value is None:
        return otherwise
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e7:
        return scientific(value, digits)
    text = f"{value:,.{max(0, digits - 1 - floor(log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def scientific(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def digits_to_tell_apart(values: Iterable[float | None]) -> int:
    """Return four significant digits, or more for values that differ only in their later digits."""
    known = [value for value in values if value is not None]
    if len(set(known)) < 2:
        return 4
    return min(12, 4 + max(0, floor(log10(max(map(abs, known)) / (max(known) - min(known))))))


def figure(value: float) -> str:
    """Write a number that the user chose, such as a threshold, without rounding it."""
    return number(value, 10)


def fixed(value: float | None, places: int) -> str:
    return NOTHING if value is None else f"{value:z,.{places}f}"


def percent(value: float | None) -> str:
    """Write a probability as a percentage, which is never rounded to certainty."""
    if value is None:
        return NOTHING
    if 0 < value < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < value < 1 else f"{value:.1%}"


def span(
    lower: float | None, upper: float | None, otherwise: str = NOTHING, digits: int = 4
) -> str:
    if lower is None and upper is None:
        return otherwise
    return f"{number(lower, digits, otherwise)} to {number(upper, digits, otherwise)}"


def measured(text: str, unit: str | None) -> str:
    """Write a figure with its unit: "4 h", but "4 × 1000 h"."""
    if not unit or not text[-1:].isdigit():
        return text
    return f"{text} × {unit}" if unit[0].isdigit() else f"{text} {unit}"


def heading(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def titled(model: Document) -> str:
    return f"{model['name']} version {model['version']}"


def written(path: PathLike[str]) -> Facts:
    return Facts("", {"Written to": str(path)})


def printable(text: str) -> str:
    """Replace the control characters that would steer a terminal or spoil a drawing."""
    return _CONTROL.sub("\ufffd", text)


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")
