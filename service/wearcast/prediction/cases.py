"""One unit and one query, checked against a model and put in that model's terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from wearcast.data.units import UNNAMED, Trajectory, Unit
from wearcast.errors import InputError, Notice
from wearcast.models.characteristic import Characteristic
from wearcast.models.panel import Panel, Path
from wearcast.models.stress import Stress
from wearcast.prediction.fitted import FittedModel
from wearcast.prediction.notices import notice
from wearcast.prediction.query import Query, check_not_negative

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Track:
    """One characteristic of the unit."""

    path: Path
    read: bool
    """Whether there are readings. If not, the path is the population's start."""
    limit: float
    """The threshold, as a level."""
    past_limit: bool
    """Whether an exact reading shows it to have failed."""


@dataclass(frozen=True, eq=False)
class Case:
    unit: Unit
    tracks: tuple[Track, ...]
    age: float
    stress: float | None
    """The stress from now on."""
    notices: tuple[Notice, ...]

    @cached_property
    def origin(self) -> float:
        """When the unit can first fail: its age, unless the model itself starts later."""
        return max(self.age, min(float(track.path.times[-1]) for track in self.tracks))


def thresholds_for(model: FittedModel, query: Query) -> tuple[float, ...]:
    """A threshold given by name comes first, then the one given for all, then the model's."""
    named = _by_characteristic(model, query.thresholds or {}, "thresholds")
    if (
        query.threshold is not None
        and len({c.sign for c in model.system.characteristics if c.name not in named}) > 1
    ):
        raise InputError(
            "One threshold cannot serve both a rise and a fall. Give thresholds by name.",
            "threshold",
        )
    found = []
    for each, own in zip(model.system.characteristics, model.thresholds, strict=True):
        found.append(named.get(each.name, own if query.threshold is None else query.threshold))
        each.check_values(found[-1], "threshold")
    return tuple(map(float, found))


def prepare(model: FittedModel, unit: Unit, query: Query, thresholds: tuple[float, ...]) -> Case:
    readings = _by_characteristic(model, unit.trajectories, "unit.characteristics")
    age = _age(unit)
    past, future = stresses_for(model, unit, query)
    tracks, notices = [], list(_stress_notices(model, future))
    rows = zip(
        model.system.characteristics, thresholds, model.thresholds, model.finest_steps, strict=True
    )
    for each, threshold, usual, finest in rows:
        name = each.name if model.system.several else ""
        if each.sign * (threshold - usual) > 0 and model.facts.get("until_failure"):
            notices.append(notice("beyond_threshold", name, own=usual))
        if each.sign * (threshold - each.start.value) <= 0:
            notices.append(
                notice(
                    "threshold_behind_start", name, start=each.start.value, direction=each.direction
                )
            )
        own, limit = readings.get(each.name), float(each.level(threshold))
        field = f"unit.characteristics.{name}" if name else "unit"
        used = own
        if own and _too_dense(each, own, finest):
            each.check_values(own.values, f"{field}.values")
            used = _thinned(model, each, own, past, finest)
            if len(used) < len(own):
                notices.append(notice("thinned_readings", name, count=len(used), step=finest))
        path = each.path(used, past, field)
        level = max(path.levels[-1], each.level(own.values[-1])) if own else path.levels[-1]
        past_limit = bool(level >= limit) and not (own and each.model.noisy)
        tracks.append(Track(path, bool(own), limit, past_limit))
        if own:
            notices += _reading_notices(each, name, own, tracks[-1])
        elif any(readings.values()):
            notices.append(notice("missing_characteristic", name=each.name))
        elif each.start.time > 0:
            notices.append(notice("late_start", time=each.start.time, value=each.start.value))
    if not model.converged:
        notices.append(notice("not_converged"))
    return Case(unit, tuple(tracks), age, future, tuple(notices))


def stresses_for(model: FittedModel, unit: Unit, query: Query) -> tuple[float | None, float | None]:
    """The stress at which the unit was read, and the one at which it goes on."""
    if model.stress is None:
        if query.stress is not None:
            raise InputError("This model was fitted without a stress. Leave it out.", "stress")
        return None, None
    for stress, field in ((unit.stress, "unit.stress"), (query.stress, "stress")):
        if stress is not None:
            model.stress.check(stress, field)
    given = [s for s in (unit.stress, query.stress, model.stress.use) if s is not None]
    if not given:
        raise InputError(
            "This model comes from an accelerated test and has no use condition. "
            "Give the stress at which the unit runs.",
            "stress",
        )
    return given[0], given[0] if query.stress is None else query.stress


def _by_characteristic(model: FittedModel, given: Mapping[str, T], field: str) -> Mapping[str, T]:
    names = model.characteristics
    if len(names) == 1 == len(given) and UNNAMED in (*names, *given):
        return dict(zip(names, given.values(), strict=True))
    for name in given:
        if name not in names:
            cause = f"There is no characteristic {name!r}" if name else "Name the characteristic"
            known = ", ".join(names) or "only one, which has no name"
            raise InputError(f"{cause}. This model has: {known}.", f"{field}.{name}".rstrip("."))
    return given


def _age(unit: Unit) -> float:
    last = max((float(path.times[-1]) for path in unit.trajectories.values() if path), default=0.0)
    if unit.age is None:
        return last
    check_not_negative(unit.age, "unit.age")
    if unit.age < last * (1 - 1e-12):
        raise InputError(
            f"The age {unit.age:g} is before the last reading, at {last:g}. "
            "Give a later age or leave it out.",
            "unit.age",
        )
    return max(float(unit.age), last)


def _too_dense(each: Characteristic, readings: Trajectory, finest: float) -> bool:
    """An effect scales the noise too, so the roughness of many small steps would set its value."""
    allowed = 1.5 * (readings.times[-1] - readings.times[0]) / finest + 2 if finest else np.inf
    return len(readings) > allowed and not each.model.process.deterministic


def _thinned(
    model: FittedModel,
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
    blurred = (
        step * (p["gauge_sd"] ** 2 / each.model.increments(own, Panel.of([last])).variance).item()
    )
    if not blurred < step:  # the gauge hides any roughness
        return readings
    kept = np.isin(readings.times, readings.spaced(step).times) | (
        readings.times > end - 2 * blurred
    )
    return Trajectory(readings.times[kept], readings.values[kept])


def _reading_notices(
    each: Characteristic, name: str, readings: Trajectory, track: Track
) -> Iterator[Notice]:
    if readings.averaged:
        yield notice("averaged_readings", count=readings.averaged)
    if track.path.pooled:
        yield notice("pooled_readings", name, count=track.path.pooled)
    first, start = track.path.times[0], each.start.time
    if each.model.effects and first > start + each.scale.step and not track.past_limit:
        yield notice("unused_history", name, time=first, start=start)
    exact = not (each.model.noisy or track.past_limit)
    if exact and each.level(readings.values).max() >= track.limit:
        yield notice("crossed_earlier", name)


def _stress_notices(model: FittedModel, stress: float | None) -> Iterator[Notice]:
    tested: Stress | None = model.stress
    if tested is None or stress is None or tested.low <= stress <= tested.high:
        return
    beyond = tested.offset(stress) - tested.offset(np.clip(stress, tested.low, tested.high))
    p = model.system.own(model.posterior.point.values, model.system.characteristics[0])
    yield notice(
        "stress_extrapolation",
        stress=stress,
        low=tested.low,
        high=tested.high,
        share=abs(beyond) / tested.tested_width,
        factor=tested.acceleration(p, beyond)[0],
    )
