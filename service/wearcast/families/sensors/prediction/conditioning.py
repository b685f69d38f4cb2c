"""Conditioning the model on a batch of histories, in array operations across all of them.

This gives each history's life, rate shape and diagnosis, and the warnings that follow from them.

A unit whose age is not known is conditioned on each of the head starts that it may have, and the
results are mixed. A unit that looks worn for its age, or seems to have sped up, has three other
explanations than chance: it had a head start, it wears at a pace of its own, or its pace changed.
Each is a warp of its clock, and they are weighed by Bayes factors. If the unit's stated age and the
fleet's pace are dismissed, it gets a doubt, and the shortest credible life.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.families.sensors.laws.change_of_pace import changes_of_pace
from wearcast.families.sensors.laws.clocks import Clocks, UnitOnItsOwnClock
from wearcast.families.sensors.laws.evidence import Evidence, Scatter
from wearcast.families.sensors.laws.groups import GroupMeans, IndexRecord
from wearcast.families.sensors.laws.head_start import head_starts
from wearcast.families.sensors.laws.life_posterior import (
    LifePosterior,
    life_posterior,
    paths_over_lives,
)
from wearcast.families.sensors.laws.paths import PathModel, Paths
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.prediction.doubts import misfit_notices
from wearcast.families.sensors.prediction.forecast import IndexPath, present_health, rate_shapes
from wearcast.families.sensors.prediction.life import remaining_lives
from wearcast.families.sensors.prediction.speeding_up import look_sped_up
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
    clocks: Clocks
    evidence: Evidence
    """This has a row for each clock of each case in turn."""

    def take(self, units: Array) -> "_Batch":
        """Return some cases of a batch whose clocks are ordinary."""
        return _Batch(
            cases=[self.cases[unit] for unit in units],
            means=self.means.take(units),
            clocks=Clocks.ordinary(units.size),
            evidence=self.evidence.take(units),
        )


class _Posteriors(NamedTuple):
    """What a model makes of a batch, with a row for each clock of each case in turn."""

    model: PathModel
    batch: _Batch
    ages: Floats
    """The rows' ages, on the fleet's clock."""
    lives: LifePosterior
    paths: Paths

    @classmethod
    def of(cls, model: PathModel, batch: _Batch) -> "_Posteriors":
        ages = batch.clocks.ages(np.array([[case.record.part_age] for case in batch.cases])).ravel()
        lives = life_posterior(model, batch.evidence, ages)
        return cls(model, batch, ages, lives, paths_over_lives(model, batch.evidence, lives))


class _Explanation(NamedTuple):
    """One account of a unit's wear."""

    model: PathModel
    clocks: Clocks
    log_likelihood: float

    @classmethod
    def on_stated_clock(cls, unit: UnitOnItsOwnClock, model: PathModel) -> "_Explanation":
        clocks = Clocks.ordinary(1)
        return cls(model, clocks, unit.log_likelihoods(model, clocks).item())

    def is_dismissed_by(self, *others: "_Explanation") -> bool:
        best = max(other.log_likelihood for other in others)
        return bool(best - self.log_likelihood > np.log(_DECISIVE_BAYES_FACTOR))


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
        batch = _Batch(cases, means, Clocks.ordinary(len(cases)), evidence)
        is_known = np.array([case.record.age_known for case in cases])
        known = batch if is_known.all() else batch.take(np.flatnonzero(is_known))
        of_known_age = iter(self._of_known_ages(known, query, shapes))
        return [
            next(of_known_age)
            if is_known[unit]
            else self._of_unknown_age(batch.take(np.array([unit])), query, shapes)
            for unit in range(len(cases))
        ]

    def _of_known_ages(self, batch: _Batch, query: Query, shapes: bool) -> list[Prognosis]:
        if not batch.cases:
            return []
        posteriors = _Posteriors.of(self.model, batch)
        prognoses = self._prognoses(posteriors, query, shapes)
        looks_worn = look_worn_for_age(self.model, self.scatter, batch.means, batch.evidence)
        looks_faster = look_sped_up(self.model.shape, batch.evidence, posteriors.paths)
        for unit in np.flatnonzero(looks_worn | looks_faster):
            prognoses[unit] = self._of_suspect_unit(
                prognoses[unit],
                batch.take(np.array([unit])),
                query,
                shapes,
                looks_worn=looks_worn[unit],
                looks_faster=looks_faster[unit],
            )
        return prognoses

    def _of_unknown_age(self, alone: _Batch, query: Query, shapes: bool) -> Prognosis:
        unit = self._on_its_own_clock(alone)
        head_start = _Explanation(self.model, *head_starts(unit, self.model))
        own_pace = _Explanation.on_stated_clock(unit, self._at_own_pace)
        prognosis = self._explained_by(head_start, alone, query, shapes)
        if not (
            head_start.is_dismissed_by(own_pace)
            and _Explanation.on_stated_clock(unit, self.model).is_dismissed_by(own_pace)
        ):
            return prognosis
        at_own_pace = self._explained_by(own_pace, alone, query, shapes)
        doubt = notice("unlike_population", how="none wore at such a pace, at any age")
        return _shortest_with_doubts([prognosis, at_own_pace], [doubt])

    def _of_suspect_unit(
        self,
        as_stated: Prognosis,
        alone: _Batch,
        query: Query,
        shapes: bool,
        *,
        looks_worn: bool,
        looks_faster: bool,
    ) -> Prognosis:
        """Weigh the other explanations of a unit that a screen has picked out.

        A change of pace that explains the unit best replaces the doubt about its age.
        """
        unit = self._on_its_own_clock(alone)
        stated = _Explanation.on_stated_clock(unit, self.model)
        prognoses, doubts, rivals = [as_stated], [], [stated]
        if looks_worn:
            head_start = _Explanation(self.model, *head_starts(unit, self.model))
            own_pace = _Explanation.on_stated_clock(unit, self._at_own_pace)
            rivals += [head_start, own_pace]
            if stated.is_dismissed_by(head_start, own_pace):
                doubts = [notice("worn_for_age")]
                prognoses.append(self._explained_by(head_start, alone, query, shapes))
                if not own_pace.is_dismissed_by(head_start):
                    prognoses.append(self._explained_by(own_pace, alone, query, shapes))

        if not (looks_faster or doubts) or as_stated.record.failure:
            return _shortest_with_doubts(prognoses, doubts)

        change = _Explanation(self.model, *changes_of_pace(unit, self.model))
        is_likeliest = all(change.log_likelihood > rival.log_likelihood for rival in rivals)
        if is_likeliest and stated.is_dismissed_by(change):
            at_new_pace = self._explained_by(change, alone, query, shapes)
            if at_new_pace.life.median < as_stated.life.median:
                prognoses.append(at_new_pace)
                doubts = [_doubt_of_change(alone.cases[0].history, change.clocks, at_new_pace)]
        return _shortest_with_doubts(prognoses, doubts)

    def _on_its_own_clock(self, alone: _Batch) -> UnitOnItsOwnClock:
        return UnitOnItsOwnClock(
            means=alone.means,
            as_stated=alone.evidence,
            scatter=self.scatter,
            age=alone.cases[0].record.part_age,
        )

    def _explained_by(
        self, explanation: _Explanation, alone: _Batch, query: Query, shapes: bool
    ) -> Prognosis:
        """Return the prognosis of one unit, given that this explanation of its wear is right."""
        model, clocks, _ = explanation
        evidence = self._on_its_own_clock(alone).evidence(clocks)
        batch = alone._replace(clocks=clocks, evidence=evidence)
        (prognosis,) = self._prognoses(_Posteriors.of(model, batch), query, shapes)
        return prognosis

    @property
    def _at_own_pace(self) -> PathModel:
        population = self.model.population.with_uncertain_pace(_LOG_SD_OF_OWN_PACE)
        return replace(self.model, population=population)

    def _prognoses(self, posteriors: _Posteriors, query: Query, shapes: bool) -> list[Prognosis]:
        model, batch, ages, posterior, paths = posteriors
        cases, means, clocks, evidence = batch
        population, chances = model.population, clocks.chances

        tails = query.tails if query.bounds else None
        lives = remaining_lives(posterior, paths, population, ages=ages, clocks=clocks, tails=tails)
        # A unit's fit to the fleet is judged on its typical clock.
        inflation = self.scatter.inflation.item()
        of_rows = misfit_notices(evidence, paths, population, ages=ages, inflation=inflation)
        notices = of_rows[clocks.middle :: chances.size]
        for unit, chance in enumerate(_chances_of_lasting(model, batch, posterior, ages)):
            if chance < OVERDUE_BELOW:
                notices[unit].append(notice("overdue", chance=chance))
        prognoses = [
            Prognosis(
                record=case.record,
                life=replace(life, failed=True) if case.record.failure else life,
                notices=tuple(notices[unit]),
                reach=self.oldest_age,
                head_start=float(clocks.head_starts[unit, clocks.middle]),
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
                clocks=clocks.take(slice(unit, unit + 1)),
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


def _shortest_with_doubts(prognoses: list[Prognosis], doubts: list[Notice]) -> Prognosis:
    """Return the prognosis whose life is shortest, with the first's warnings and the doubts."""
    shortest = min(prognoses, key=lambda prognosis: prognosis.life.median)
    return replace(shortest, notices=(*prognoses[0].notices, *doubts))


def _doubt_of_change(history: History, clocks: Clocks, at_new_pace: Prognosis) -> Notice:
    nearest_reading = np.abs(history.times - np.median(clocks.changes)).argmin()
    time = history.part.start + history.times[nearest_reading]
    how = (
        f"Since about time {time:g}, the wear has gone at {np.median(clocks.paces):.2g} times its "
        "former pace"
    )
    return notice("own_trend", how=how, life=at_new_pace.life.median)


def _chances_of_lasting(
    model: PathModel, batch: _Batch, posterior: LifePosterior, ages: Floats
) -> Floats:
    """Return the chance that each unit had of lasting from its last good reading to its age.

    The clocks' chances are given that it did last, so their mean is a harmonic one.
    """
    times = (case.history.times for case in batch.cases)
    on_clock = np.array([[read[-1] if read.size else np.nan] for read in times])
    last_read = batch.clocks.ages(on_clock).ravel()
    log_chances = np.zeros(ages.size)
    older = np.flatnonzero(ages > last_read)
    if older.size:
        at_last_reading = life_posterior(model, batch.evidence.take(older), last_read[older])
        log_chances[older] = posterior.log_masses[older] - at_last_reading.log_masses
    return 1 / (np.exp(-log_chances).reshape(len(on_clock), -1) @ batch.clocks.chances)


def _index_record(history: History) -> IndexRecord:
    return IndexRecord(history.times, history.estimates.values, history.estimates.precisions)
