"""The making of a threshold model's prognosis, step by step.

1. `reader.py` cleans the unit's readings, and turns them into a history.
2. `conditioning/` weights the draws of the parameters and the nodes of the unit's effects by that
   history, which gives its scenarios.
3. `passage/` finds the first passage in each scenario, and mixes them into a life with its bounds.
4. `shapes.py` tallies the shape of the rate, and `residuals.py` checks the unit against the fleet.
5. `changes/` allows for the unit's having changed pace.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from wearcast.data.units import Threshold, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.laws.pace_change import PaceChanges
from wearcast.families.threshold.laws.system import System, Unknowns
from wearcast.families.threshold.prediction.changes.levelling_off import with_own_trend
from wearcast.families.threshold.prediction.changes.mixing import ChangesOfPace, doubt_of_change
from wearcast.families.threshold.prediction.changes.subject import Subject, with_steps
from wearcast.families.threshold.prediction.conditioning.weighing import condition
from wearcast.families.threshold.prediction.forecast import ProcessPath
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.passage.lives import UnitLives, first_passages
from wearcast.families.threshold.prediction.posterior import Draws, Posterior
from wearcast.families.threshold.prediction.reader import HistoryReader
from wearcast.families.threshold.prediction.residuals import unit_checks
from wearcast.families.threshold.prediction.shapes import rate_shapes
from wearcast.messages.notices import Notice
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.prognosis import CharacteristicPrognosis, PaceChange, Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.rate_shapes import RateShape
from wearcast.prognosis.stress import past_and_future_stress

# A doubtful last reading is the likely cause of these warnings, so its own doubt replaces them.
_EXPLAINED_BY_A_DOUBTFUL_READING = ("unlike_population", "few_draws")
# Each set of unknowns needs a system of its own. This many of those are kept.
_MOST_CACHED_SYSTEMS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    model_name: str
    system: System
    posterior: Posterior
    reader: HistoryReader
    oldest_equivalent_age: float
    """The most wear that any training unit had, as an age at the reference pace."""
    pace_changes: Sequence[PaceChanges]
    """Each characteristic's law of changes, by which a change is weighed."""
    allows_pace_changes: bool
    """Whether a change moves the figures. Otherwise it can only cast doubt on them."""
    fleet_units: int

    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        """Return each unit's prognosis, or its error in its place. A bad query is raised.

        `shapes` says whether to work out the shape of each unit's rate of wear too.
        """
        stress = self.reader.clock.stress
        if stress is None or query.stress is not None or query.stress_plan:
            past_and_future_stress(stress, Unit(), query)  # This refuses a bad query as a whole.
        thresholds = self.reader.thresholds.for_query(query)
        results: list[History | InputError] = []
        for unit in units:
            try:
                record = self.reader.record(unit, query)
                results.append(self.reader.history(record, query, thresholds))
            except InputError as error:
                results.append(error)
        histories = [result for result in results if isinstance(result, History)]
        prognoses = self._with_changes(histories, query, shapes)

        def outcome(history: History) -> Prognosis | InputError:
            if history not in prognoses:
                return self._impossible_readings()
            prognosis = prognoses[history]
            if history.is_worn_for_age:
                prognosis = self._doubting_its_age(prognosis, query, thresholds, shapes)
            if not (history.load and history.load.varies):
                prognosis = with_own_trend(prognosis, self.system.characteristics)
            if history.record.doubtful:
                prognosis = self._with_doubtful_reading(prognosis, query, thresholds)
            return prognosis

        return [outcome(result) if isinstance(result, History) else result for result in results]

    def _with_changes(
        self, histories: Sequence[History], query: Query, shapes: bool
    ) -> dict[History, Prognosis]:
        """Return the prognosis of each unit that the model can explain."""
        prognoses: dict[History, Prognosis] = {}
        for unknowns in dict.fromkeys(history.unknowns for history in histories):
            alike = [history for history in histories if history.unknowns == unknowns]
            unchanged = self._with_bounds(alike, query, shapes)
            prognoses |= self._changes_without(unknowns).apply(unchanged, query)
        if not self.allows_pace_changes:
            return prognoses
        return {
            history: self._with_further_changes(history, prognosis, query, shapes)
            for history, prognosis in prognoses.items()
        }

    def _with_further_changes(
        self, history: History, prognosis: Prognosis, query: Query, shapes: bool
    ) -> Prognosis:
        """Doubt a unit that has sped up again. It gets any shorter life that its new pace gives."""
        changes = self._changes_without(history.unknowns)
        further = changes.further_changes(history, prognosis)
        if not further or prognosis.life.spent:
            return prognosis
        latest_stage = replace(
            history,
            characteristics=tuple(
                replace(part, path=further[index].readings_since) if index in further else part
                for index, part in enumerate(history.characteristics)
            ),
        )
        unchanged = self._with_bounds([latest_stage], query, shapes)
        since = changes.for_a_further_change.apply(unchanged, query).get(latest_stage, prognosis)
        shorter = min(prognosis, since, key=lambda candidate: candidate.life.median)
        parts, doubts = list(shorter.characteristics), []
        for index, (chance, factor, readings) in further.items():
            change = PaceChange(
                chance, history.record.part.start + float(readings.times[0]), factor
            )
            parts[index] = replace(parts[index], pace_change=change)
            label = self.system.label(self.system.characteristics[index])
            doubts.append(doubt_of_change(change, parts[index].life, label))
        others = (warning for warning in shorter.notices if warning.code != "own_trend")
        return replace(shorter, characteristics=tuple(parts), notices=(*others, *doubts))

    def _with_bounds(
        self, histories: Sequence[History], query: Query, shapes: bool
    ) -> dict[History, Prognosis]:
        """If there is an estimate, the figures are those at it, and the draws give the bounds."""
        posterior = self.posterior
        if posterior.estimate is None:
            return dict(self._predict(posterior.tiers, histories, query, shapes))
        if not query.bounds or posterior.order.size == 1:
            return dict(self._predict([posterior.point], histories, query, shapes))
        without_bounds = replace(query, bounds=False)
        at_estimate = dict(self._predict([posterior.point], histories, without_bounds, False))
        over_draws = self._predict(posterior.tiers, list(at_estimate), query, shapes)
        return {history: _merge(at_estimate[history], other) for history, other in over_draws}

    def _predict(
        self, tiers: Sequence[Draws], histories: Sequence[History], query: Query, shapes: bool
    ) -> Iterator[tuple[History, Prognosis]]:
        """Yield prognoses in no particular order, for units that have the same unknowns."""
        if not histories:
            return
        system = self._system_without(histories[0].unknowns)
        bounds_alone = self.posterior.estimate is not None
        for scenarios in condition(system, tiers, histories, bounds_alone):
            all_lives, all_checks = first_passages(scenarios, query), unit_checks(scenarios)
            all_shapes: Sequence[Sequence[RateShape] | None] = [None] * len(all_lives)
            if shapes:
                medians = [[life.median for life in unit.characteristics] for unit in all_lives]
                all_shapes = rate_shapes(scenarios, medians)
            for history, lives, unit_shapes, checks in zip(
                scenarios.histories, all_lives, all_shapes, all_checks, strict=True
            ):
                yield history, self._assemble(history, lives, unit_shapes, checks)

    def _assemble(
        self,
        history: History,
        lives: UnitLives,
        shapes: Sequence[RateShape] | None,
        checks: list[Notice],
    ) -> Prognosis:
        characteristics = tuple(
            CharacteristicPrognosis(
                name=self.system.characteristics[index].name,
                threshold=part.threshold - part.gauge_offset,
                life=lives.characteristics[index],
                rate_shape=shapes[index] if shapes else None,
                fails_first=lives.fails_first[index],
            )
            for index, part in enumerate(history.characteristics)
        )
        path = ProcessPath(
            system=self._system_without(history.unknowns),
            posterior=self.posterior,
            history=history,
            working=[not life.spent for life in lives.characteristics],
        )
        return Prognosis(
            record=history.record,
            life=lives.whole,
            notices=(*history.notices, *checks, *lives.notices),
            reach=self._reach(history),
            head_start=history.head_start,
            rate_shape=None if self.system.several else characteristics[0].rate_shape,
            characteristics=characteristics,
            path=path,
            stress=history.stress,
        )

    @cached_property
    def _system_without(self) -> Callable[[Unknowns], System]:
        """This gives the system in which effects stand in for what is not known of a unit."""
        return lru_cache(_MOST_CACHED_SYSTEMS)(self.system.not_knowing)

    @cached_property
    def _changes_without(self) -> Callable[[Unknowns], ChangesOfPace]:
        """This gives what weighs a change of pace in a unit that has some unknowns."""

        def changes_of_pace(unknowns: Unknowns) -> ChangesOfPace:
            system, subjects = self._system_without(unknowns), []
            for part, changes in zip(system.characteristics, self.pace_changes, strict=True):
                p = system.own(self.posterior.point.values, part)
                subjects.append(Subject(with_steps(part), p, changes))
            return ChangesOfPace(
                subjects=tuple(subjects),
                are_allowed=self.allows_pace_changes,
                fleet_units=self.fleet_units,
            )

        return lru_cache(_MOST_CACHED_SYSTEMS)(changes_of_pace)

    def _reach(self, history: History) -> float:
        """Return the age at which this part will have worn for as long as any of the fleet did."""
        clock, oldest = self.reader.clock, self.oldest_equivalent_age
        if oldest == math.inf or not (history.load or clock.covariates):
            return oldest
        return clock.age_of_equivalent(history.load, history.record.unit.covariates, oldest)

    def _doubting_its_age(
        self, prognosis: Prognosis, query: Query, thresholds: Sequence[Threshold], shapes: bool
    ) -> Prognosis:
        """Return this prognosis or, if its life is shorter, the one from the condition alone."""
        if len(prognosis.record.part.series) < len(self.system.characteristics):
            return prognosis
        history = self.reader.history(prognosis.record, query, thresholds, doubting_age=True)
        by_condition = self._with_changes([history], query, shapes).get(history)
        if by_condition is None:
            return prognosis
        if prognosis.life.median <= by_condition.life.median:
            return replace(prognosis, head_start=by_condition.head_start)
        doubts = (warning for warning in prognosis.notices if warning.code == "worn_for_age")
        return replace(by_condition, notices=(*doubts, *by_condition.notices))

    def _with_doubtful_reading(
        self, prognosis: Prognosis, query: Query, thresholds: Sequence[Threshold]
    ) -> Prognosis:
        """Believe a last reading that leaps towards failure, but give the life without it too."""
        history = self.reader.history(prognosis.record.without_doubtful(), query, thresholds)
        without = self._with_changes([history], replace(query, bounds=False), shapes=False)
        life_without = without[history].life.median if without else math.nan
        doubts = prognosis.record.doubts(self.system.several, life_without)
        others = (n for n in prognosis.notices if n.code not in _EXPLAINED_BY_A_DOUBTFUL_READING)
        return replace(prognosis, notices=(*doubts, *others))

    def _impossible_readings(self) -> InputError:
        return InputError(
            f"Model {self.model_name} gives these readings no chance at all. Check their units of "
            "time and value. A curve can also end, as Schäbe's does at its limit, or run backwards "
            "in level form; for such ages fit another, such as wiener-power-speed.",
            "unit",
        )


def _with_bounds(at_estimate: RemainingLife, over_draws: RemainingLife) -> RemainingLife:
    return replace(at_estimate, bounds=over_draws.bounds and over_draws.bounds.around_an_estimate())


def _merge(at_estimate: Prognosis, over_draws: Prognosis) -> Prognosis:
    """Return the figures at the estimate, with the bounds and rate shapes from the draws."""
    characteristics = tuple(
        replace(part, life=_with_bounds(part.life, other.life), rate_shape=other.rate_shape)
        for part, other in zip(at_estimate.characteristics, over_draws.characteristics, strict=True)
    )
    about_draws = (notice for notice in over_draws.notices if notice.code == "few_draws")
    return replace(
        at_estimate,
        life=_with_bounds(at_estimate.life, over_draws.life),
        notices=(*at_estimate.notices, *about_draws),
        rate_shape=over_draws.rate_shape,
        characteristics=characteristics,
    )
