"""The paths of several units, padded into arrays that broadcast."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.stress import Exposure

TIME_ZERO = 1e-150
"""Stands in for time 0, where logarithms and the gradients of powers are not finite."""


@dataclass(frozen=True, eq=False)
class Path:
    """One unit's readings as a model sees them: a level that rises towards failure."""

    times: Floats
    levels: Floats
    exact_start: bool = False
    """Whether the first level is known by definition, not read from a gauge."""
    stress_offset: float = 0.0
    pooled: int = 0
    """How many readings were merged into their neighbours."""
    counts: Floats | None = None
    """How many readings each level is the mean of, if not one."""
    exposure: Exposure | None = None
    """In place of `stress_offset`."""
    covariates: Floats | None = None

    @property
    def steps(self) -> int:
        return self.times.size - 1


@dataclass(frozen=True, eq=False)
class Panel:
    times: Array
    """(steps + 1, 1, unit, 1). A short path repeats its last time."""
    changes: Array
    """(steps, 1, unit, 1). A short path is filled with ones, which every process can score."""
    observed: Array | None
    """Which changes are real, or None when all are."""
    gauge_shares: Array
    """Like `times`: the share of a gauge's variance in each level. An exact start has none."""
    stress_offset: Array
    offsets: Array | None = None
    """(offset, 1, 1, unit, 1), if any unit's stress changes."""
    durations: Array | None = None
    """(offset, steps + 1, 1, unit, 1)."""
    covariates: Array | None = None
    """(column, unit, 1)."""

    @classmethod
    def of(cls, paths: Sequence[Path]) -> Self:
        steps = np.array([path.steps for path in paths])
        longest = int(steps.max())
        times = np.empty((longest + 1, 1, len(paths), 1))
        changes = np.ones((longest, 1, len(paths), 1))
        shares = np.ones_like(times)
        for unit, path in enumerate(paths):
            if path.counts is not None:
                shares[: path.steps + 1, 0, unit, 0] = 1 / path.counts
            times[: path.steps, 0, unit, 0] = path.times[:-1]
            times[path.steps :, 0, unit, 0] = path.times[-1]
            changes[: path.steps, 0, unit, 0] = path.levels[1:] - path.levels[:-1]
        ragged = steps.min() < longest
        observed = np.arange(longest)[:, None, None, None] < steps[:, None] if ragged else None
        exact, offset = np.array([[p.exact_start, p.stress_offset] for p in paths]).T[:, :, None]
        shares[0, 0] *= 1 - exact
        exposures: tuple[Array, Array] = (
            _exposures(paths, longest) if any(p.exposure for p in paths) else (None, None)
        )
        known = (
            None
            if paths[0].covariates is None
            else np.array([p.covariates for p in paths]).T[..., None]
        )
        return cls(
            np.maximum(times, TIME_ZERO), changes, observed, shares, offset, *exposures, known
        )

    @property
    def steps(self) -> int:
        return len(self.changes)

    @property
    def real(self) -> Array:
        """Which changes are real, as an array of their shape."""
        return np.ones(self.changes.shape, bool) if self.observed is None else self.observed

    @property
    def last(self) -> Self:
        """With only the times of the last readings."""
        durations = None if self.durations is None else self.durations[:, -1:]
        return replace(self, times=self.times[-1:], durations=durations)

    def take(self, units: Array) -> Self:
        """Padded only to the longest of them."""
        arrays = (getattr(self, field.name) for field in fields(self))
        own = type(self)(*(None if each is None else each.take(units, -2) for each in arrays))
        if own.observed is None:
            return own
        steps = int(own.observed.sum(axis=0).max())
        observed, ends = own.observed[:steps], slice(steps + 1)
        return replace(
            own,
            times=own.times[ends],
            changes=own.changes[:steps],
            observed=None if observed.all() else observed,
            gauge_shares=own.gauge_shares[ends],
            durations=None if own.durations is None else own.durations[:, ends],
        )


def _exposures(paths: Sequence[Path], steps: int) -> tuple[Array, Array]:
    each = [p.exposure or Exposure(np.array([p.stress_offset]), p.times[None]) for p in paths]
    offsets = np.zeros((max(own.offsets.size for own in each), 1, 1, len(paths), 1))
    durations = np.zeros((len(offsets), steps + 1, 1, len(paths), 1))
    for unit, (levels, spent) in enumerate(each):
        offsets[: levels.size, 0, 0, unit, 0] = levels
        durations[: levels.size, :, 0, unit, 0] = spent[
            :, np.minimum(range(steps + 1), spent.shape[1] - 1)
        ]
    return offsets, durations + TIME_ZERO
