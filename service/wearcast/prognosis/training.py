"""The readings that a model was fitted to, packed so that a worker holds few objects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Fleet, Threshold, Trait, Trajectory, Unit
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Training:
    ids: tuple[str | None, ...] = ()
    stresses: tuple[float | None, ...] = ()
    readings: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """Rows of unit number, characteristic number, time and value, sorted in that order."""
    counts: Floats | None = None
    """If any readings were condensed, how many each row is the mean of."""
    thresholds: Floats | None = None
    """If any unit has its own, the (unit, characteristic) thresholds, with NaN for the others."""
    loads: Floats | None = None
    """If any unit's stress changed, rows of unit number, time and the stress until that time."""
    covariates: tuple[Mapping[str, Trait], ...] = ()

    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        names, units = fleet.characteristics, fleet.units
        readings, counts, loads = [], [], []
        for number, unit in enumerate(units):
            for column, name in enumerate(names):
                if path := unit.trajectories.get(name):
                    readings.append(_rows(number, column, path.times, path.values))
                    counts.append(np.ones(len(path)) if path.counts is None else path.counts)
            if unit.load:
                loads.append(_rows(number, unit.load.ends, unit.load.stresses))
        all_counts = np.concatenate(counts).astype(float)
        thresholds = np.array([[unit.fails_at(name, np.nan) for name in names] for unit in units])
        covariates = tuple(unit.covariates for unit in units)
        return cls(
            ids=tuple(unit.id for unit in units),
            stresses=tuple(unit.stress for unit in units),
            readings=np.concatenate(readings),
            counts=all_counts if all_counts.max() > 1 else None,
            thresholds=None if np.isnan(thresholds).all() else thresholds,
            loads=np.concatenate(loads) if loads else None,
            covariates=covariates if any(covariates) else (),
        )

    def units(self, names: tuple[str, ...]) -> tuple[Unit, ...]:
        """Unpack the units, giving their characteristics these names."""
        paths: list[dict[str, Trajectory]] = [{} for _ in self.ids]
        all_rows = Trajectory(self.readings[:, 2], self.readings[:, 3], counts=self.counts)
        starts = np.flatnonzero(np.diff(self.readings[:, :2], axis=0, prepend=-1).any(axis=1))
        for start, end in zip(starts, [*starts[1:], None], strict=False):
            number, column = self.readings[start, :2].astype(int)
            paths[number][names[column]] = all_rows.take(slice(start, end))
        return tuple(
            Unit(
                self.ids[number],
                trajectories,
                stress=self.stresses[number],
                thresholds=self._thresholds_of(number, names),
                load=self._load_of(number),
                covariates=self.covariates[number] if self.covariates else {},
            )
            for number, trajectories in enumerate(paths)
        )

    def _thresholds_of(self, number: int, names: tuple[str, ...]) -> dict[str, Threshold]:
        if self.thresholds is None:
            return {}
        pairs = zip(names, self.thresholds[number], strict=True)
        return {name: Threshold(float(value)) for name, value in pairs if not np.isnan(value)}

    def _load_of(self, number: int) -> Load | None:
        if self.loads is None:
            return None
        start, end = self.loads[:, 0].searchsorted([number, number + 1])
        return Load(self.loads[start:end, 1], self.loads[start:end, 2]) if end > start else None

    def to_record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        record: dict[str, Any] = {"ids": list(self.ids), "stresses": list(self.stresses)}
        if self.covariates:
            record["covariates"] = list(map(dict, self.covariates))
        arrays = {
            "readings": self.readings,
            "counts": self.counts,
            "thresholds": self.thresholds,
            "loads": self.loads,
        }
        return record, {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        return cls(
            ids=tuple(record["ids"]),
            stresses=tuple(record["stresses"]),
            readings=arrays["readings"],
            counts=arrays.get("counts"),
            thresholds=arrays.get("thresholds"),
            loads=arrays.get("loads"),
            covariates=tuple(record.get("covariates", ())),
        )


def _rows(*columns: Array) -> Floats:
    """Return a table of these columns, any of which may be one number for all the rows."""
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)
