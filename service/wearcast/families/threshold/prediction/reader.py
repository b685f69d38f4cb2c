"""Turning a unit into a `History`: its readings are cleaned, checked and turned into levels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wearcast.data.cleaning.condensing import condensed, too_dense
from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Rules, Series, initial_value
from wearcast.data.cleaning.ties import with_ties_restored
from wearcast.data.loads import Load
from wearcast.data.units import Event, Threshold, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.system import System, Unknowns
from wearcast.families.threshold.prediction.ages import LevelsByAge
from wearcast.families.threshold.prediction.history import CharacteristicHistory, History
from wearcast.families.threshold.prediction.thresholds import ModelThresholds
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.prognosis.clock import Clock
from wearcast.prognosis.covariates import covariate_notices, missing_covariates
from wearcast.prognosis.inputs import by_model_names
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import ServiceRecord


class _Initial(NamedTuple):
    """What a part read when it was new."""

    value: float
    is_assumed: bool = False
    level_sd: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryReader:
    system: System
    clock: Clock
    thresholds: ModelThresholds
    cleaning: Cleaning
    norms: Callable[[], Mapping[str, Norms | None]]
    """This gives the fleet's norms. It is called only for a unit that has readings to clean."""
    finest_steps: tuple[float, ...]
    """For each characteristic, how close together the fleet's readings often came."""
    levels_by_age: tuple[LevelsByAge, ...]

    def record(self, unit: Unit, query: Query) -> ServiceRecord:
        """Clean the unit's readings, and find the part that is in service now."""
        names = self.thresholds.names
        readings = by_model_names(names, unit.trajectories, "unit.characteristics")
        rules = Rules({}, self.cleaning.valid_ranges)
        if readings:
            load, equivalent_ages = self.clock.past_load(unit, query), None
            if load or self.clock.covariates:
                equivalent_ages = partial(self.clock.equivalent_ages, load, unit.covariates)
            rules = Rules(
                self.norms(),
                self.cleaning.valid_ranges,
                query.outliers == "keep",
                dict(zip(names, self.thresholds.values, strict=True)),
                True,
                equivalent_ages,
            )
        events = tuple(map(self._in_own_terms, unit.events))
        unit = replace(unit, trajectories=with_ties_restored(readings), events=events)
        return ServiceRecord.of(unit, rules)

    def history(
        self,
        record: ServiceRecord,
        query: Query,
        usual_thresholds: Sequence[Threshold],
        doubting_age: bool = False,
    ) -> History:
        """The part's age is read from its condition if that age is unknown, or is to be doubted."""
        unit, part = record.unit, record.part
        age_unknown = doubting_age or not record.age_known
        if age_unknown and len(part.series) < len(self.system.characteristics):
            raise InputError(
                "A unit whose age is not known is answered from its condition, so it needs a "
                "reading of each characteristic. Give one, or give the greatest age that the unit "
                "could have as a known age.",
                "unit.age_known",
            )
        duty = self.clock.duty(unit, query, part.start, record.age)
        notices = [
            *record.notices(self.system.several),
            *self.clock.notices(unit, duty, record.part_age),
            *covariate_notices(self.clock.covariates, unit.covariates),
        ]
        # A part with no readings may start later than its age, and so under its future stress.
        load = duty.past if part.series else duty.past_and_future
        thresholds = self.thresholds.overridden(usual_thresholds, unit.thresholds, "unit.")
        histories = []
        for index, characteristic in enumerate(self.system.characteristics):
            start = characteristic.start
            if characteristic.name in part.series:
                history = self._from_readings(index, record, thresholds[index], load, age_unknown)
            else:
                history = self._from_the_start(index, unit, thresholds[index], load)
                if part.series:
                    notices.append(notice("missing_characteristic", name=characteristic.name))
                elif start.time > 0:
                    notices.append(notice("late_start", time=start.time, value=start.value))
            notices += history.notices
            histories.append(replace(history, failed=True) if record.failure else history)
        head_starts = [own.path.head_start.mean for own in histories if own.path.head_start]
        head_start = 0.0
        if head_starts:
            head_start = self.clock.age_of_equivalent(load, unit.covariates, max(head_starts))
        return History(
            record=record,
            characteristics=tuple(histories),
            load=duty.past_and_future,
            notices=tuple(notices),
            unknowns=Unknowns(
                missing_covariates(self.clock.covariates, unit.covariates), age=age_unknown
            ),
            head_start=head_start,
        )

    def training_history(self, unit: Unit) -> History:
        """Return the history of a unit whose readings have been cleaned already."""
        return self.history(ServiceRecord.as_it_stands(unit), Query(), self.thresholds.stated)

    def _in_own_terms(self, event: Event) -> Event:
        if not event.characteristic:
            return event
        (name,) = by_model_names(
            self.thresholds.names, {event.characteristic: event}, "unit.events"
        )
        return event._replace(characteristic=name)

    def _from_the_start(
        self, index: int, unit: Unit, threshold: Threshold, load: Load | None
    ) -> CharacteristicHistory:
        """Describe a characteristic that was never read. It starts where the fleet's units did."""
        characteristic = self.system.characteristics[index]
        start, is_logarithmic = characteristic.start, characteristic.model.logarithmic
        limit = threshold.given(start.value)
        start_sd = characteristic.start_level_sd
        if threshold.relative:  # The threshold then moves with the start.
            start_sd *= 0.0 if is_logarithmic else abs(1 - threshold.value)
        notices = list(self.thresholds.notices(index, threshold, start.value))
        failed = bool(characteristic.level(start.value) >= characteristic.level(limit))
        return CharacteristicHistory(
            path=characteristic.path(None, load, covariates=unit.covariates),
            threshold=limit,
            failed=failed,
            start_sd=start_sd,
            notices=notices,
        )

    def _from_readings(
        self,
        index: int,
        record: ServiceRecord,
        threshold: Threshold,
        load: Load | None,
        age_unknown: bool,
    ) -> CharacteristicHistory:
        characteristic = self.system.characteristics[index]
        model, series = characteristic.model, record.part.series[characteristic.name]
        label, norms = self.system.label(characteristic), self.norms()[characteristic.name]
        field = f"unit.characteristics.{label}" if label else "unit"
        notices = []

        season = self.cleaning.seasons.get(characteristic.name)
        if season and not record.cleaned:
            series = replace(series, readings=season.removed(series.readings))
            is_known = season.in_phase or np.ptp(series.readings.times) >= season.period
            code = "season_removed" if is_known else "season_unknown"
            notices.append(notice(code, label, season=season))

        initial = _Initial(characteristic.start.value)
        if threshold.relative:
            initial = _initial_value(characteristic, series, norms, record.age_known)
            if initial.is_assumed:
                notices.append(notice("initial_value_assumed", label, value=initial.value))
        notices += self.thresholds.notices(index, threshold, initial.value)
        limit = threshold.given(initial.value) + series.offset
        limit_sd = initial.level_sd * (1.0 if model.logarithmic else abs(threshold.value))
        if not np.isfinite(limit):
            raise InputError(
                "These readings are too large to work with. Check their unit, and give a null for "
                "any that stands for no reading.",
                f"{field}.values",
            )

        # A leap past the threshold is a failure. A noisy model would otherwise average it away.
        last_value = series.readings.values[-1]
        leapt_past = bool(series.doubtful and characteristic.sign * (last_value - limit) >= 0)
        readings = _ending_on_a_usable_value(characteristic, series, limit, leapt_past)
        characteristic.check_values(np.append(readings.values, limit), f"{field}.values")

        # An effect scales the noise too, so the roughness of many small steps would set its value.
        used, finest = readings, self.finest_steps[index]
        if too_dense(readings, finest) and not model.process.deterministic:
            used = condensed(readings, finest, characteristic.starts_exactly(readings))
            notices.append(notice("thinned_readings", label, count=len(used), step=finest))

        by_age, covariates = self.levels_by_age[index], record.unit.covariates
        first_level = characteristic.level(used.values[0])

        def first_age() -> float:
            return float(self.clock.equivalent_ages(load, covariates, used.times[:1])[0])

        head_start = by_age.head_start(first_level, first_age()) if age_unknown else None
        # A relative threshold lets one model serve units of several sizes.
        is_of_another_size = threshold.relative and by_age.is_of_another_size(first_level)
        is_suspect = not (age_unknown or is_of_another_size or by_age.is_as_new(first_level))
        is_worn_for_age = is_suspect and by_age.is_too_worn(first_level, first_age())
        if is_worn_for_age:
            notices.append(notice("worn_for_age", label))
        path = characteristic.path(used, load, field, covariates, head_start)

        last_level = max(path.levels[-1], characteristic.level(used.values[-1]))
        is_past = bool(last_level >= characteristic.level(limit))
        history = CharacteristicHistory(
            path=path,
            threshold=limit,
            failed=leapt_past or (is_past and not (model.noisy or limit_sd)),
            start_sd=limit_sd,
            gauge_offset=series.offset,
            is_worn_for_age=is_worn_for_age,
            notices=notices,
        )
        notices += _reading_notices(characteristic, label, readings, history)
        if norms and norms.newer_than_new(characteristic.sign * readings.values[-1]):
            how = "it is far less worn than a new unit"
            notices.append(notice("unlike_population", label, how=how))
        return history


def _initial_value(
    characteristic: Characteristic, series: Series, norms: Norms | None, age_known: bool
) -> _Initial:
    """Return what a relative threshold is a multiple of. With no age, it is the fleet's value."""
    start = characteristic.start
    initial = _Initial(start.value, is_assumed=True, level_sd=characteristic.start_level_sd)
    if age_known:
        initial = _Initial(*initial_value(series, norms, start.known_value))
    if initial.value == 0:
        raise InputError(
            "The unit started at 0, so a relative threshold means nothing. Give a threshold.",
            "relative_threshold",
        )
    return initial


def _ending_on_a_usable_value(
    characteristic: Characteristic, series: Series, limit: float, leapt_past: bool
) -> Trajectory:
    """A leap past the threshold may end on a value that the model cannot take, such as 0."""
    if not leapt_past:
        return series.readings
    values = series.readings.values.copy()
    values[-series.doubtful :] = limit if characteristic.model.logarithmic else values[-1]
    return replace(series.readings, values=values)


def _reading_notices(
    characteristic: Characteristic, label: str, readings: Trajectory, history: CharacteristicHistory
) -> Iterator[Notice]:
    if readings.averaged:
        yield notice("averaged_readings", count=readings.averaged)
    if history.path.pooled:
        yield notice("pooled_readings", label, count=history.path.pooled)
    if history.failed:
        return
    first_time, start = history.path.times[0], characteristic.start
    began_late = first_time > start.time + characteristic.scale.step
    if characteristic.model.effects and began_late and not history.path.head_start:
        yield notice("unused_history", label, time=first_time, start=start.time)
    highest = characteristic.level(readings.values).max()
    is_exact = not (characteristic.model.noisy or history.start_sd)
    if is_exact and highest >= characteristic.level(history.threshold):
        yield notice("crossed_earlier", label)
