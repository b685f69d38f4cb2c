"""Choosing a model by how well it predicts the lives of the units at hand.

The search changes one part of the model at a time, keeping the best two so far. Each candidate
is fitted by maximum likelihood under the weak default prior, which takes a fraction of a second.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.fitting.hindsight import until_failure
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.options import AUTO, FitOptions, each_of
from wearcast.fitting.peak import summit
from wearcast.fitting.priors import Prior
from wearcast.fitting.problem import Problem, formulate
from wearcast.fitting.rehearsal import Scene, foreshortened, rehearse, scenes
from wearcast.models.arrays import Floats
from wearcast.models.characteristic import Characteristic
from wearcast.models.copulas import INDEPENDENT
from wearcast.models.registry import MODEL_IDS
from wearcast.models.system import System
from wearcast.prediction.fitted import Json

_CURVES = ("", "power", "exponential", "additive")
_PROCESSES = (("wiener", True), ("gamma", False), ("ig", False), ("gbm", False))
"""Each with whether it has measurement error."""
_EFFECTS = ("", "drift", "speed-shape", "speed-volatility")
_STAGES = 4
_FINALISTS = {"mcmc": 3, "mle": 6}
_FEWEST_SCENES = 12
_MOST_UNITS, _MOST_READINGS = 60, 3000
"""A larger fleet is screened on an even sample of its units."""
_TIE = 0.05
"""Scores within this share of each other are a tie, which the likelihood settles."""


@dataclass(frozen=True)
class _Candidate:
    process: str
    curve: str
    effects: str
    measurement_error: bool
    until_failure: bool

    @property
    def id(self) -> str:
        return "-".join(filter(None, (self.process, self.curve, self.effects)))

    @property
    def label(self) -> str:
        error = " with measurement error" * self.measurement_error
        return self.id + error + ", fitted up to each unit's failure" * self.until_failure

    def describe(self) -> Json:
        return {
            "model": self.id,
            "measurement_error": self.measurement_error,
            "until_failure": self.until_failure,
        }


@dataclass(frozen=True)
class _Trial:
    score: float | None
    aic: float
    footing: str
    steps: int


@dataclass(eq=False)
class _Search:
    """For one characteristic."""

    fleet: Fleet
    each: Characteristic
    threshold: float
    options: FitOptions
    scenes: list[Scene]
    most_effects: int
    trials: dict[_Candidate, _Trial] = field(default_factory=dict)
    refusals: dict[_Candidate, InputError] = field(default_factory=dict)

    def run(self) -> None:
        shortened = until_failure(self.fleet, self.each, self.threshold).readings
        spans = (False, True) if shortened < 0.95 * self.fleet.readings else (False,)
        spans = spans if self.options.until_failure is None else (bool(self.options.until_failure),)
        base = _Candidate("wiener", "", "speed", bool(self.options.measurement_error), False)
        self._try(0, (replace(base, curve=c, until_failure=s) for c in _CURVES for s in spans))
        if not self.trials:
            raise next(iter(self.refusals.values()))
        best = self.ranked()[:2]
        self._try(
            1,
            (
                replace(b, process=p, measurement_error=e or base.measurement_error)
                for b in best
                for p, e in _PROCESSES
            ),
        )
        best = self.ranked()[:2]
        hjorth = replace(best[0], curve="hjorth", effects="re")
        self._try(2, (*(replace(b, effects=each) for b in best for each in _EFFECTS), hjorth))
        self._try(3, (replace(self.ranked()[0], curve=curve) for curve in _CURVES))

    def _try(self, stage: int, candidates: Iterable[_Candidate]) -> None:
        self.options.report("Choosing a model", stage, _STAGES)
        for candidate in list(candidates):
            if self._allowed(candidate) and candidate not in self.trials | self.refusals:
                try:
                    self.trials[candidate] = self._trial(candidate)
                except InputError as error:
                    self.refusals[candidate] = error

    def _allowed(self, candidate: _Candidate) -> bool:
        joined = self.options.copula not in (None, INDEPENDENT)
        too_many = len(candidate.effects.split("-")) > self.most_effects
        return (
            candidate.id in MODEL_IDS
            and not too_many
            and not (joined and candidate.measurement_error)
        )

    def _trial(self, candidate: _Candidate) -> _Trial:
        fleet = self.fleet
        if candidate.until_failure:
            fleet = until_failure(fleet, self.each, self.threshold)
        options = replace(
            self.options, model=candidate.id, measurement_error=candidate.measurement_error
        )
        problem = formulate(fleet, options)
        problem.system.characteristics[0].check_values(self.threshold, "threshold")
        objective, point = _fitted(problem)
        fit = objective.by_unit(point[:, None]).sum() + problem.log_jacobian.sum()
        scores = (
            [rehearse(objective, point, self.scenes)] if len(self.scenes) >= _FEWEST_SCENES else []
        )
        if scores and (early := foreshortened(fleet, self.each, self.threshold)):
            with suppress(InputError):
                scores.append(rehearse(*_fitted(formulate(early, options)), self.scenes))
        score = float(np.mean(scores)) if scores else None
        return _Trial(
            score, float(2 * point.size - 2 * fit), problem.footing, int(problem.steps.sum())
        )

    def ranked(self) -> list[_Candidate]:
        def merit(trial: _Trial) -> tuple[float, float]:
            if trial.score is None:
                return -trial.steps, trial.aic
            least = min(each.aic for each in self.trials.values() if each.footing == trial.footing)
            return 0, np.log(trial.score) + min(
                (trial.aic - least) / (4 * len(self.fleet.units)), _TIE
            )

        return sorted(self.trials, key=lambda candidate: merit(self.trials[candidate]))

    def account(self, rank: int) -> Json:
        ranked, scored = self.ranked(), len(self.scenes) >= _FEWEST_SCENES
        chosen = ranked[min(rank, len(ranked) - 1)]
        why = "too few units have enough readings to predict their lives, so AIC decided"
        if scored:
            why = (
                f"leaving each unit out, its 90 % intervals for {len(self.scenes)} lives scored "
                f"{self.trials[chosen].score:.3f}. Lower is better, and the likelihood settles "
                f"scores within {_TIE:.0%} of each other"
            )
        passed = (
            f" The {rank} ranked above it ended on a ridge or did not converge." if rank else ""
        )
        rows = [
            c.describe() | {"score": self.trials[c].score, "aic": self.trials[c].aic}
            for c in ranked
        ]
        return chosen.describe() | {
            "criterion": "interval_score" if scored else "aic",
            "message": f"Of {len(ranked)} models tried, chose {chosen.label}: {why}.{passed}",
            "candidates": rows
            + [c.describe() | {"error": str(e)} for c, e in self.refusals.items()],
        }


def _fitted(problem: Problem) -> tuple[Objective, Floats]:
    objective = Objective(problem.system, problem.evidence, Prior.default(problem.system))
    return objective, summit(objective, 1, 0.02).point


def finalists(
    fleet: Fleet, system: System, thresholds: tuple[float, ...], options: FitOptions
) -> Iterator[tuple[FitOptions, Json | None]]:
    """Options that name a model for everything, best first, each with the reasons for it.

    `system` is that of any model of the fleet. It gives the directions.
    """
    names = fleet.characteristics
    models = each_of(options.model, names, "model", AUTO)
    searches = {
        each.name: _search(fleet, each, threshold, options, system.several)
        for each, threshold in zip(system.characteristics, thresholds, strict=True)
        if models[each.name] == AUTO
    }
    if not searches:
        yield options, None
    for rank in range(
        min(
            _FINALISTS[options.method],
            max((len(each.trials) for each in searches.values()), default=0),
        )
    ):
        accounts = {name: search.account(rank) for name, search in searches.items()}
        chosen: Json = {
            key: each_of(getattr(options, key), names, key, None)
            | {n: a[key] for n, a in accounts.items()}
            for key in ("model", "measurement_error", "until_failure")
        }
        message = " ".join(f"{name}: {each['message']}" for name, each in accounts.items())
        whole = {"message": message, "characteristics": accounts}
        yield replace(options, **chosen), whole if system.several else accounts[names[0]]


def _search(
    fleet: Fleet, each: Characteristic, threshold: float, options: FitOptions, several: bool
) -> _Search:
    if options.priors:
        raise InputError("A prior belongs to one model's parameter. Name the model.", "model")
    own = fleet.select(each.name)
    count = min(
        _MOST_UNITS, max(12, len(own.units) * _MOST_READINGS // own.readings), len(own.units)
    )
    ordered = sorted(own.units, key=lambda unit: unit.stress or 0.0)
    sample = replace(
        own, units=tuple(ordered[at] for at in np.linspace(0, len(ordered) - 1, count).astype(int))
    )
    given = {
        key: getattr(options, key) for key in ("start_value", "measurement_error", "until_failure")
    }
    mine: Json = {
        key: value.get(each.name) if isinstance(value, Mapping) else value
        for key, value in given.items()
    }
    options = replace(options, direction=each.direction, **mine)
    search = _Search(
        sample, each, threshold, options, scenes(sample, each, threshold), 1 if several else 2
    )
    search.run()
    return search
