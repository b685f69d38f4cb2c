"""One measured characteristic: its model, and how its values become that model's levels."""

from dataclasses import dataclass

import numpy as np

from wearcast.data.units import Direction, Trajectory, sign_of
from wearcast.errors import InputError
from wearcast.models.model import Model
from wearcast.models.panel import Path
from wearcast.models.parameters import Scale
from wearcast.models.registry import wiener_counterpart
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

    def path(self, readings: Trajectory | None, stress: float | None, field: str = "unit") -> Path:
        """A unit's readings as the model sees them. With none, the unit is at the start."""
        start, model = self.start, self.model
        offset = float(model.stress.offset(stress)) if model.stress else 0.0
        if not readings:
            return Path(np.array([start.time]), np.array([self.level(start.value)]), True, offset)
        times, values, counts = readings.times, readings.values, readings.counts
        self.check_values(values, f"{field}.values")
        exact = self.starts_exactly(readings)
        if (start.stated and times[0] > 0) or (model.process.deterministic and not exact):
            times, values, exact = np.append(0.0, times), np.append(start.value, values), True
            counts = None if counts is None else np.append(1.0, counts)
        levels, count = self.level(values), times.size
        if model.process.monotone:
            (times, levels), counts = pool(times, levels, exact), None
        return Path(times, levels, exact, offset, count - times.size, counts)
