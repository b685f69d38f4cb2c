"""One unit's readings, checked against a model and put in that model's terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.units import Trajectory, Unit
from wearcast.errors import InputError, Notice
from wearcast.inference.query import Query, check_not_negative
from wearcast.inference.warnings import notice
from wearcast.models.characteristic import Characteristic
from wearcast.models.panel import Panel, Path
from wearcast.numerics.arrays import ROUNDING

if TYPE_CHECKING:
    from wearcast.inference.threshold.model import ThresholdModel

_DENSER = 1.5  # than the fleet's readings, before their roughness can mislead


@dataclass(frozen=True, eq=False)
class CharacteristicHistory:
    path: Path
    read: bool
    """Whether there are readings. If not, the path is the population's start."""
    threshold: float
    failed: bool
    """Whether an exact reading is past the threshold."""


@dataclass(frozen=True, eq=False)
class History:
    unit: Unit
    characteristics: tuple[CharacteristicHistory, ...]
    age: float
    stress: float | None
    """The stress from now on."""
    notices: tuple[Notice, ...] = ()

    @cached_property
    def origin(self) -> float:
        """When the unit can first fail: its age, unless the model itself starts later."""
        return max(self.age, min(float(each.path.times[-1]) for each in self.characteristics))

    @cached_property
    def steps(self) -> int:
        return sum(each.path.steps for each in self.characteristics)


def read_history(
    model: "ThresholdModel", unit: Unit, query: Query, thresholds: tuple[float, ...]
) -> History:
    readings, age = model.by_name(unit.trajectories, "unit.characteristics"), _age(unit)
    past, future = model.stresses_for(unit, query)
    parts, notices = [], list(_stress_notices(model, future))
    for index, each in enumerate(model.system.characteristics):
        name, own, threshold = model.system.label(each), readings.get(each.name), thresholds[index]
        notices += _threshold_notices(model, index, threshold)
        field = f"unit.characteristics.{name}" if name else "unit"
        used, finest = own, model.finest_steps[index]
        if own and _too_dense(each, own, finest):
            each.check_values(own.values, f"{field}.values")
            used = _thinned(model, each, own, past, finest)
            if len(used) < len(own):
                notices.append(notice("thinned_readings", name, count=len(used), step=finest))
        path = each.path(used, past, field)
        level = max(path.levels[-1], each.level(own.values[-1])) if own else path.levels[-1]
        failed = bool(level >= each.level(threshold)) and not (own and each.model.noisy)
        parts.append(CharacteristicHistory(path, bool(own), threshold, failed))
        if own:
            notices += _reading_notices(each, name, own, parts[-1])
        elif any(readings.values()):
            notices.append(notice("missing_characteristic", name=each.name))
        elif each.start.time > 0:
            notices.append(notice("late_start", time=each.start.time, value=each.start.value))
    if not model.converged:
        notices.append(notice("not_converged"))
    return History(unit, tuple(parts), age, future, tuple(notices))


def _age(unit: Unit) -> float:
    last = unit.last_read
    if unit.age is None:
        return last
    check_not_negative(unit.age, "unit.age")
    if unit.age < last * (1 - ROUNDING):
        raise InputError(
            f"The age {unit.age:g} is before the last reading, at {last:g}. "
            "Give a later age or leave it out.",
            "unit.age",
        )
    return max(float(unit.age), last)


def _too_dense(each: Characteristic, readings: Trajectory, finest: float) -> bool:
    """An effect scales the noise too, so the roughness of many small steps would set its value."""
    allowed = _DENSER * (readings.times[-1] - readings.times[0]) / finest + 2 if finest else np.inf
    return len(readings) > allowed and not each.model.process.deterministic


def _thinned(
    model: "ThresholdModel",
    each: Characteristic,
    readings: Trajectory,
    stress: float | None,
    step: float,
) -> Trajectory:
    """With a noisy gauge, the latest readings are all kept, for as long as averaging them helps."""
    if not each.model.measurement_error:
        return readings.spaced(step)
    p = model.system.own(model.posterior.point.values, each)
    own = each.model.personalise(p, np.zeros(len(each.model.effects)))
    end = readings.times[-1]
    last = replace(each.path(None, stress), times=np.array([end, end + step]), levels=np.zeros(2))
    variance = each.model.increments(own, Panel.of([last])).variance
    blurred = step * (p["gauge_sd"] ** 2 / variance).item()
    if not blurred < step:  # the gauge hides any roughness
        return readings
    kept = np.isin(readings.times, readings.spaced(step).times)
    kept |= readings.times > end - 2 * blurred
    return Trajectory(readings.times[kept], readings.values[kept])


def _threshold_notices(model: "ThresholdModel", index: int, threshold: float) -> Iterator[Notice]:
    each, usual = model.system.characteristics[index], model.thresholds[index]
    name, start = model.system.label(each), each.start.value
    if each.sign * (threshold - usual) > 0 and model.facts.get("until_failure"):
        yield notice("beyond_threshold", name, own=usual)
    if each.sign * (threshold - start) <= 0:
        yield notice("threshold_behind_start", name, start=start, direction=each.direction)


def _reading_notices(
    each: Characteristic, name: str, readings: Trajectory, own: CharacteristicHistory
) -> Iterator[Notice]:
    if readings.averaged:
        yield notice("averaged_readings", count=readings.averaged)
    if own.path.pooled:
        yield notice("pooled_readings", name, count=own.path.pooled)
    first, start = own.path.times[0], each.start.time
    if each.model.effects and first > start + each.scale.step and not own.failed:
        yield notice("unused_history", name, time=first, start=start)
    exact = not (each.model.noisy or own.failed)
    if exact and each.level(readings.values).max() >= each.level(own.threshold):
        yield notice("crossed_earlier", name)


def _stress_notices(model: "ThresholdModel", stress: float | None) -> Iterator[Notice]:
    tested = model.stress
    if tested is None or stress is None or tested.low <= stress <= tested.high:
        return
    beyond = tested.offset(stress) - tested.offset(np.clip(stress, tested.low, tested.high))
    p = model.system.own(model.posterior.point.values, model.system.characteristics[0])
    share, factor = abs(beyond) / tested.tested_width, tested.acceleration(p, beyond)[0]
    yield notice("stress_extrapolation", stress=stress, share=share, factor=factor, **vars(tested))
