"""One measured characteristic: its model, and how its values become that model's levels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Direction, Trait, Trajectory, sign_of
from wearcast.errors import InputError
from wearcast.families.threshold.laws.model import Model
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.registry import wiener_counterpart
from wearcast.numerics.arrays import Array
from wearcast.numerics.pooling import pool


@dataclass(frozen=True)
class Start:
    """Where a new unit begins: at the stated start value, or like the fleet's first readings."""

    time: float
    value: float
    sd: float = 0.0
    stated: bool = False
    """Whether every unit is known to have had this value at time 0, read or not."""

    @property
    def known_value(self) -> float | None:
        return self.value if self.stated else None


@dataclass(frozen=True, eq=False)
class Characteristic:
    name: str
    model: Model
    direction: Direction
    start: Start
    scale: Scale

    @property
    def sign(self) -> float:
        return sign_of(self.direction)

    def level(self, value: Array) -> Array:
        """A value on the scale where the process lives, and where failure is upwards."""
        return self.sign * (np.log(value) if self.model.logarithmic else value)

    def value(self, level: Array) -> Array:
        return np.exp(self.sign * level) if self.model.logarithmic else self.sign * level

    def check_values(self, values: Array, field: str) -> None:
        if self.model.logarithmic and np.min(values) <= 0:
            raise InputError(
                f"{self.model.id} describes the logarithm of the value, so it cannot take "
                f"{np.min(values):g}. Give positive values, or fit "
                f"{wiener_counterpart(self.model.id)}.",
                field,
            )

    def running_backwards(self) -> InputError:
        return InputError(
            f"In level form, {self.model.id} has mean increments that are negative or infinite at "
            f"these times. Use the rate form, or try {wiener_counterpart(self.model.id)}.",
            "form",
        )

    def starts_exactly(self, readings: Trajectory) -> bool:
        """Whether the first reading is the start that all units share, and no gauge's word."""
        start = self.start
        return bool(
            start.time == start.sd == readings.times[0] == 0 and readings.values[0] == start.value
        )

    def path(
        self,
        readings: Trajectory | None,
        stress: Load | float | None,
        field: str = "unit",
        covariates: Mapping[str, Trait] | None = None,
    ) -> Path:
        """A unit's readings as the model sees them. With none, the unit is at the start."""
        if not readings:
            bare = Path(np.array([self.start.time]), np.array([self.level(self.start.value)]), True)
            return self.under(bare, stress, covariates)
        start, model = self.start, self.model
        times, values, counts = readings.times, readings.values, readings.counts
        self.check_values(values, f"{field}.values")
        exact = self.starts_exactly(readings)
        if (start.stated and times[0] > 0) or (model.process.deterministic and not exact):
            times, values, exact = np.append(0.0, times), np.append(start.value, values), True
            counts = None if counts is None else np.append(1.0, counts)
        if model.stress and (load := self._varying(stress)):
            # Of the readings in one rest, the last stands for all, unless the start is among them.
            running = load.integral(1.0 * ~model.stress.resting(load.stresses), times)
            kept = np.append(running[1:] > running[:-1], True)
            values = np.where(exact & (running == running[0]), values[0], values)
            times, values, counts = (
                times[kept],
                values[kept],
                None if counts is None else counts[kept],
            )
        levels, count = self.level(values), times.size
        if model.process.monotone:
            (times, levels), counts = pool(times, levels, exact), None
        return self.under(
            Path(times, levels, exact, 0.0, count - times.size, counts), stress, covariates
        )

    def under(
        self, path: Path, stress: Load | float | None, covariates: Mapping[str, Trait] | None
    ) -> Path:
        """With what sets the pace of the unit's clock."""
        model = self.model
        if model.factors:
            path = replace(path, covariates=model.factors.columns(covariates or {}))
        if model.stress is None:
            return path
        if load := self._varying(stress):
            return replace(path, exposure=model.stress.exposure(load, path.times))
        steady = stress.last if isinstance(stress, Load) else stress
        return replace(path, stress_offset=float(model.stress.offset(steady)))

    def _varying(self, stress: Load | float | None) -> Load | None:
        """The load, unless one offset can say what it is."""
        if self.model.stress is None or stress is None:
            return None
        load = stress if isinstance(stress, Load) else Load.steady(stress)
        return load if load.varies or self.model.stress.resting(load.last) else None
