"""Ranking models of one characteristic by how well they predict the lives of the units at hand.

The search changes one part of the model at a time, keeping the best two so far. Each candidate
is fitted by maximum likelihood under the weak default prior, starting from the most like of those
before it, which takes a fraction of a second.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.preparation import until_failure
from wearcast.families.threshold.fitting.problem import formulate
from wearcast.families.threshold.fitting.selection.agreement import contradicts, levels_off
from wearcast.families.threshold.fitting.selection.cross_validation import (
    Case,
    LeftOut,
    cases_of,
    earlier,
    roughly_fitted,
)
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.registry import CURVES, MODEL_IDS
from wearcast.numerics.arrays import Floats
from wearcast.runtime.parallel import side_by_side
from wearcast.validation.calibration import FEWEST_PREDICTIONS

TIE = 0.05  # scores within this share of each other are a tie, which the likelihood settles

_CURVES = ("", "power", "exponential", "additive")
_EFFECTS = ("", "drift", "speed-shape", "speed-volatility")
_CLEAR = 5.0  # the gain in AIC that shows a curve to be real
_VERY_CLEAR = 20.0
_TIE_BEYOND = 0.5  # scores within the data say so little of lives far beyond it
_AIC_PER_UNIT = 4  # so much AIC for each unit weighs as one in the log of the score
_SHORTER = 0.95  # the share of readings left, below which cutting at failure is worth trying
_SHOWS_SPREAD = 8  # so many units can show that units do not differ
_STAGES = 4


@dataclass(frozen=True)
class Candidate:
    process: str
    curve: str
    effects: str
    measurement_error: bool
    until_failure: bool

    @property
    def id(self) -> str:
        return "-".join(filter(None, (self.process, self.curve, self.effects)))

    @property
    def bends(self) -> int:
        return len(CURVES[self.curve].parameters) + (self.process == "gbm")

    def differences(self, other: "Candidate") -> int:
        return sum(a != b for a, b in zip(astuple(self), astuple(other), strict=True))


@dataclass(frozen=True)
class Trial:
    score: float | None
    """None when there are too few lives to predict."""
    aic: float
    readings_hash: str
    steps: int
    contradicts: bool
    """Whether its typical path is far from all the readings."""
    levels_off: bool
    coordinates: dict[str, float]


@dataclass(eq=False)
class Search:
    fleet: Fleet
    each: Characteristic
    threshold: float
    options: FitOptions
    most_effects: int
    stage: int = 0
    trials: dict[Candidate, Trial] = field(default_factory=dict)
    refusals: dict[Candidate, InputError] = field(default_factory=dict)

    @cached_property
    def cases(self) -> list[Case]:
        found = cases_of(self.fleet, self.each, self.threshold)
        return found if len(found) >= FEWEST_PREDICTIONS else []

    @cached_property
    def extrapolating(self) -> bool:
        return earlier(self.fleet, self.each, self.threshold) is not None

    def run(self) -> None:
        base = Candidate("wiener", "", "speed", bool(self.options.measurement_error), False)
        spans = [replace(base, until_failure=each) for each in self._spans()]
        self._try([replace(each, curve=curve) for curve in _CURVES for each in spans])
        if not self.trials:
            raise self.refusals.get(spans[0]) or next(iter(self.refusals.values()))
        best = self.ranked()[:2]
        others = [replace(each, process=name) for each in best for name in ("gamma", "ig", "gbm")]
        self._try(others + [replace(each, measurement_error=True) for each in best])
        best = self.ranked()[:2]
        others = [replace(each, effects=name) for each in best for name in _EFFECTS]
        bathtub = replace(best[0], curve="hjorth", effects="re")
        self._try(others + [replace(bathtub, process=name) for name in ("wiener", "gamma", "ig")])
        self._try([replace(self.ranked()[0], curve=curve) for curve in _CURVES])

    def ranked(self) -> list[Candidate]:
        return sorted(self.trials, key=self._rank_key)

    def at(self, rank: int) -> Candidate:
        """Or the last."""
        return self.ranked()[: rank + 1][-1]

    def _rank_key(self, candidate: Candidate) -> tuple[float, ...]:
        trial = self.trials[candidate]
        rivals = {k: v for k, v in self.trials.items() if v.readings_hash == trial.readings_hash}
        # A bend that is only chance does no harm within the data, and much far beyond it.
        needless = self.extrapolating and any(
            other.bends < candidate.bends
            and rival.aic < trial.aic + _CLEAR
            and (other.process == candidate.process or trial.score is None)
            for other, rival in rivals.items()
        )
        # A promise that a unit never fails needs more evidence than any other.
        rash = trial.levels_off and any(
            not (rival.levels_off or rival.contradicts) and rival.aic < trial.aic + _VERY_CLEAR
            for rival in rivals.values()
        )
        if trial.score is None:
            return trial.contradicts, -trial.steps, rash, needless, trial.aic
        shortfall = trial.aic - min(each.aic for each in rivals.values())
        shortfall /= _AIC_PER_UNIT * len(self.fleet.units)
        tie = _TIE_BEYOND if self.extrapolating else TIE
        return trial.contradicts, rash, needless, np.log(trial.score) + min(shortfall, tie)

    def _spans(self) -> tuple[bool, ...]:
        """Whether to stop at failure: both ways, where that makes a difference."""
        if self.options.until_failure is not None:
            return (bool(self.options.until_failure),)
        shortened = until_failure(self.fleet, self.each, self.threshold)
        return (False, True) if shortened.readings < _SHORTER * self.fleet.readings else (False,)

    def _try(self, candidates: Iterable[Candidate]) -> None:
        known, tried = self.ranked(), self.trials | self.refusals
        new = [
            each for each in dict.fromkeys(candidates) if self._allowed(each) and each not in tried
        ]
        new.sort(key=lambda each: (-each.effects.count("-"), -each.bends))  # the slowest first

        def attempt(candidate: Candidate) -> Trial | InputError:
            near = self.trials[min(known, key=candidate.differences)].coordinates if known else {}
            try:
                return self._trial(candidate, near)
            except InputError as error:
                return error

        def report(done: int) -> None:
            self.options.report(
                "Choosing a model", self.stage * len(new) + done, _STAGES * len(new)
            )

        results = side_by_side([partial(attempt, each) for each in new], report)
        self.stage += 1
        for candidate, found in zip(new, results, strict=True):
            if isinstance(found, Trial):
                self.trials[candidate] = found
            else:
                self.refusals[candidate] = found

    def _allowed(self, candidate: Candidate) -> bool:
        joined = self.options.copula not in (None, INDEPENDENT)
        if candidate.measurement_error and (joined or candidate.process in ("gamma", "ig")):
            return False
        if len(self.fleet.units) < _SHOWS_SPREAD and not candidate.effects:
            return False
        return candidate.id in MODEL_IDS and candidate.effects.count("-") < self.most_effects

    def _trial(self, candidate: Candidate, near: dict[str, float]) -> Trial:
        fleet, noisy = self.fleet, candidate.measurement_error
        if candidate.until_failure:
            fleet = until_failure(fleet, self.each, self.threshold)
        options = replace(self.options, model=candidate.id, measurement_error=noisy)
        problem = formulate(fleet, options)
        problem.system.characteristics[0].check_values(self.threshold, "threshold")
        objective, point = roughly_fitted(problem, near)
        coordinates = problem.system.coordinates_by_name(point)
        fit = float(
            replace(objective, precision=Precision.ROUGH).by_unit(point[:, None]).sum()
            + problem.log_jacobian.sum()
        )
        score = self._score(objective, point) if self.cases else None
        if score and (early := earlier(fleet, self.each, self.threshold)):
            with suppress(InputError):
                ahead = self._score(*roughly_fitted(formulate(early, options), coordinates))
                score = (score + ahead) / 2
        aic = 2 * point.size - 2 * fit
        return Trial(
            score,
            aic,
            problem.readings_hash,
            int(problem.steps.sum()),
            contradicts(problem, point),
            levels_off(problem, point, self.threshold),
            coordinates,
        )

    def _score(self, objective: Objective, point: Floats) -> float:
        return LeftOut.of(objective, point, self.cases).predicted().score()
