"""The readings that a model was fitted to, packed so that a worker holds few objects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Fleet, Threshold, Trait, Trajectory, Unit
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
    loads: Floats | None = None
    """If any unit's stress changed: rows of unit number, time and the stress until then."""
    covariates: tuple[Mapping[str, Trait], ...] = ()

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
        loads = [
            np.column_stack(np.broadcast_arrays(number, unit.load.ends, unit.load.stresses))
            for number, unit in enumerate(units)
            if unit.load
        ]
        return cls(
            tuple(unit.id for unit in units),
            tuple(unit.stress for unit in units),
            rows[:, :4].copy(),
            rows[:, 4].copy() if rows[:, 4].max() > 1 else None,
            None if np.isnan(own).all() else own,
            np.concatenate(loads) if loads else None,
            tuple(unit.covariates for unit in units) if any(u.covariates for u in units) else (),
        )

    def units(self, names: tuple[str, ...]) -> tuple[Unit, ...]:
        paths: list[dict[str, Trajectory]] = [{} for _ in self.ids]
        whole = Trajectory(self.readings[:, 2], self.readings[:, 3], counts=self.counts)
        firsts = np.flatnonzero(np.diff(self.readings[:, :2], axis=0, prepend=-1).any(axis=1))
        for first, end in zip(firsts, [*firsts[1:], None], strict=False):
            unit, column = self.readings[first, :2].astype(int)
            paths[unit][names[column]] = whole.take(slice(first, end))
        return tuple(
            Unit(self.ids[at], own, stress=self.stresses[at], **self._known(at, names))
            for at, own in enumerate(paths)
        )

    def _known(self, unit: int, names: tuple[str, ...]) -> dict[str, Any]:
        found: dict[str, Any] = {"thresholds": self._own(unit, names)}
        if self.loads is not None:
            rows = self.loads[slice(*self.loads[:, 0].searchsorted([unit, unit + 1]))]
            found["load"] = Load(rows[:, 1], rows[:, 2]) if len(rows) else None
        return found | ({"covariates": self.covariates[unit]} if self.covariates else {})

    def _own(self, unit: int, names: tuple[str, ...]) -> dict[str, Threshold]:
        row = () if self.thresholds is None else zip(names, self.thresholds[unit], strict=True)
        return {name: Threshold(float(value)) for name, value in row if not np.isnan(value)}

    def to_record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {"readings": self.readings, "counts": self.counts, "thresholds": self.thresholds}
        arrays["loads"] = self.loads
        units: dict[str, Any] = {"ids": list(self.ids), "stresses": list(self.stresses)}
        units |= {"covariates": list(map(dict, self.covariates))} if self.covariates else {}
        return units, {name: each for name, each in arrays.items() if each is not None}

    @classmethod
    def from_record(cls, units: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        more = arrays.get("counts"), arrays.get("thresholds"), arrays.get("loads")
        known = tuple(units.get("covariates", ()))
        return cls(tuple(units["ids"]), tuple(units["stresses"]), arrays["readings"], *more, known)
