"""The making of a threshold model's prognosis, step by step.

1. `reader.py` cleans the unit's readings, and turns them into a history.
2. `conditioning/` weights the draws of the parameters and the nodes of the unit's effects by that
   history, which gives its scenarios.
3. `passage/` finds the first passage in each scenario, and mixes them into a life with its bounds.
4. `shapes.py` tallies the shape of the rate, and `residuals.py` checks the unit against the fleet.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from wearcast.data.units import Threshold, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.laws.system import System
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
from wearcast.prognosis.prognosis import CharacteristicPrognosis, Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.rate_shapes import RateShape
from wearcast.prognosis.stress import past_and_future_stress

# A doubtful last reading is the likely cause of these warnings, so its own doubt replaces them.
_EXPLAINED_BY_A_DOUBTFUL_READING = ("unlike_population", "few_draws")
# Each set of missing covariates needs a system of its own. This many of those are kept.
_MOST_CACHED_SYSTEMS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    model_name: str
    system: System
    posterior: Posterior
    reader: HistoryReader
    oldest_equivalent_age: float
    """The most wear that any training unit had, as an age at the reference pace."""

    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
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
        prognoses = self._with_bounds(histories, query, shapes)

        def outcome(history: History) -> Prognosis | InputError:
            if history not in prognoses:
                return self._impossible_readings()
            if history.record.doubtful:
                return self._with_doubtful_reading(prognoses[history], query, thresholds)
            return prognoses[history]

        return [outcome(result) if isinstance(result, History) else result for result in results]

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
        """Yield, in no particular order, the prognosis of each unit that the model can explain."""
        bounds_alone = self.posterior.estimate is not None
        for missing in dict.fromkeys(history.missing_covariates for history in histories):
            alike = [history for history in histories if history.missing_covariates == missing]
            for scenarios in condition(self._system_without(missing), tiers, alike, bounds_alone):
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
            system=self._system_without(history.missing_covariates),
            posterior=self.posterior,
            history=history,
            working=[not life.spent for life in lives.characteristics],
        )
        return Prognosis(
            record=history.record,
            life=lives.whole,
            notices=(*history.notices, *checks, *lives.notices),
            reach=self._reach(history),
            rate_shape=None if self.system.several else characteristics[0].rate_shape,
            characteristics=characteristics,
            path=path,
            stress=history.stress,
            steady=not (history.load and history.load.varies),
        )

    @cached_property
    def _system_without(self) -> Callable[[tuple[str, ...]], System]:
        """This gives the system in which a unit effect stands in for some missing covariates."""
        return lru_cache(_MOST_CACHED_SYSTEMS)(self.system.not_knowing)

    def _reach(self, history: History) -> float:
        """Return the age at which this part will have worn for as long as any of the fleet did."""
        clock, oldest = self.reader.clock, self.oldest_equivalent_age
        if oldest == math.inf or not (history.load or clock.covariates):
            return oldest
        return clock.age_of_equivalent(history.load, history.record.unit.covariates, oldest)

    def _with_doubtful_reading(
        self, prognosis: Prognosis, query: Query, thresholds: Sequence[Threshold]
    ) -> Prognosis:
        """Believe a last reading that leaps towards failure, but give the life without it too."""
        history = self.reader.history(prognosis.record.without_doubtful(), query, thresholds)
        without = self._with_bounds([history], replace(query, bounds=False), shapes=False)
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
