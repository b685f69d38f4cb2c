"""One unit's readings as a path, and the paths of several units padded into a panel of arrays.

A panel's arrays have the axes (time, node, unit, draw). The node and draw axes have length 1, so
that the readings broadcast against many values of a unit's effects and of the fleet's parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from wearcast.families.threshold.laws.head_start import HeadStart
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.stress import Exposure

# This stands in for time 0, where logarithms and the gradients of powers are not finite. Its square
# is still above the smallest double.
TIME_ZERO = 1e-150
# In every array of a panel, units run along this axis.
_UNIT_AXIS = -2


@dataclass(frozen=True, eq=False)
class Path:
    """One unit's readings as a model sees them: a level that rises towards failure."""

    times: Floats
    levels: Floats
    exact_start: bool = False
    """Whether the first level is known by definition, and was not read from a gauge."""
    stress_offset: float = 0.0
    """How far a steady stress is from the reference stress, on the scale of the stress link."""
    pooled: int = 0
    """How many readings were merged into their neighbours."""
    counts: Floats | None = None
    """How many readings each level is the mean of, or None if each is a single reading."""
    exposure: Exposure | None = None
    """If the stress changed, the time spent at each stress. It replaces `stress_offset`."""
    covariates: Floats | None = None
    """The unit's value for each of the model's life factors, if it has any."""
    head_start: HeadStart | None = None
    """The time on the unit's clock at time 0, if it was not new then."""

    @property
    def steps(self) -> int:
        return self.times.size - 1

    def from_reading(self, first: int) -> Self:
        """Return the path without the readings before this one. The unit's clock is the same."""
        exposure = self.exposure
        return replace(
            self,
            times=self.times[first:],
            levels=self.levels[first:],
            exact_start=self.exact_start and first == 0,
            counts=None if self.counts is None else self.counts[first:],
            exposure=exposure and exposure._replace(durations=exposure.durations[:, first:]),
        )


@dataclass(frozen=True, eq=False)
class Panel:
    times: Array
    """The (steps + 1, 1, unit, 1) times. A short path repeats its last time."""
    changes: Array
    """The (steps, 1, unit, 1) changes of level. Padding is 1, which every process can score."""
    observed: Array | None
    """Which changes are real and not padding, or None when all are real."""
    gauge_shares: Array
    """Each level's error variance as a share of a single reading's. An exact start has none."""
    stress_offset: Array
    """The (unit, 1) distances of steady stresses from the reference, on the link's scale."""
    offsets: Array | None = None
    """If any unit's stress changes, the (offset, 1, 1, unit, 1) stresses at which each has run."""
    durations: Array | None = None
    """The (offset, steps + 1, 1, unit, 1) time spent at each of those by each reading."""
    covariates: Array | None = None
    """The (column, unit, 1) covariates."""
    head_starts: Array | None = None
    """The (field, unit, 1) head starts. Either all of a panel's units have one, or none has."""

    @classmethod
    def of(cls, paths: Sequence[Path]) -> Self:
        steps = np.array([path.steps for path in paths])
        most_steps = int(steps.max())
        times = np.empty((most_steps + 1, 1, len(paths), 1))
        changes = np.ones((most_steps, 1, len(paths), 1))
        gauge_shares = np.ones_like(times)
        for unit, path in enumerate(paths):
            times[: path.steps, 0, unit, 0] = path.times[:-1]
            times[path.steps :, 0, unit, 0] = path.times[-1]
            changes[: path.steps, 0, unit, 0] = path.levels[1:] - path.levels[:-1]
            if path.counts is not None:
                gauge_shares[: path.steps + 1, 0, unit, 0] = 1 / path.counts
            if path.exact_start:
                gauge_shares[0, 0, unit, 0] = 0.0
        observed = offsets = durations = covariates = head_starts = None
        if steps.min() < most_steps:
            observed = np.arange(most_steps)[:, None, None, None] < steps[:, None]
        if any(path.exposure for path in paths):
            offsets, durations = _padded_exposures(paths, most_steps)
        if paths[0].covariates is not None:
            covariates = np.array([path.covariates for path in paths]).T[..., None]
        if paths[0].head_start is not None:
            head_starts = np.array([path.head_start for path in paths]).T[..., None]
        return cls(
            times=np.maximum(times, TIME_ZERO),
            changes=changes,
            observed=observed,
            gauge_shares=gauge_shares,
            stress_offset=np.array([path.stress_offset for path in paths], float)[:, None],
            offsets=offsets,
            durations=durations,
            covariates=covariates,
            head_starts=head_starts,
        )

    @property
    def steps(self) -> int:
        """The number of changes in the longest path."""
        return len(self.changes)

    @property
    def real(self) -> Array:
        """Which changes are real and not padding, always as an array of their shape."""
        return np.ones(self.changes.shape, bool) if self.observed is None else self.observed

    @property
    def last(self) -> Self:
        """The panel with only the times of the last readings, to read the units' clocks there."""
        durations = None if self.durations is None else self.durations[:, -1:]
        return replace(self, times=self.times[-1:], durations=durations)

    def take(self, units: Array) -> Self:
        """Return the panel of the units at these positions, padded only to the longest of them."""
        arrays = (getattr(self, field.name) for field in fields(self))
        panel = type(self)(
            *(None if array is None else array.take(units, _UNIT_AXIS) for array in arrays)
        )
        if panel.observed is None:
            return panel
        steps = int(panel.observed.sum(axis=0).max())
        observed = panel.observed[:steps]
        return replace(
            panel,
            times=panel.times[: steps + 1],
            changes=panel.changes[:steps],
            observed=None if observed.all() else observed,
            gauge_shares=panel.gauge_shares[: steps + 1],
            durations=None if panel.durations is None else panel.durations[:, : steps + 1],
        )


def _padded_exposures(paths: Sequence[Path], most_steps: int) -> tuple[Array, Array]:
    """Return a panel's `offsets` and `durations`. A steady unit spends all its time at one."""
    exposures = [
        path.exposure
        or Exposure(offsets=np.array([path.stress_offset]), durations=path.times[None])
        for path in paths
    ]
    most_offsets = max(exposure.offsets.size for exposure in exposures)
    offsets = np.zeros((most_offsets, 1, 1, len(paths), 1))
    durations = np.zeros((most_offsets, most_steps + 1, 1, len(paths), 1))
    for unit, exposure in enumerate(exposures):
        count, readings = exposure.durations.shape
        repeating_the_last = np.minimum(np.arange(most_steps + 1), readings - 1)
        offsets[:count, 0, 0, unit, 0] = exposure.offsets
        durations[:count, :, 0, unit, 0] = exposure.durations[:, repeating_the_last]
    return offsets, durations + TIME_ZERO
