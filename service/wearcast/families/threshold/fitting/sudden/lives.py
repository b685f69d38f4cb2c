"""The parts' lives as evidence on sudden failure: censored, left-truncated, and with their wear.

A recorded failure is sudden if the part was clearly short of every threshold. Its level at failure
was seldom read, so that is extrapolated from its readings as a Wiener process with the part's own
drift and volatility. A failure that is not so clear may be of either cause. Any other life is
censored, when the part wore out or was last known to work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from wearcast.data.units import Trajectory, Unit
from wearcast.families.threshold.laws.characteristic import running_times
from wearcast.families.threshold.laws.sudden import wear_of
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.numerics.distributions import STANDARD_NORMAL
from wearcast.validation.lives.truncation import crossing_time

# Each part's wear is tabulated at these shares of the way from its entry to its end. Between them
# it is taken as steady. Artifacts store this table, so it cannot change without a new format.
WEAR_KNOTS = np.linspace(0, 1, 25)
# A part's wear at failure has an sd of at least this share of the way to its threshold, since even
# a reading taken at the failure is not exact.
_LEAST_WEAR_SD = 0.01
# A failure is clearly sudden if the part was this many sd short of its thresholds. A part that did
# wear out is then taken for a sudden failure about once in forty times.
_CLEAR_MARGIN_IN_SD = 2.0
# A Weibull law has no density at age 0, so a failure on arrival is given this share of the longest
# life as its age.
_SHARE_OF_LIFE_ON_ARRIVAL = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class CensoredLives:
    """The last axis of each array runs over the parts."""

    entries: Floats
    """The age from which a part's failure would have been on record."""
    ends: Floats
    """The age at which the part failed, wore out, or was last known to work."""
    is_sudden: Array
    """Whether the part clearly failed suddenly."""
    wear_out_hazards: Floats
    """At a recorded failure, the hazard of wearing out just then. It is infinite if censored."""
    wear: Floats
    """The (knot, part) share of the way to the threshold."""

    @property
    def failed(self) -> Array:
        """Whether each part's life ended in a recorded failure, of whichever cause."""
        return self.wear_out_hazards < np.inf

    def to_columns(self) -> Floats:
        """Return the table that an artifact stores, with a column for each part."""
        return np.vstack(
            [self.entries, self.ends, self.is_sudden, self.wear_out_hazards, self.wear]
        )

    @classmethod
    def from_columns(cls, columns: Floats) -> Self:
        entries, ends, is_sudden, wear_out_hazards, *wear = columns
        return cls(
            entries=entries,
            ends=ends,
            is_sudden=is_sudden > 0,
            wear_out_hazards=wear_out_hazards,
            wear=np.array(wear),
        )


class _PartLife(NamedTuple):
    """One part's entries in `CensoredLives`."""

    entry: float
    end: float
    is_sudden: bool
    wear_out_hazard: float
    wear: Floats


class _Approach(NamedTuple):
    """How one characteristic neared its threshold. Levels are in shares of the way there."""

    excess: Floats
    """The level less the threshold at each knot, which is −1 at a typical start."""
    drift: float
    """The mean rise in a unit of running time."""
    final_sd: float
    """The sd of the level at the last knot."""

    @property
    def margin(self) -> float:
        """By how many sd the level was short of the threshold at the end."""
        return float(-self.excess[-1] / self.final_sd)

    @property
    def wear_out_hazard(self) -> float:
        """The hazard of crossing the threshold at the end, which is (drift / sd) · φ(m) / Φ(m)."""
        log_ratio = STANDARD_NORMAL.log_density(self.margin) - special.log_ndtr(self.margin)
        return float(max(self.drift, 0.0) / self.final_sd * np.exp(log_ratio))


def censored_lives(
    units: Sequence[Unit], system: System, thresholds: Floats, ways: Floats, from_new: bool
) -> CensoredLives:
    """Return the lives of these units, each of which is one part.

    `thresholds` are a typical unit's, and `ways` are those less its initial values. If failures are
    on record `from_new`, every part enters at age 0, and otherwise at its first reading.
    """
    lives = [_life_of(unit, system, thresholds, ways, from_new) for unit in units]
    ends = np.array([life.end for life in lives], float)
    return CensoredLives(
        entries=np.array([life.entry for life in lives], float),
        ends=np.where(ends > 0, ends, _SHARE_OF_LIFE_ON_ARRIVAL * ends.max()),
        is_sudden=np.array([life.is_sudden for life in lives]),
        wear_out_hazards=np.array([life.wear_out_hazard for life in lives]),
        wear=np.column_stack([life.wear for life in lives]),
    )


def _life_of(
    unit: Unit, system: System, typical_thresholds: Floats, ways: Floats, from_new: bool
) -> _PartLife:
    thresholds = np.empty(len(system.characteristics))
    paths: dict[int, Trajectory] = {}
    end = min((event.time for event in unit.events if event.ends_life), default=unit.last_read)
    for index, characteristic in enumerate(system.characteristics):
        thresholds[index] = unit.fails_at(characteristic.name, typical_thresholds[index])
        if path := unit.trajectories.get(characteristic.name):
            paths[index] = path
            end = min(end, crossing_time(path, characteristic.sign, thresholds[index]))
    first_read = min((path.times[0] for path in paths.values()), default=0.0)
    entry = 0.0 if from_new or first_read >= end else first_read
    knots = _running_times(unit, system, entry + WEAR_KNOTS * (end - entry))

    values = np.full((thresholds.size, WEAR_KNOTS.size), np.nan)
    approaches = []
    for index, path in paths.items():
        times = path.times
        excess = (path.values - thresholds[index]) / ways[index]
        if times[0] > 0:  # The part is taken to have begun a typical way from its threshold.
            times, excess = np.append(0.0, times), np.append(-1.0, excess)
        approach = _extrapolate(_running_times(unit, system, times), excess, knots)
        values[index] = thresholds[index] + ways[index] * approach.excess
        approaches.append(approach)

    failed = any(event.kind == "failed" and event.time == end for event in unit.events)
    was_clearly_short = all(approach.margin > _CLEAR_MARGIN_IN_SD for approach in approaches)
    wear_out_hazard = sum(approach.wear_out_hazard for approach in approaches)
    return _PartLife(
        entry=entry,
        end=end,
        is_sudden=failed and was_clearly_short,
        wear_out_hazard=wear_out_hazard if failed else np.inf,
        wear=wear_of(values, thresholds, ways),
    )


def _running_times(unit: Unit, system: System, ages: Floats) -> Floats:
    """Return the ages less any time at rest, during which the part did not wear."""
    stress = system.characteristics[0].model.stress
    return running_times(stress, unit.load, ages) if stress and unit.load else ages


def _extrapolate(times: Floats, excess: Floats, knots: Floats) -> _Approach:
    """Interpolate readings that start at time 0 to the knots, and go on at their mean drift."""
    span = times[-1] + TINY
    rises = np.diff(excess)
    drift = rises.sum() / span
    variance_rate = ((rises - drift * np.diff(times)) ** 2).sum() / span
    beyond = np.maximum(knots - times[-1], 0.0)
    # The first term is the process's own scatter, and the second the error of its drift.
    final_variance = variance_rate * (beyond[-1] + beyond[-1] ** 2 / span)
    return _Approach(
        excess=np.interp(knots, times, excess) + drift * beyond,
        drift=drift,
        final_sd=np.sqrt(final_variance + _LEAST_WEAR_SD**2),
    )
