"""The lives on which a model is judged: when each was watched, how it ended, and what was known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Event, Unit
from wearcast.numerics.arrays import ROUNDING, Floats
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import PartLife
from wearcast.validation.lives.cases import Cases
from wearcast.validation.lives.truncation import ObservedLife, known_at, life_of


@dataclass(frozen=True, eq=False, kw_only=True)
class WatchedLife:
    """One part's time in service. Its ages count from its fitting."""

    number: int
    part: PartLife
    entry: float
    """The age from which the part was watched."""
    end: float
    """The age at which it failed, or was last known to work."""
    failed: bool
    dating_error: float = 0.0
    """Half the time between the two inspections that a failure is known to lie between."""
    count: float = 1.0
    """The number of like parts that this one stands for."""
    phase: float = 0.0
    """An age at which it was asked about. The others are whole periods from this one."""
    whole_unit: Unit | None = None
    """The record that the part was cut from, if the model is to find the cut for itself."""

    def moments(self, period: float) -> Floats:
        """Return the ages at which the part was asked about, while it was watched and working."""
        first, last = (np.array([self.entry, self.end]) - self.phase) / period
        # A moment that only rounding puts before the entry is kept, and one before the end is not.
        periods = np.arange(np.ceil(first - ROUNDING * abs(first)), last - ROUNDING * abs(last))
        return np.maximum(self.phase + period * periods, self.entry)

    def known_at(self, age: float) -> Unit:
        """Return the record that the model would have been given when the part was of this age."""
        if self.whole_unit is None:
            return known_at(self.part.as_read, age)
        return known_at(self.whole_unit, self.part.start + age)


def watch_parts(
    model: FittedModel, parts: Sequence[PartLife], thresholds: Mapping[str, float] | None = None
) -> list[WatchedLife]:
    """Return the parts' lives, each watched from its first reading.

    If most parts were read only as they ended, the table is a list of lives, watched from new.
    """
    lives = [life_of(model, part.cleaned, thresholds) for part in parts]
    ends = np.array([life.time for life in lives])
    entries = np.minimum([_first_read(part.cleaned) for part in parts], ends)
    if 2 * (entries >= ends).sum() > len(parts):
        entries = np.zeros(len(parts))
    return [
        WatchedLife(
            number=number,
            part=part,
            entry=entry,
            end=life.time,
            failed=life.failed,
            dating_error=_dating_error(part.cleaned, life),
            count=part.cleaned.count,
        )
        for number, (part, entry, life) in enumerate(
            zip(parts, entries.tolist(), lives, strict=True)
        )
    ]


def watch_lifetimes(lifetimes: Lifetimes) -> list[WatchedLife]:
    """Return each row's life. A failure within an interval is put at the middle of it."""
    lives = []
    rows = zip(lifetimes.ends.tolist(), lifetimes.failed.tolist(), strict=True)
    for row, (end, failed) in enumerate(rows):
        traits = {name: values.item(row) for name, values in lifetimes.covariates.items()}
        unit = Unit(
            id=f"row {row + 1}",
            stress=None if lifetimes.stresses is None else float(lifetimes.stresses[row]),
            events=(Event(end, "failed" if failed else "removed"),),
            covariates={name: trait for name, trait in traits.items() if _is_known(trait)},
        )
        life = WatchedLife(
            number=row,
            part=PartLife(unit, unit),
            entry=float(lifetimes.entries[row]),
            end=end,
            failed=failed,
            dating_error=end - float(lifetimes.lower[row]),
            count=float(lifetimes.counts[row]),
        )
        lives.append(life)
    return lives


def cases_at(lives: Sequence[WatchedLife], ages: Sequence[Floats]) -> Cases:
    """Return the cases of these lives, each at its own ages."""
    at = np.repeat(np.arange(len(lives)), [len(of_life) for of_life in ages])
    return Cases(
        units=np.array([life.number for life in lives], int)[at],
        ages=np.concatenate([np.zeros(0), *ages]),
        ends=np.array([life.end for life in lives], float)[at],
        failed=np.array([life.failed for life in lives], bool)[at],
        counts=np.array([life.count for life in lives], float)[at],
    )


def lifetimes_of(lives: Sequence[WatchedLife]) -> Lifetimes:
    """Return those of the lives that were watched for any time, as a table of lifetimes."""
    watched = [life for life in lives if life.end > life.entry]
    return cases_at(watched, [np.array([life.entry]) for life in watched]).lifetimes()


def with_counts(lives: Sequence[WatchedLife], counts: Floats) -> list[WatchedLife]:
    """Return the lives with these counts, less those that have none."""
    pairs = zip(lives, counts.tolist(), strict=True)
    return [replace(life, count=count) for life, count in pairs if count]


def _first_read(unit: Unit) -> float:
    return min((float(path.times[0]) for path in unit.trajectories.values() if path), default=0.0)


def _dating_error(unit: Unit, life: ObservedLife) -> float:
    if not life.failed or any(event.time == life.time for event in unit.events):
        return 0.0
    times = np.unique(np.concatenate([path.times for path in unit.trajectories.values()]))
    after = times.searchsorted(life.time)
    return float(times[after] - times[after - 1]) / 2 if after else 0.0


def _is_known(trait: float | str | None) -> bool:
    return trait is not None and not (isinstance(trait, float) and np.isnan(trait))
