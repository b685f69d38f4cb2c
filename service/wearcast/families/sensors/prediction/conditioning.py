"""Conditioning the model on a batch of histories, in array operations across all of them.

This gives each history's life, rate shape and diagnosis, and the warnings that follow from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.life_posterior import (
    LifePosterior,
    life_posterior,
    paths_over_lives,
)
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.prediction.doubts import misfit_notices
from wearcast.families.sensors.prediction.forecast import IndexPath, present_health, rate_shapes
from wearcast.families.sensors.prediction.life import remaining_lives
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.prognosis import Diagnosis, Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import OVERDUE_BELOW, ServiceRecord

# A sensor's contribution is measured between the means of this many readings at each end of the
# record, which is enough to quell the noise.
_MOST_END_READINGS = 10
# In a short record each end is only this share of the readings, so that the two stay apart.
_END_SHARE_OF_RECORD = 0.25


class Case(NamedTuple):
    """What one prognosis is made from."""

    record: ServiceRecord
    history: History
    covariates: Floats
    """The unit's covariates as the model's columns, with NaN for those that are not known."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditioner:
    model: PathModel
    scatter: Scatter
    sensor_names: tuple[str, ...]
    oldest_age: float

    def prognoses(self, cases: Sequence[Case], query: Query, shapes: bool) -> list[Prognosis]:
        """Return each case's prognosis. It is faster without the rate `shapes`."""
        if not cases:
            return []
        model, population = self.model, self.model.population
        ages = np.array([case.record.part_age for case in cases])
        means = GroupMeans.of([_index_record(case.history) for case in cases])
        evidence = Evidence.of(means, self.scatter, np.array([case.covariates for case in cases]))
        posterior = life_posterior(model, evidence, ages)
        paths = paths_over_lives(model, evidence, posterior)

        tails = query.tails if query.bounds else None
        lives = remaining_lives(posterior, paths, population, ages=ages, tails=tails)
        inflation = self.scatter.inflation.item()
        notices = misfit_notices(evidence, paths, population, ages=ages, inflation=inflation)
        for unit, chance in enumerate(self._chances_of_lasting(cases, evidence, posterior, ages)):
            if chance < OVERDUE_BELOW:
                notices[unit].append(notice("overdue", chance=chance))
        prognoses = [
            Prognosis(
                record=case.record,
                life=replace(life, failed=True) if case.record.failure else life,
                notices=tuple(of_case),
                reach=self.oldest_age,
                diagnosis=Diagnosis.unknown(),
            )
            for case, life, of_case in zip(cases, lives, notices, strict=True)
        ]
        if not evidence.index_count:  # The model knows only lifetimes, so there is no path.
            return prognoses

        wander = self.scatter.wander[0]
        health = present_health(model.shape, evidence, paths, ages=ages, wander=wander)
        shape_of_unit = rate_shapes(model.shape, evidence, paths) if shapes else None
        is_read = means.read
        for unit, case in enumerate(cases):
            alone = slice(unit, unit + 1)
            path = IndexPath(
                model=model,
                evidence=evidence.take(alone),
                posterior=posterior.take(alone),
                age=ages[unit],
                wander=wander,
            )
            diagnosis = Diagnosis(
                health_index=float(health[unit]),
                modes=posterior.modes[:, unit].tolist(),
                contributions=self._contributions(case.history),
                times=case.history.part.start + means.times[unit, is_read[unit]],
                indices=means.values[unit, is_read[unit]],
            )
            rate_shape = shape_of_unit[unit] if shape_of_unit else None
            prognoses[unit] = replace(
                prognoses[unit], rate_shape=rate_shape, path=path, diagnosis=diagnosis
            )
        return prognoses

    def _chances_of_lasting(
        self, cases: Sequence[Case], evidence: Evidence, posterior: LifePosterior, ages: Floats
    ) -> Floats:
        """Return the chance that each unit had of lasting from its last good reading to its age."""
        last_read = np.array(
            [case.history.times[-1] if case.history.times.size else np.inf for case in cases]
        )
        chances = np.ones(ages.size)
        older = np.flatnonzero(ages > last_read)
        if older.size:
            at_last_reading = life_posterior(self.model, evidence.take(older), last_read[older])
            chances[older] = np.exp(posterior.log_masses[older] - at_last_reading.log_masses)
        return chances

    def _contributions(self, history: History) -> dict[str, float]:
        """Return each sensor's part in the change of the health index since the first readings."""
        contributions = history.estimates.contributions
        if not len(contributions):
            return {}
        count = max(min(int(_END_SHARE_OF_RECORD * len(contributions)), _MOST_END_READINGS), 1)
        changes = (contributions[-count:] - contributions[:count]).sum(axis=0) / count
        return dict(zip(self.sensor_names, changes.tolist(), strict=True))


def _index_record(history: History) -> IndexRecord:
    return IndexRecord(history.times, history.estimates.values, history.estimates.precisions)
