"""The cases of the held-out test that a fleet's own units provide.

`validation/lives/cases.py` chooses the ages, without knowing any life. Each case is then put back
to the unit's last reading by that age. There are two kinds:

- `wear_cases` test the law of wear, for the choice of a model and for its calibration. A survivor
  is given a nearer threshold that it did reach, so there are cases even where nothing has failed.
- `life_cases` test the lives that a user is told. They have the real thresholds, and a unit that
  was removed, failed suddenly or is still working is censored at its last reading.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Fleet, Unit
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.numerics.arrays import middles
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.truncation import crossing_time, truncate

# The units are predicted at this many ages. More would cost time, and add little, since one unit's
# errors at neighbouring ages are much alike.
_MOMENTS = 4
# A unit that never fails is given a threshold this share of the way to its furthest reading. It is
# less than 1 so that the life is not decided by that one extreme reading.
_STAND_IN_THRESHOLD_SHARE = 0.9
# A sample has at least this many units, however long they are, to show how units differ.
_FEWEST_UNITS_SAMPLED = 12
# A sample has at most this many units, however short they are, since each gives several cases.
_MOST_UNITS_SAMPLED = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnCases:
    """The lists have an entry for each case. A unit's number is its position in its fleet."""

    cases: Cases
    characteristics: tuple[str, ...]
    """A life ends when any of these reaches its threshold."""
    pasts: list[Unit]
    """The unit as it was known at the time, but with the whole record of any changing stress."""
    thresholds: list[Mapping[str, float]]

    def __len__(self) -> int:
        return len(self.cases)


class _Life(NamedTuple):
    position: int
    unit: Unit
    thresholds: Mapping[str, float]
    entry: float
    """The age at the unit's second reading, from which it can be predicted."""
    end: float
    failed: bool
    end_seen_at: float
    """The age at the reading that showed the end."""


def even_sample(fleet: Fleet, most_readings: int) -> list[int]:
    """Return the evenly spaced positions of some units that have about so many readings."""
    units = len(fleet.units)
    affordable = max(_FEWEST_UNITS_SAMPLED, units * most_readings // fleet.readings)
    return [int(share * units) for share in middles(min(_MOST_UNITS_SAMPLED, affordable, units))]


def wear_cases(
    fleet: Fleet, sample: Sequence[int], characteristic: Characteristic, threshold: float
) -> OwnCases:
    """Return one characteristic's cases, from the units at the positions in `sample`."""
    name, sign = characteristic.name, characteristic.sign
    lives = []
    for position in sample:
        unit = fleet.units[position]
        if path := unit.trajectories.get(name):
            first, furthest = path.values[0], path.values[(sign * path.values).argmax()]
            limit = unit.fails_at(name, threshold)
            if sign * (furthest - limit) < 0:
                limit = first + _STAND_IN_THRESHOLD_SHARE * (furthest - first)
            alone = replace(unit, trajectories={name: path})
            lives.append(_life_of(position, alone, [characteristic], {name: limit}))
    return _cases_of(lives, (name,))


def life_cases(
    fleet: Fleet,
    sample: Sequence[int],
    characteristics: Sequence[Characteristic],
    thresholds: Mapping[str, float],
    offset_to_come: Callable[[int, str, float], float],
) -> OwnCases:
    """Return the cases of whole lives, from the units at the positions in `sample`.

    Cleaning has moved a unit's threshold by every step back in its record, but an answer knows only
    of the past ones. So each case has the rest taken off again. `offset_to_come` gives that amount
    for a unit's position, a characteristic and an age.
    """
    lives = []
    for position in sample:
        unit = fleet.units[position]
        limits = {name: unit.fails_at(name, usual) for name, usual in thresholds.items()}
        lives.append(_life_of(position, unit, characteristics, limits))
    own = _cases_of(lives, tuple(thresholds))
    as_then_known: list[Mapping[str, float]] = [
        {name: limit - offset_to_come(position, name, age) for name, limit in limits.items()}
        for position, age, limits in zip(
            own.cases.units.tolist(), own.cases.ages.tolist(), own.thresholds, strict=True
        )
    ]
    return replace(own, thresholds=as_then_known)


def _life_of(
    position: int,
    unit: Unit,
    characteristics: Sequence[Characteristic],
    thresholds: Mapping[str, float],
) -> _Life:
    entry = failure = seen_at = np.inf
    for part in characteristics:
        if path := unit.trajectories.get(part.name):
            entry = min(entry, path.times[1] if len(path) > 1 else np.inf)
            crossing = crossing_time(path, part.sign, thresholds[part.name])
            if crossing < failure:
                failure, seen_at = crossing, path.times[path.times >= crossing][0]
    return _Life(
        position=position,
        unit=unit,
        thresholds=thresholds,
        entry=entry,
        end=min(failure, unit.last_read),
        failed=failure < np.inf,
        end_seen_at=min(seen_at, unit.last_read),
    )


def _cases_of(lives: Sequence[_Life], characteristics: tuple[str, ...]) -> OwnCases:
    """Return each life at its last reading by each of the chosen ages.

    A unit counts at an age unless its end has been seen by then. To leave out one that has failed
    unseen since its last reading would be to choose by the outcome.
    """
    lives = [life for life in lives if life.entry < life.end]
    pasts: dict[tuple[int, float], Unit] = {}
    if lives:
        moments = Cases.through_life(
            entries=np.array([life.entry for life in lives]),
            ends=np.array([life.end_seen_at for life in lives]),
            failed=np.array([life.failed for life in lives]),
            moments=_MOMENTS,
        )
        for number, age in zip(moments.units.tolist(), moments.ages.tolist(), strict=True):
            life = lives[number]
            past = truncate(life.unit, age)
            if past and past.last_read < life.end:
                pasts[number, past.last_read] = replace(past, load=life.unit.load)
    of_cases = [lives[number] for number, _ in pasts]
    return OwnCases(
        cases=Cases(
            units=np.array([life.position for life in of_cases], int),
            ages=np.array([age for _, age in pasts], float),
            ends=np.array([life.end for life in of_cases], float),
            failed=np.array([life.failed for life in of_cases], bool),
            counts=np.ones(len(pasts)),
        ),
        characteristics=characteristics,
        pasts=list(pasts.values()),
        thresholds=[life.thresholds for life in of_cases],
    )
