"""Making units' prognoses from their sensors, a batch at a time.

1. Each unit's sensors are cleaned and turned into the health indices of its present part.
2. The model is conditioned on the whole batch, which gives each unit's life.
3. A unit that is in doubt gets further prognoses: one without its last reading, if that leaps, and
   one by its age alone, if it is unlike the fleet. The shortest of its lives stands.
4. The life of a unit that is unlike the fleet is widened.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.covariates import Covariate, columns_of
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.families.sensors.prediction.conditioning import Case
from wearcast.families.sensors.prediction.doubts import RECENT_READINGS, sensor_notices
from wearcast.families.sensors.prediction.reader import HistoryReader
from wearcast.messages.notices import Notice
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
_UNLIKE_FLEET = ("unseen_regime", "older_than_fleet", "unlike_population", "unseen_covariate")
# The life of such a unit is widened by this, which moves the ends of a 90 % interval out 2.3 times.
_WIDENING_IF_UNLIKE_FLEET = Calibration(widening=1.0, spread=0.5, extrapolation_spread=0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    inputs: Inputs
    reader: HistoryReader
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
        as_read = [
            replace(prognosis, notices=(*self._notices(case), *prognosis.notices))
            for case, prognosis in zip(cases, self.condition(cases, query, shapes), strict=True)
        ]
        # These further cases are keyed by the position of their unit.
        without_leap = {
            position: case._replace(history=case.history.without_doubtful())
            for position, case in enumerate(cases)
            if case.record.doubtful
        }
        by_age_alone = {
            position: Case(case.record, case.history.first(0), columns_of(self.covariates, {}))
            for position, case in enumerate(cases)
            if any(warning.code in _UNLIKE_FLEET for warning in as_read[position].notices)
        }

        def condition(further: dict[int, Case]) -> dict[int, Prognosis]:
            prognoses = self.condition(list(further.values()), query, shapes)
            return dict(zip(further, prognoses, strict=True))

        results = list(as_read)
        for position, other in condition(without_leap).items():
            doubt = _doubt_of_leap(cases[position], life_without=other.life.median)
            shorter = _with_shorter_life(results[position], other)
            results[position] = replace(shorter, notices=(*shorter.notices, doubt))
        for position, other in condition(by_age_alone).items():
            shorter = _with_shorter_life(results[position], other)
            results[position] = _WIDENING_IF_UNLIKE_FLEET.apply(shorter)
        return results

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
        if not reader.indices.count:
            yield notice("lifetime_only")
        elif unit.last_read - last_sensed > RECENT_READINGS * self.usual_step:
            yield notice("few_sensors", share=0.0)  # Only the conditions are still being read.
        if unit.stress is not None:
            yield notice("stress_ignored", stress=unit.stress)
        if unit.thresholds:
            yield notice("threshold_ignored")


def _with_shorter_life(prognosis: Prognosis, other: Prognosis) -> Prognosis:
    """Return the prognosis, with the other's life, path and rate shape if that life is shorter."""
    if other.life.median < prognosis.life.median:
        return replace(prognosis, life=other.life, path=other.path, rate_shape=other.rate_shape)
    return prognosis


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
