"""How a model takes in the units that it is asked about."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from wearcast.data.files.options import ReadOptions
from wearcast.data.units import UNNAMED, Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.prognosis.query import Query

T = TypeVar("T")


class PartLife(NamedTuple):
    """One part's time in service, as a unit of its own."""

    cleaned: Unit
    """The part without its bad readings, which is what shows its true life."""
    as_read: Unit
    """The part with its bad readings, which is what a model would have been given."""
    start: float = 0.0
    """The age of the part's unit when the part was fitted."""


class FleetParts(NamedTuple):
    """A fleet cut into parts at its replacements, with what was noticed in doing so."""

    parts: list[PartLife]
    notices: Sequence[Notice]


class Inputs:
    """What a model reads from a unit.

    This base class suits a model that reads no measurements. A family that does read them overrides
    what differs.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the measurements that the model reads."""
        return ()

    def read_options(self, options: ReadOptions) -> ReadOptions:
        """Return the user's options for reading a table, with what the model itself needs."""
        return options

    def columns_used(
        self, names: Sequence[str], chosen: str | None = None
    ) -> dict[str, str] | None:
        """Map the measurements of a table that are to be used to the model's names for them.

        `chosen` is the one that the user picked, if any. None means that all are used as they are.
        """
        return {}

    def in_own_terms(self, unit: Unit) -> Unit:
        """Return the unit with the model's names for its measurements."""
        return without_readings(unit)

    def thresholds(self, query: Query) -> dict[str, float]:
        """Return each characteristic's threshold, for a unit that has none of its own."""
        if query.stated_thresholds:
            raise InputError(
                "This model learned from failures, and has no threshold. Leave it out.", "threshold"
            )
        return {}

    def parts_of(self, fleet: Fleet, query: Query) -> FleetParts:
        """Clean a fleet, which must be `in_own_terms`, and cut it into parts."""
        return FleetParts([PartLife(unit, unit) for unit in fleet.units], fleet.notices)

    def seen_in_training(self, fleet: Fleet) -> list[str]:
        """Return the units whose readings repeat or continue those that the model was fitted to."""
        return []


def without_readings(unit: Unit) -> Unit:
    """Return the unit with nothing left of its readings but the age that they show."""
    if unit.age is None and any(unit.trajectories.values()):
        unit = replace(unit, age=max([unit.last_read, *(event.time for event in unit.events)]))
    return replace(unit, trajectories={})


def by_model_names(names: Sequence[str], given: Mapping[str, T], field: str) -> Mapping[str, T]:
    """Return what a request gives by characteristic, under a model's `names` for them.

    Where there is only one characteristic, either side may leave it unnamed.
    """
    if len(names) == 1 == len(given) and UNNAMED in (*names, *given):
        return dict(zip(names, given.values(), strict=True))
    for name in given:
        if name not in names:
            cause = f"There is no characteristic {name!r}" if name else "Name the characteristic"
            known = ", ".join(names) or "only one, which has no name"
            raise InputError(f"{cause}. This model has: {known}.", f"{field}.{name}".rstrip("."))
    return given
