"""What is learned of some tables as they are scanned, beside the readings themselves."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from wearcast.data.dates import seconds_in
from wearcast.data.files.sources.opening import Opened
from wearcast.data.temperatures import TemperatureUnit
from wearcast.data.units import Trait
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of

# At most this many notices of one kind are given, so that they do not bury the answer.
_MOST_NOTICES = 20

# Files that are read together must agree in these traits. Each has its name in a message, and the
# remedy.
_MUST_AGREE = {
    "times": ("kind of time", "Write them all one way."),
    "values": ("kind of value", "Write them all one way."),
    "time_unit": ("unit of time", "Convert them or, if it is the same, give --time-unit."),
    "value_unit": ("unit of value", "Convert them or, if it is the same, give --value-unit."),
    "stress_unit": ("scale of temperature", "Put them all on one."),
    "measured": ("value column", "If it is the same, give --value-column its number."),
    "failures": ("sign of failure", "Give every file an event column, or none."),
}


class Traits(NamedTuple):
    """The traits of a table say what its readings mean."""

    times: Literal["numbers", "dates"]
    values: Literal["levels", "increments"]
    time_unit: str | None
    value_unit: str | None
    stress_unit: TemperatureUnit | None
    measured: str | None
    """This is the header of the one value column, if that was detected."""
    failures: Literal["an event", "the last reading"] | None
    """This says what marks a failure. It is None unless the table is of runs to failure."""
    stress_name: str | None
    event_name: str | None
    roles: frozenset[str]

    def joined(self, other: "Traits", earlier: str | None) -> "Traits":
        """Merge these traits with another file's. What one leaves unsaid, the other may say."""
        if (length := seconds_in(self.time_unit)) and length == seconds_in(other.time_unit):
            other = other._replace(time_unit=self.time_unit)
        for name, (what, remedy) in _MUST_AGREE.items():
            ours, theirs = getattr(self, name), getattr(other, name)
            if ours and theirs and ours != theirs:
                raise InputError(
                    f"The {what} is {theirs!r}, and in {earlier} it is {ours!r}. {remedy}", "data"
                )
        either: list[Any] = [ours or theirs for ours, theirs in zip(self, other, strict=True)]
        return Traits(*either)._replace(roles=self.roles | other.roles)


@dataclass
class Tally:
    """A tally reports once what happens many times, with a count and the first case."""

    cases: dict[tuple[str, str], tuple[int, str]] = field(default_factory=dict)

    def add(self, code: str, what: str, example: str, count: int = 1) -> None:
        before, first = self.cases.get((code, what), (0, example))
        self.cases[code, what] = before + count, first

    def notices(self) -> list[Notice]:
        return [
            Notice(code, f"{what}: {first}" + (f" and {count - 1:,} more." if count > 1 else "."))
            for (code, what), (count, first) in self.cases.items()
        ]


class Ledger:
    """A ledger numbers units and characteristics in order of appearance, across all the tables."""

    traits: Traits

    def __init__(self) -> None:
        self.units: dict[str, int] = {}
        self.characteristics: dict[str, int] = {}
        self.faults: dict[int, InputError] = {}
        """This holds the first unreadable cell of each unit that has one."""
        self.covariates: dict[int, dict[str, Trait]] = {}
        self.tally = Tally()
        self.files: list[str | None] = []
        self.opened = Opened()
        self.account: dict[str, Any] = {}
        """This says how the first table was read."""
        self._noticed: dict[Notice, list[str]] = {}

    def begin(self, file: str | None, traits: Traits) -> None:
        self.traits = self.traits.joined(traits, self.files[0]) if self.files else traits
        self.files.append(file)

    def note(self, notices: Iterable[Notice], file: str | None = None) -> None:
        for notice in notices:
            self._noticed.setdefault(notice, []).extend([file] if file else [])

    def notices(self) -> list[Notice]:
        of_tables = [
            Notice(notice.code, f"In {some_of(files)}: {notice.message}") if files else notice
            for notice, files in self._noticed.items()
        ]
        return [
            *of_tables[:_MOST_NOTICES],
            *self.tally.notices(),
            *_similar_name_notices("similar_ids", "units", self.units),
            *_similar_name_notices(
                "similar_characteristics", "characteristics", self.characteristics
            ),
        ]


def _similar_name_notices(code: str, kind: str, names: Iterable[str]) -> list[Notice]:
    """Warn of names that differ only in case, spaces or zeros, as one name typed twice may."""
    first: dict[str, str] = {}
    notices: list[Notice] = []
    for name in names:
        bare = "".join(unicodedata.normalize("NFKC", name).casefold().split())
        other = first.setdefault(bare.removesuffix(".0").rstrip(".").lstrip("0"), name)
        if other != name and len(notices) < _MOST_NOTICES:
            message = (
                f"{other!r} and {name!r} were read as different {kind}. "
                "If they are the same, spell them alike."
            )
            notices.append(Notice(code, message))
    return notices
