"""The readings that a model was fitted to, packed so that a worker holds few objects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wearcast.data.units import Fleet, Threshold, Trajectory, Unit
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Training:
    ids: tuple[str | None, ...] = ()
    stresses: tuple[float | None, ...] = ()
    readings: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """Rows of unit number, characteristic number, time and value, sorted in that order."""
    counts: Floats | None = None
    """If any were condensed: for each row, how many readings it is the mean of."""
    thresholds: Floats | None = None
    """If any unit has its own: (unit, characteristic), with NaN for the others."""

    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        names, units = fleet.characteristics, fleet.units
        rows = np.concatenate(
            [
                np.column_stack(
                    np.broadcast_arrays(
                        number,
                        column,
                        path.times,
                        path.values,
                        1 if path.counts is None else path.counts,
                    )
                )
                for number, unit in enumerate(units)
                for column, name in enumerate(names)
                if (path := unit.trajectories.get(name))
            ]
        )
        own = np.array([[unit.fails_at(name, np.nan) for name in names] for unit in units])
        return cls(
            tuple(unit.id for unit in units),
            tuple(unit.stress for unit in units),
            rows[:, :4].copy(),
            rows[:, 4].copy() if rows[:, 4].max() > 1 else None,
            None if np.isnan(own).all() else own,
        )

    def units(self, names: tuple[str, ...]) -> tuple[Unit, ...]:
        paths: list[dict[str, Trajectory]] = [{} for _ in self.ids]
        whole = Trajectory(self.readings[:, 2], self.readings[:, 3], counts=self.counts)
        firsts = np.flatnonzero(np.diff(self.readings[:, :2], axis=0, prepend=-1).any(axis=1))
        for first, end in zip(firsts, [*firsts[1:], None], strict=False):
            unit, column = self.readings[first, :2].astype(int)
            paths[unit][names[column]] = whole.take(slice(first, end))
        return tuple(
            Unit(self.ids[at], own, stress=self.stresses[at], thresholds=self._own(at, names))
            for at, own in enumerate(paths)
        )

    def _own(self, unit: int, names: tuple[str, ...]) -> dict[str, Threshold]:
        row = () if self.thresholds is None else zip(names, self.thresholds[unit], strict=True)
        return {name: Threshold(float(value)) for name, value in row if not np.isnan(value)}

    def to_record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {"readings": self.readings, "counts": self.counts, "thresholds": self.thresholds}
        units = {"ids": list(self.ids), "stresses": list(self.stresses)}
        return units, {name: each for name, each in arrays.items() if each is not None}

    @classmethod
    def from_record(cls, units: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        more = arrays.get("counts"), arrays.get("thresholds")
        return cls(tuple(units["ids"]), tuple(units["stresses"]), arrays["readings"], *more)
