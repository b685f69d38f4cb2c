"""One unit's readings, cleaned, checked against a model and put in that model's terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.cleaning.condensing import condensed, too_dense
from wearcast.data.cleaning.parts import Rules, Series, initial_value
from wearcast.data.loads import Load
from wearcast.data.units import Threshold, Trajectory, Unit
from wearcast.errors import InputError, Notice
from wearcast.inference.covariates import covariate_notices
from wearcast.inference.query import Query
from wearcast.inference.service_record import ServiceRecord
from wearcast.inference.threshold.duty import duty_of, equivalent_ages, past_load, stress_notices
from wearcast.inference.threshold.thresholds import overridden, threshold_notices
from wearcast.inference.warnings import notice
from wearcast.models.characteristic import Characteristic
from wearcast.models.panel import Path

if TYPE_CHECKING:
    from wearcast.inference.threshold.model import ThresholdModel


@dataclass(frozen=True, eq=False)
class CharacteristicHistory:
    path: Path
    """With no readings, the population's start."""
    threshold: float
    failed: bool = False
    """Whether an exact reading is past the threshold, or a failure is on record."""
    start_sd: float = 0.0
    """With no readings, that of the level's distance from the threshold."""
    offset: float = 0.0
    """Path and threshold are on the part's first gauge, which reads so much above the present."""
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, eq=False)
class History:
    """Its times count from the fitting of the present part."""

    record: ServiceRecord
    characteristics: tuple[CharacteristicHistory, ...]
    load: Load | None
    """Its stress, past and future, if the model has one."""
    notices: tuple[Notice, ...] = ()
    missing: tuple[str, ...] = ()
    """The model's covariates that it lacks."""

    @property
    def stress(self) -> float | None:
        """From now on, until a plan changes it."""
        return float(self.load.since(self.age).stresses[0]) if self.load else None

    @property
    def age(self) -> float:
        return self.record.age - self.record.part.start

    @cached_property
    def origin(self) -> float:
        """When the unit can first fail: once it is not known to work, and the model has started."""
        last = min(float(each.path.times[-1]) for each in self.characteristics)
        return max(self.record.working_until - self.record.part.start, last)

    @cached_property
    def steps(self) -> int:
        return sum(each.path.steps for each in self.characteristics)


def read_record(model: "ThresholdModel", unit: Unit, query: Query) -> ServiceRecord:
    readings = model.by_name(unit.trajectories, "unit.characteristics")
    rules = Rules({}, model.cleaning.valid_ranges)
    if readings:
        norms, past, worth = model.norms, past_load(model, unit, query), None
        if past or model.factors:
            worth = partial(equivalent_ages, model, past, unit.covariates)
        sizes = dict(zip(model.characteristics, model.thresholds, strict=True))
        rules = Rules(norms, rules.valid_ranges, query.outliers == "keep", sizes, True, worth)
    events = tuple(
        each._replace(characteristic=next(iter(model.by_name({name: each}, "unit.events"))))
        if (name := each.characteristic)
        else each
        for each in unit.events
    )
    return ServiceRecord.of(replace(unit, trajectories=readings, events=events), rules)


def read_history(
    model: "ThresholdModel", record: ServiceRecord, query: Query, usual: Sequence[Threshold]
) -> History:
    unit, part = record.unit, record.part
    duty, parts = duty_of(model, unit, query, part.start, record.age), []
    notices = [
        *record.notices(model.several),
        *stress_notices(model, unit, duty, record.age - part.start),
    ]
    notices += covariate_notices(model.factors.covariates, unit.covariates)
    past = duty.whole if duty.whole and not part.series else duty.past
    for index, threshold in enumerate(overridden(model, usual, unit.thresholds, "unit.")):
        each = model.system.characteristics[index]
        if series := part.series.get(each.name):
            own = _as_read(model, index, series, threshold, past, unit, not record.cleaned)
        else:
            own = _as_new(model, index, threshold, past, unit)
            if part.series:
                notices.append(notice("missing_characteristic", name=each.name))
            elif each.start.time > 0:
                notices.append(notice("late_start", time=each.start.time, value=each.start.value))
        notices += own.notices
        parts.append(replace(own, failed=True) if record.failure else own)
    return History(
        record, tuple(parts), duty.whole, tuple(notices), model.factors.missing(unit.covariates)
    )


def training_history(model: "ThresholdModel", unit: Unit) -> History:
    """Of a unit that has been cleaned already."""
    return read_history(model, ServiceRecord.as_it_stands(unit), Query(), model.stated_thresholds)


def _as_new(
    model: "ThresholdModel",
    index: int,
    threshold: Threshold,
    stress: Load | None,
    unit: Unit,
) -> CharacteristicHistory:
    each = model.system.characteristics[index]
    start, logarithmic = each.start, each.model.logarithmic
    limit, sd = threshold.given(start.value), start.sd / start.value if logarithmic else start.sd
    if threshold.relative:  # it moves with the start
        sd *= 0.0 if logarithmic else abs(1 - threshold.value)
    notices = list(threshold_notices(model, index, limit, start.value, threshold.relative))
    failed = bool(each.level(start.value) >= each.level(limit))
    path = each.path(None, stress, covariates=unit.covariates)
    return CharacteristicHistory(path, limit, failed, sd, notices=notices)


def _as_read(
    model: "ThresholdModel",
    index: int,
    series: Series,
    threshold: Threshold,
    stress: Load | None,
    unit: Unit,
    seasons: bool,
) -> CharacteristicHistory:
    each, finest = model.system.characteristics[index], model.finest_steps[index]
    name, start = model.system.label(each), each.start.value
    field, notices = f"unit.characteristics.{name}" if name else "unit", []
    if seasons and (season := model.cleaning.seasons.get(each.name)):
        series = replace(series, readings=season.removed(series.readings))
        known = season.in_phase or np.ptp(series.readings.times) >= season.period
        notices.append(notice("season_removed" if known else "season_unknown", name, season=season))
    if threshold.relative:
        start, guessed = initial_value(series, model.norms[each.name], each.start.known_value)
        if start == 0:
            raise InputError(
                "The unit started at 0, so a relative threshold means nothing. Give a threshold.",
                "relative_threshold",
            )
        notices += [notice("initial_value_assumed", name, value=start)] if guessed else []
    notices += threshold_notices(model, index, threshold.given(start), start, threshold.relative)
    limit = threshold.given(start) + series.offset
    if not np.isfinite(limit):
        raise InputError(
            "These readings are too large to work with. Check their unit, and give a null for "
            "any that stands for no reading.",
            f"{field}.values",
        )
    readings = used = _within_reach(each, series, limit)
    each.check_values(np.append(readings.values, limit), f"{field}.values")
    # An effect scales the noise too, so the roughness of many small steps would set its value.
    if too_dense(readings, finest) and not each.model.process.deterministic:
        used = condensed(readings, finest, each.starts_exactly(readings))
        notices.append(notice("thinned_readings", name, count=len(used), step=finest))
    path = each.path(used, stress, field, unit.covariates)
    level = max(path.levels[-1], each.level(used.values[-1]))
    failed = bool(level >= each.level(limit)) and not each.model.noisy
    own = CharacteristicHistory(path, limit, failed or _leapt_past(each, series, limit))
    notices += _reading_notices(each, name, readings, own)
    norms = model.norms[each.name]
    if norms and norms.newer_than_new(each.sign * readings.values[-1]):
        notices.append(notice("unlike_population", name, how="it is far less worn than a new unit"))
    return replace(own, offset=series.offset, notices=notices)


def _leapt_past(each: Characteristic, series: Series, limit: float) -> bool:
    """A leap is no noise of the gauge's, which a model might otherwise average it with."""
    return bool(series.doubtful and each.sign * (series.readings.values[-1] - limit) >= 0)


def _within_reach(each: Characteristic, series: Series, limit: float) -> Trajectory:
    """A leap past the threshold may end on a value that the model cannot take, such as 0."""
    if not _leapt_past(each, series, limit):
        return series.readings
    values = series.readings.values.copy()
    values[-series.doubtful :] = limit if each.model.logarithmic else values[-1]
    return replace(series.readings, values=values)


def _reading_notices(
    each: Characteristic, name: str, readings: Trajectory, own: CharacteristicHistory
) -> Iterator[Notice]:
    if readings.averaged:
        yield notice("averaged_readings", count=readings.averaged)
    if own.path.pooled:
        yield notice("pooled_readings", name, count=own.path.pooled)
    first, start = own.path.times[0], each.start
    if each.model.effects and first > start.time + each.scale.step and not own.failed:
        yield notice("unused_history", name, time=first, start=start.time)
    exact = not (each.model.noisy or own.failed)
    if exact and each.level(readings.values).max() >= each.level(own.threshold):
        yield notice("crossed_earlier", name)
