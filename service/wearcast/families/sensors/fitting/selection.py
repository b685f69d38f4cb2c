"""Choosing the settings by cross-validation on the failed units.

A held-out unit is predicted at ages that do not depend on its own life, since only then does the
true law score best. The score is the log density of its log life.
"""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from wearcast.estimation.options import FitOptions
from wearcast.families.sensors.fitting.indices import Drift, no_indices
from wearcast.families.sensors.fitting.lives import Life
from wearcast.families.sensors.fitting.population import Lifetimes, fit_population
from wearcast.families.sensors.fitting.settings import Records, Settings, Shape, learned_paths
from wearcast.families.sensors.prediction.conditioning.posterior import PathModel
from wearcast.families.sensors.prediction.conditioning.shape import PathShape
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.families.sensors.prediction.sensing.sensors import Sensors
from wearcast.numerics.arrays import ROUNDING, Floats
from wearcast.prognosis.facts import Json
from wearcast.validation.calibration import HeldOut

FEWEST_FOR_SENSORS = 5  # failures: with fewer, a fold has too few paths to learn from

_FOLDS, _MOST_UNITS, _MOST_HELD_OUT, _AGES = 5, 300, 100, 6
_GOLDEN = (np.sqrt(5) - 1) / 2  # spreads the units' ages evenly between those of the others
_MOST_INDICES = 4
_FAILURES_FOR_MODES = (0, 8, 30, 60)  # that it takes to try one, two, three and four
_MOST_COEFFICIENTS = 18  # of a path, which keeps an answer to a few milliseconds
_SHAPES = (
    Shape("exponential", 2),
    Shape("exponential", 3),
    Shape("learned", 3),
    Shape("learned", 4),
    Shape("learned", 6),
)
_INFLATIONS = (1.0, 2.0, 4.0, 16.0)
_PASSES = 2
# Standard errors: within which the simpler wins; or the paths decide; and that show a difference.
_TIED, _CLOSE, _SHOWN = 0.5, 2.0, 1.5
_WORTHWHILE = 0.05  # a gain in log score, as from intervals that are narrower by this share
_LEAST_DENSITY = 0.01  # so that one wild miss does not decide
_CHANCES = special.ndtr(np.linspace(-3, 3, 25))


class Trial(NamedTuple):
    """Scores are each held-out unit's share of the mean."""

    scores: Floats
    path_scores: Floats
    """Of whole paths with their lives. They compare only numbers of modes."""
    lives: HeldOut


@dataclass(frozen=True, eq=False)
class Choice:
    settings: Settings
    indices: Indices
    held_out: HeldOut
    account: Json


class _Fold(NamedTuple):
    shape: PathShape
    training: Lifetimes
    held_out: Lifetimes
    cases: Lifetimes
    """The held-out units' first parts."""


class CrossValidation:
    """It keeps what several settings share."""

    def __init__(self, sensors: Sensors, drift: Drift | None, failed: Sequence[Life]) -> None:
        self._sensors, self._drift, self._lives = sensors, drift, spread(failed, _MOST_UNITS)
        ends = np.array([each.end for each in self._lives])
        self._folds = ends.argsort(kind="stable").argsort() % min(_FOLDS, ends.size)
        self._ages = _ages(ends)
        self._owners = np.repeat(np.arange(ends.size), list(map(len, self._ages)))
        self._truths = ends[self._owners]
        self.indices, self.trial = cache(self._indices), cache(self._trial)
        self._records, self._fold = cache(self._make_records), cache(self._make_fold)
        self._model = cache(self._make_model)

    def _indices(self, count: int) -> Indices:
        return self._drift.indices(count) if count and self._drift else no_indices(self._sensors)

    def _make_records(self, count: int) -> tuple[Records, Records]:
        indices = self.indices(count)
        return Records.of(self._lives, indices), Records.of(self._lives, indices, self._ages)

    def _make_fold(self, fold: int, count: int, shape: Shape) -> _Fold:
        (whole, early), held = self._records(count), self._folds == fold
        curves, scatter = learned_paths(training := whole.take(~held), shape)
        parts = training, whole.take(held), early.take(held[self._owners])
        return _Fold(curves, *(each.under(scatter) for each in parts))

    def _make_model(self, fold: int, count: int, shape: Shape, modes: int) -> PathModel:
        own = self._fold(fold, count, shape)
        return PathModel(own.shape, fit_population(own.shape, modes, own.training).population)

    def _trial(self, settings: Settings) -> Trial:
        logs, lives = np.zeros(self._truths.size), np.zeros((self._truths.size, _CHANCES.size))
        paths, folds = np.zeros(self._folds.size), self._folds[self._owners]
        for fold in np.unique(folds).tolist():
            key, own = (fold, settings.indices, settings.shape), folds == fold
            (_, _, whole, cases), model = self._fold(*key), self._model(*key, settings.modes)
            found = model.posterior(cases.evidence.inflated(settings.inflation), cases.ends)
            at_truth = found.log_density_at(np.log(self._truths[own, None]))[:, 0]
            logs[own] = np.logaddexp(at_truth - found.log_masses, np.log(_LEAST_DENSITY))
            lives[own] = np.exp(found.quantiles(_CHANCES))
            by_mode = model.log_density(whole.evidence, np.log(whole.ends)[:, None])
            paths[self._folds == fold] = np.logaddexp.reduce(by_mode[..., 0])
        ages, failed = np.concatenate(self._ages), np.tile(_CHANCES[:, None], logs.size)
        held_out = HeldOut(ages / self._truths, (lives.T - ages) / self._truths, failed)
        scores = np.bincount(self._owners, logs)[np.unique(self._owners)] / logs.size
        return Trial(scores, paths / paths.size, held_out)


def _ages(ends: Floats) -> list[Floats]:
    """For each unit. They are spread as in a fleet whose units are at random shares of life."""
    chances = (np.arange(_AGES) + (_GOLDEN * np.arange(1, ends.size + 1)[:, None]) % 1) / _AGES
    ages = np.quantile(np.outer(ends, np.linspace(0.05, 1, 20)), chances)
    held = set(spread(ends.argsort(kind="stable").tolist(), _MOST_HELD_OUT))
    return [own[(own < ends[at]) & (at in held)] for at, own in enumerate(ages)]


def choose(
    sensors: Sensors, drift: Drift | None, failed: Sequence[Life], options: FitOptions
) -> Choice:
    """One setting at a time, each to the simplest value that is as good as the best."""
    validation, tried = CrossValidation(sensors, drift, failed), dict[Settings, Trial]()
    modes = range(1, bisect(_FAILURES_FOR_MODES, len(failed)) + 1)
    read = sum(each.times.size > 1 for each in failed)
    most = min(drift.worth_trying, _MOST_INDICES) if drift and read >= FEWEST_FOR_SENSORS else 0
    values: dict[str, Sequence[Any]] = {"indices": range(1, most + 1), "modes": modes}
    values |= {"shape": _SHAPES, "inflation": _INFLATIONS}

    def best(start: Settings, name: str, among: Sequence[Any]) -> Settings:
        own = {each: validation.trial(each) for each in _varied(start, name, among)}
        tried.update(own)
        scores = {each: trial.scores for each, trial in own.items()}
        if name == "modes":  # which explain a unit, even where they add nothing to its life
            paths = {each: own[each].path_scores for each in _leading(scores, _CLOSE)}
            return _leading(paths, _SHOWN)[0]
        return _leading(scores, _TIED)[0]

    chosen = plain = best(Settings(0), "modes", modes[:-1][:2] or [1])
    if most:
        found = Settings(min(most, 2), min(modes[-1], 2))
        for name in options.counting(
            "Choosing settings", [*values] * _PASSES, _PASSES * len(values)
        ):
            found = best(found, name, values[name])
        # Sensors that drift are used, unless it is shown that they are not worth it.
        needed = tried[plain].scores + _WORTHWHILE / tried[plain].scores.size
        chosen = plain if _behind(tried[found].scores, needed) > _SHOWN else found
    ranked = sorted(tried, key=lambda each: -tried[each].scores.sum())
    account = {
        "predictions": tried[chosen].lives.ages.size,
        "log_score": float(tried[chosen].scores.sum()),
        "log_score_without_sensors": float(tried[plain].scores.sum()),
        "candidates": [e.describe() | {"log_score": float(tried[e].scores.sum())} for e in ranked],
    }
    return Choice(chosen, validation.indices(chosen.indices), tried[chosen].lives, account)


def _leading(scores: Mapping[Settings, Floats], errors: float) -> list[Settings]:
    leader = max(scores.values(), key=np.sum)
    return [each for each, own in scores.items() if _behind(own, leader) <= errors]


def _behind(scores: Floats, others: Floats) -> float:
    """In standard errors."""
    gains = others - scores
    return float(gains.sum() / (gains.std() * np.sqrt(gains.size) + ROUNDING))


def _varied(start: Settings, name: str, among: Sequence[Any]) -> Iterator[Settings]:
    varied = (replace(start, **{name: value}) for value in among)
    return (each for each in varied if each.indices * each.shape.curves <= _MOST_COEFFICIENTS)


def spread(items: Sequence[Any], most: int) -> list[Any]:
    """At even intervals."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[at] for at in places.round().astype(int)]
