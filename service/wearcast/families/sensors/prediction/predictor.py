"""Making units' prognoses from their sensors, a batch at a time.

1. Each unit's sensors are cleaned and turned into the health indices of its present part.
2. The model is conditioned on the whole batch, which gives each unit's life.
3. A unit that is in doubt gets further prognoses, each without the readings that may mislead. The
   shortest of its lives stands.
   - If its last reading leaps, that reading is left out.
   - If its sensors disagree, those that could be the cause are left out.
   - If that does not settle it, or the unit is unlike the fleet in any other way, all are left
     out, which leaves its age alone.
4. If a sensor is far outside what the fleet showed, the life is cut to what that allows.
5. The life is widened in all these cases but the first, and a little if the unit has sped up.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.covariates import Covariate, columns_of
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.families.sensors.prediction.caution import (
    with_median_at_most,
    with_notice,
    with_shorter_life,
)
from wearcast.families.sensors.prediction.conditioning import Case
from wearcast.families.sensors.prediction.disagreement import (
    agreeing_histories,
    disagreeing_sensor,
)
from wearcast.families.sensors.prediction.doubts import RECENT_READINGS, sensor_notices
from wearcast.families.sensors.prediction.excursions import Excursion, Watch
from wearcast.families.sensors.prediction.reader import HistoryReader
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.prognosis.calibration import Calibration
from wearcast.prognosis.covariates import covariate_notices
from wearcast.prognosis.inputs import Inputs
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import ServiceRecord
from wearcast.runtime.interruption import checkpoint

# This many units are worked on at once. Larger batches are no faster, and take more memory.
_UNITS_PER_BATCH = 32
# An age of more than this many times the fleet's oldest can only be in another unit of time.
_MOST_TIMES_OLDEST_AGE = 1e6
# These warnings mean that the fleet had no unit like this one, so that its sensors may mislead.
_UNLIKE_FLEET = (
    "unseen_regime",
    "older_than_fleet",
    "unlike_population",
    "unseen_covariate",
    "worn_for_age",
)
# The life of such a unit is widened by this, which moves the ends of a 90 % interval out 2.3 times.
_WIDENING_IF_UNLIKE_FLEET = Calibration(widening=1.0, spread=0.5, extrapolation_spread=0.0)
# The life of a unit that has sped up already mixes many paces. It is widened only by this, which
# moves those ends out 1.4 times. More would have sound units replaced early after a false alarm.
_WIDENING_AFTER_SPEEDING_UP = Calibration(widening=1.0, spread=0.2, extrapolation_spread=0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    inputs: Inputs
    reader: HistoryReader
    watch: Watch
    condition: Callable[[Sequence[Case], Query, bool], list[Prognosis]]
    """This gives the prognoses of some cases, with their rate shapes if the flag is set."""
    oldest_age: float
    covariates: tuple[Covariate, ...]
    usual_step: float
    """The usual time between the fleet's readings."""

    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        """Return each unit's prognosis, or its error. It is faster without the rate `shapes`."""
        results: list[Prognosis | InputError] = []
        for first in range(0, len(units), _UNITS_PER_BATCH):
            checkpoint()
            read = [self._read(unit, query) for unit in units[first : first + _UNITS_PER_BATCH]]
            cases = [case for case in read if isinstance(case, Case)]
            answers = iter(self._answer_or_refuse(cases, query, shapes))
            results += [next(answers) if isinstance(case, Case) else case for case in read]
        return results

    def _read(self, unit: Unit, query: Query) -> Case | InputError:
        try:
            unit = self.inputs.in_own_terms(unit)
            history = self.reader.histories(unit, query, asking=True)[-1]
            record = ServiceRecord.working(unit, history.part)
            if record.age > _MOST_TIMES_OLDEST_AGE * self.oldest_age:
                raise InputError(
                    f"The age {record.age:g} is far beyond the fleet's. Check the unit of time.",
                    "unit",
                )
            return Case(record, history, columns_of(self.covariates, unit.covariates))
        except InputError as error:
            return error
        except np.linalg.LinAlgError:
            return _too_large_error()

    def _answer_or_refuse(
        self, cases: Sequence[Case], query: Query, shapes: bool
    ) -> Sequence[Prognosis | InputError]:
        """Answer the cases together or, if the arithmetic fails, singly to find the bad ones."""
        try:
            return self._answer(cases, query, shapes)
        except np.linalg.LinAlgError:
            if len(cases) == 1:
                return [_too_large_error()]
        return [self._answer_or_refuse([case], query, shapes)[0] for case in cases]

    def _answer(self, cases: Sequence[Case], query: Query, shapes: bool) -> list[Prognosis]:
        prognoses = self.condition(cases, query, shapes)
        results = [
            replace(prognosis, notices=(*self._notices(case), *prognosis.notices))
            for case, prognosis in zip(cases, prognoses, strict=True)
        ]

        def condition(further: list[tuple[int, Case]]) -> Iterator[tuple[int, Prognosis]]:
            """Answer further cases, each of which comes with the position of its unit."""
            others = self.condition([case for _, case in further], query, shapes)
            return zip([position for position, _ in further], others, strict=True)

        without_leap = [
            (position, case._replace(history=case.history.without_doubtful()))
            for position, case in enumerate(cases)
            if case.record.doubtful
        ]
        for position, other in condition(without_leap):
            doubt = _doubt_of_leap(cases[position], life_without=other.life.median)
            results[position] = with_notice(with_shorter_life(results[position], other), doubt)

        unlike_fleet = {position for position, result in enumerate(results) if _is_unlike(result)}
        disagreeing, without_sensors = set(), []
        for position, case in enumerate(cases):
            sensor = disagreeing_sensor(case.history)
            if sensor is None:
                continue
            disagreeing.add(position)
            how = f"{self.reader.sensors.names[sensor]} disagrees with the other sensors"
            doubt = notice("unlike_population", how=how)
            results[position] = with_notice(results[position], doubt)
            histories = agreeing_histories(case.history, self.reader.indices)
            without_sensors += [(position, case._replace(history=other)) for other in histories]
            if not histories:
                unlike_fleet.add(position)
        for position, other in condition(without_sensors):
            results[position] = with_shorter_life(results[position], other)
            if _is_unlike(other):
                unlike_fleet.add(position)

        longest_lives = {}
        for position, (case, result) in enumerate(zip(cases, results, strict=True)):
            if excursions := self._excursions(case, result):
                unlike_fleet.add(position)
                longest_lives[position] = min(sign.longest_life for sign in excursions)
                results[position] = with_notice(result, _doubt_of_excursions(excursions))

        by_age = [(position, self._by_age(cases[position])) for position in sorted(unlike_fleet)]
        for position, other in condition(by_age):
            results[position] = with_shorter_life(results[position], other)
        for position, longest in longest_lives.items():
            results[position] = with_median_at_most(results[position], longest)
        for position, result in enumerate(results):
            if position in unlike_fleet or position in disagreeing:
                results[position] = _WIDENING_IF_UNLIKE_FLEET.apply(result)
            elif any(warning.code == "own_trend" for warning in result.notices):
                results[position] = _WIDENING_AFTER_SPEEDING_UP.apply(result)
        return results

    def _excursions(self, case: Case, prognosis: Prognosis) -> list[Excursion]:
        if prognosis.life.spent:
            return []
        return list(self.watch.excursions(case.record.unit, case.history, prognosis.life.median))

    def _by_age(self, case: Case) -> Case:
        """Return the case with nothing known of the unit but its age."""
        return Case(case.record, case.history.first(0), columns_of(self.covariates, {}))

    def _notices(self, case: Case) -> Iterator[Notice]:
        """Yield the warnings that follow from a unit's record, before its life is known."""
        record, unit, reader = case.record, case.record.unit, self.reader
        yield from record.notices_of_events(several=False)
        yield from record.notice_of_ignored(named=True)
        yield from sensor_notices(case.history, reader.sensors.names, reader.indices)
        yield from covariate_notices(self.covariates, unit.covariates)
        if record.part_age > self.oldest_age and not record.failure:
            yield notice("older_than_fleet", end=self.oldest_age)
        last_sensed = case.history.screened.readings.times.max(initial=0.0)
        if not (reader.indices.count or reader.sensors.keeps_warnings):
            yield notice("lifetime_only")
        elif unit.last_read - last_sensed > RECENT_READINGS * self.usual_step:
            yield notice("few_sensors", share=0.0)  # Only the conditions are still being read.
        if unit.stress is not None:
            yield notice("stress_ignored", stress=unit.stress)
        if unit.thresholds:
            yield notice("threshold_ignored")


def _is_unlike(prognosis: Prognosis) -> bool:
    return any(warning.code in _UNLIKE_FLEET for warning in prognosis.notices)


def _doubt_of_excursions(excursions: list[Excursion]) -> Notice:
    sensors = some_of([excursion.sensor for excursion in excursions])
    how = (
        f"none that had as long left read anything like these values of {sensors}, so the answer "
        "errs towards a shorter life"
    )
    return notice("unlike_population", how=how)


def _doubt_of_leap(case: Case, life_without: float) -> Notice:
    return notice(
        "doubtful_reading",
        "the health index",
        value=case.history.estimates.values[-1, 0],
        time=case.record.part.start + case.history.times[-1],
        life=f"{life_without:.4g}",
    )


def _too_large_error() -> InputError:
    """Return the error for readings whose squares overflow, so that no matrix can be factored."""
    return InputError(
        "These readings are too far from the fleet's to work with. Check their units of measure.",
        "unit",
    )
