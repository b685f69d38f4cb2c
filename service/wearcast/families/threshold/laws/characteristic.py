"""One measured characteristic: its model, and how its values become that model's levels.

A value is what the gauge reads. A level is the value, or its log, with the sign that makes it rise
towards failure.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Direction, Trait, Trajectory, sign_of
from wearcast.errors import InputError
from wearcast.families.threshold.laws.head_start import HeadStart
from wearcast.families.threshold.laws.model import Model
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.registry import wiener_counterpart
from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.pooling import pool
from wearcast.prognosis.stress import Stress


@dataclass(frozen=True)
class Start:
    """Where a new unit begins: at the stated start value, or like the fleet's first readings."""

    time: float
    value: float
    sd: float = 0.0
    """How much the value differs between units at that time."""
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
        """This is 1 if the value rises towards failure, and −1 if it falls."""
        return sign_of(self.direction)

    @property
    def start_level_sd(self) -> float:
        """How much the level differs between units at the start."""
        return self.start.sd / self.start.value if self.model.logarithmic else self.start.sd

    def level(self, value: Array) -> Array:
        return self.sign * (np.log(value) if self.model.logarithmic else value)

    def value(self, level: Array) -> Array:
        return np.exp(self.sign * level) if self.model.logarithmic else self.sign * level

    def check_values(self, values: Array, field: str) -> None:
        """Refuse values that have no level. `field` names the input that they came from."""
        if self.model.logarithmic and np.min(values) <= 0:
            raise InputError(
                f"{self.model.id} describes the logarithm of the value, so it cannot take "
                f"{np.min(values):g}. Give positive values, or fit "
                f"{wiener_counterpart(self.model.id)}.",
                field,
            )

    def running_backwards(self) -> InputError:
        """Return the error for a curve in level form that falls where its process must rise."""
        return InputError(
            f"In level form, {self.model.id} has mean increments that are negative or infinite at "
            f"these times. Use the rate form, or try {wiener_counterpart(self.model.id)}.",
            "form",
        )

    def starts_exactly(self, readings: Trajectory) -> bool:
        """Say whether the first reading is the start that all units share, and so has no error."""
        start = self.start
        all_start_alike = start.time == 0 and start.sd == 0
        return bool(
            all_start_alike and readings.times[0] == 0 and readings.values[0] == start.value
        )

    def path(
        self,
        readings: Trajectory | None,
        stress: Load | float | None,
        field: str = "unit",
        covariates: Mapping[str, Trait] | None = None,
        head_start: HeadStart | None = None,
    ) -> Path:
        """Return a unit's readings as the model sees them. With none, the unit is at the start.

        `field` names the input that an error about the readings blames. A unit with a
        `head_start` was not new at time 0.
        """
        start, model = self.start, self.model
        if not readings:
            levels = np.array([self.level(start.value)])
            at_start = Path(np.array([start.time]), levels, exact_start=True)
            return self.under(at_start, stress, covariates)
        times, values, counts = readings.times, readings.values, readings.counts
        self.check_values(values, f"{field}.values")

        exact_start = self.starts_exactly(readings)
        start_was_not_read = start.stated and times[0] > 0 and head_start is None
        if start_was_not_read or (model.process.deterministic and not exact_start):
            times = np.append(0.0, times)
            values = np.append(start.value, values)
            counts = None if counts is None else np.append(1.0, counts)
            exact_start = True

        load = self._unsteady_load(stress)
        if load and model.stress:
            # No time passes on the clock during a rest, so only its last reading is kept. If the
            # unit rests from an exact start, that reading takes the start's value.
            running = running_times(model.stress, load, times)
            if exact_start:
                values = np.where(running == running[0], values[0], values)
            kept = np.append(running[1:] > running[:-1], True)
            times, values = times[kept], values[kept]
            counts = None if counts is None else counts[kept]

        levels = self.level(values)
        readings_before_pooling = times.size
        if model.process.monotone:  # Readings that stand still or fall are merged with neighbours.
            times, levels = pool(times, levels, exact_start)
            counts = None
        pooled = readings_before_pooling - times.size
        path = Path(
            times,
            levels,
            exact_start=exact_start,
            pooled=pooled,
            counts=counts,
            head_start=head_start,
        )
        return self.under(path, stress, covariates)

    def under(
        self, path: Path, stress: Load | float | None, covariates: Mapping[str, Trait] | None
    ) -> Path:
        """Return the path with the stress and covariates that set the pace of the unit's clock."""
        model = self.model
        if model.factors:
            path = replace(path, covariates=model.factors.columns(covariates or {}))
        if model.stress is None:
            return path
        if load := self._unsteady_load(stress):
            return replace(path, exposure=model.stress.exposure(load, path.times))
        steady_stress = stress.last if isinstance(stress, Load) else stress
        return replace(path, stress_offset=float(model.stress.offset(steady_stress)))

    def _unsteady_load(self, stress: Load | float | None) -> Load | None:
        """Return the load if it varies or is a rest, neither of which one offset can describe."""
        if self.model.stress is None or stress is None:
            return None
        load = stress if isinstance(stress, Load) else Load.steady(stress)
        return load if load.varies or self.model.stress.resting(load.last) else None


def running_times(stress: Stress, load: Load, times: Floats) -> Floats:
    """Return for how long a unit had been running, and not at rest, by each of these times."""
    return load.integral(np.where(stress.resting(load.stresses), 0.0, 1.0), times)
