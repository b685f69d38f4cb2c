"""Conditioning the model on a batch of histories, in array operations across all of them.

This gives each history's life, rate shape and diagnosis, and the warnings that follow from them.

A unit whose age is not known is conditioned on each of the head starts that it may have, and the
results are mixed. A unit that looks worn for its age has two other explanations than chance: it had
a head start, or it wears at a pace of its own. They are weighed by Bayes factors. If the unit's
stated age and the fleet's pace are dismissed, it gets a doubt, and the shortest credible life.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.head_start import HeadStarts, UnitOfUnknownAge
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
from wearcast.families.sensors.prediction.worn_for_age import look_worn_for_age
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.mixture import mixed_shape
from wearcast.prognosis.prognosis import Diagnosis, Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import OVERDUE_BELOW, ServiceRecord

# A sensor's contribution is measured between the means of this many readings at each end of the
# record, which is enough to quell the noise.
_MOST_END_READINGS = 10
# In a short record each end is only this share of the readings, so that the two stay apart.
_END_SHARE_OF_RECORD = 0.25
# A unit that wears at a pace of its own has a log pace of this sd, so that a pace of ten times the
# fleet's is unusual, and not absurd.
_LOG_SD_OF_OWN_PACE = 1.5
# One explanation of a unit's wear is dismissed if another makes it this many times as likely.
_DECISIVE_BAYES_FACTOR = 20.0


class Case(NamedTuple):
    """What one prognosis is made from."""

    record: ServiceRecord
    history: History
    covariates: Floats
    """The unit's covariates as the model's columns, with NaN for those that are not known."""


class _Batch(NamedTuple):
    cases: Sequence[Case]
    means: GroupMeans
    """Each case's readings, on its own clock."""
    head_starts: HeadStarts
    evidence: Evidence
    """This has a row for each head start of each case in turn."""

    def take(self, units: Array) -> "_Batch":
        """Return some cases of a batch that has no head starts."""
        return _Batch(
            cases=[self.cases[unit] for unit in units],
            means=self.means.take(units),
            head_starts=HeadStarts.none(units.size),
            evidence=self.evidence.take(units),
        )


class _Explanations(NamedTuple):
    """The log likelihoods of one unit's readings, under each explanation of its wear."""

    from_new: float
    head_start: float
    own_pace: float

    def dismiss(self, log_likelihood: float) -> bool:
        return bool(max(self) - log_likelihood > np.log(_DECISIVE_BAYES_FACTOR))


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
        means = GroupMeans.of([_index_record(case.history) for case in cases])
        evidence = Evidence.of(means, self.scatter, np.array([case.covariates for case in cases]))
        batch = _Batch(cases, means, HeadStarts.none(len(cases)), evidence)
        is_known = np.array([case.record.age_known for case in cases])
        looks_worn = look_worn_for_age(self.model, self.scatter, means, evidence)
        known = batch if is_known.all() else batch.take(np.flatnonzero(is_known))
        by_stated_age = iter(self._condition(self.model, known, query, shapes))

        prognoses = []
        for unit in range(len(cases)):
            if not is_known[unit]:
                prognosis = self._of_unknown_age(batch.take(np.array([unit])), query, shapes)
            elif looks_worn[unit]:
                alone = batch.take(np.array([unit]))
                prognosis = self._of_worn_unit(next(by_stated_age), alone, query, shapes)
            else:
                prognosis = next(by_stated_age)
            prognoses.append(prognosis)
        return prognoses

    def _of_unknown_age(self, alone: _Batch, query: Query, shapes: bool) -> Prognosis:
        with_head_starts, explanations = self._explain(alone)
        (prognosis,) = self._condition(self.model, with_head_starts, query, shapes)
        if not explanations.dismiss(max(explanations.from_new, explanations.head_start)):
            return prognosis
        (at_own_pace,) = self._condition(self._at_own_pace, alone, query, shapes)
        doubt = notice("unlike_population", how="none wore at such a pace, at any age")
        return _shortest_with_doubt([prognosis, at_own_pace], doubt)

    def _of_worn_unit(
        self, from_new: Prognosis, alone: _Batch, query: Query, shapes: bool
    ) -> Prognosis:
        with_head_starts, explanations = self._explain(alone)
        if not explanations.dismiss(explanations.from_new):
            return from_new
        prognoses = [from_new, *self._condition(self.model, with_head_starts, query, shapes)]
        if not explanations.dismiss(explanations.own_pace):
            prognoses += self._condition(self._at_own_pace, alone, query, shapes)
        return _shortest_with_doubt(prognoses, notice("worn_for_age"))

    def _explain(self, alone: _Batch) -> tuple[_Batch, _Explanations]:
        """Return one unit with its head starts, and how well each explanation fits it."""
        unit = UnitOfUnknownAge(
            means=alone.means,
            from_new=alone.evidence,
            scatter=self.scatter,
            age=alone.cases[0].record.part_age,
        )
        head_starts, log_likelihood = unit.head_starts(self.model)
        explanations = _Explanations(
            from_new=unit.log_likelihoods(self.model, np.zeros(1)).item(),
            head_start=log_likelihood,
            own_pace=unit.log_likelihoods(self._at_own_pace, np.zeros(1)).item(),
        )
        evidence = unit.evidence(head_starts.values[0])
        return alone._replace(head_starts=head_starts, evidence=evidence), explanations

    @property
    def _at_own_pace(self) -> PathModel:
        population = self.model.population.with_uncertain_pace(_LOG_SD_OF_OWN_PACE)
        return replace(self.model, population=population)

    def _condition(
        self, model: PathModel, batch: _Batch, query: Query, shapes: bool
    ) -> list[Prognosis]:
        cases, means, (head_starts, chances), evidence = batch
        if not cases:
            return []
        population = model.population
        ages = (np.array([[case.record.part_age] for case in cases]) + head_starts).ravel()
        posterior = life_posterior(model, evidence, ages)
        paths = paths_over_lives(model, evidence, posterior)

        tails = query.tails if query.bounds else None
        lives = remaining_lives(
            posterior, paths, population, ages=ages, chances=chances, tails=tails
        )
        # A unit's fit to the fleet is judged at its median head start.
        middle = chances.size // 2
        inflation = self.scatter.inflation.item()
        of_rows = misfit_notices(evidence, paths, population, ages=ages, inflation=inflation)
        notices = of_rows[middle :: chances.size]
        for unit, chance in enumerate(_chances_of_lasting(model, batch, posterior, ages)):
            if chance < OVERDUE_BELOW:
                notices[unit].append(notice("overdue", chance=chance))
        prognoses = [
            Prognosis(
                record=case.record,
                life=replace(life, failed=True) if case.record.failure else life,
                notices=tuple(notices[unit]),
                reach=self.oldest_age,
                head_start=float(head_starts[unit, middle]),
                diagnosis=Diagnosis.unknown(),
            )
            for unit, (case, life) in enumerate(zip(cases, lives, strict=True))
        ]
        if not evidence.index_count:  # The model knows only lifetimes, so there is no path.
            return prognoses

        wander = self.scatter.wander[0]
        health = present_health(model.shape, evidence, paths, ages=ages, wander=wander)
        shape_of_row = rate_shapes(model.shape, evidence, paths) if shapes else None
        is_read = means.read
        for unit, case in enumerate(cases):
            rows = slice(unit * chances.size, (unit + 1) * chances.size)
            path = IndexPath(
                model=model,
                evidence=evidence.take(rows),
                posterior=posterior.take(rows),
                head_starts=HeadStarts(head_starts[unit : unit + 1], chances),
                age=case.record.part_age,
                wander=wander,
            )
            diagnosis = Diagnosis(
                health_index=float(health[rows] @ chances),
                modes=(posterior.modes[:, rows] @ chances).tolist(),
                contributions=self._contributions(case.history),
                times=case.history.part.start + means.times[unit, is_read[unit]],
                indices=means.values[unit, is_read[unit]],
            )
            rate_shape = mixed_shape(shape_of_row[rows], chances) if shape_of_row else None
            prognoses[unit] = replace(
                prognoses[unit], rate_shape=rate_shape, path=path, diagnosis=diagnosis
            )
        return prognoses

    def _contributions(self, history: History) -> dict[str, float]:
        """Return each sensor's part in the change of the health index since the first readings."""
        contributions = history.estimates.contributions
        if not len(contributions):
            return {}
        count = max(min(int(_END_SHARE_OF_RECORD * len(contributions)), _MOST_END_READINGS), 1)
        changes = (contributions[-count:] - contributions[:count]).sum(axis=0) / count
        return dict(zip(self.sensor_names, changes.tolist(), strict=True))


def _shortest_with_doubt(prognoses: list[Prognosis], doubt: Notice) -> Prognosis:
    """Return the prognosis whose life is shortest, with the warnings of the first and a doubt."""
    shortest = min(prognoses, key=lambda prognosis: prognosis.life.median)
    return replace(shortest, notices=(*prognoses[0].notices, doubt))


def _chances_of_lasting(
    model: PathModel, batch: _Batch, posterior: LifePosterior, ages: Floats
) -> Floats:
    """Return the chance that each unit had of lasting from its last good reading to its age.

    The head starts' chances are given that it did last, so their mean is a harmonic one.
    """
    times = (case.history.times for case in batch.cases)
    on_clock = np.array([[read[-1] if read.size else np.inf] for read in times])
    last_read = (on_clock + batch.head_starts.values).ravel()
    log_chances = np.zeros(ages.size)
    older = np.flatnonzero(ages > last_read)
    if older.size:
        at_last_reading = life_posterior(model, batch.evidence.take(older), last_read[older])
        log_chances[older] = posterior.log_masses[older] - at_last_reading.log_masses
    return 1 / (np.exp(-log_chances).reshape(len(on_clock), -1) @ batch.head_starts.chances)


def _index_record(history: History) -> IndexRecord:
    return IndexRecord(history.times, history.estimates.values, history.estimates.precisions)
