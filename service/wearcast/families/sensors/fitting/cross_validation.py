"""Scoring a model's settings by k-fold cross-validation on the failed units.

A held-out unit is predicted at several ages, and each prediction is called a case. The ages do not
depend on the unit's own life, since only then does the true law score best. A case's score is the
log density that it gives to the unit's true log life.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.sensors.fitting.curves import learn_paths
from wearcast.families.sensors.fitting.indices import Drift, no_indices
from wearcast.families.sensors.fitting.lives import TrainingLife
from wearcast.families.sensors.fitting.population import fit_population
from wearcast.families.sensors.fitting.records import Records, WhitenedRecords
from wearcast.families.sensors.fitting.sampling import even_sample
from wearcast.families.sensors.fitting.settings import Settings, ShapeSettings
from wearcast.families.sensors.laws.life_posterior import life_posterior
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import TINY, Floats
from wearcast.validation.cases import Cases
from wearcast.validation.held_out import HeldOut

# With this many folds, each is fitted to four fifths of the units, and so is much like the whole.
_FOLDS = 5
# At most this many failed units take part. More would take longer, and seldom change the choice.
_MOST_UNITS = 300
# Of those, at most this many are predicted, since predicting takes most of the time.
_MOST_UNITS_PREDICTED = 100
# This many ages are drawn for each unit, of which those within its life are used. More ages of one
# unit add little, as its cases are much alike.
_AGES_PER_UNIT = 6
# The ages are distributed as those of a fleet whose units are at these shares of their lives.
_SHARES_OF_LIFE_IN_SERVICE = np.linspace(0.05, 1, 20)
# Multiples of this, modulo 1, spread evenly. They put each unit's ages between those of the others.
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2
# This is added to each density, so that one wild miss cannot decide between settings.
_LEAST_DENSITY = 0.01
# Each case's life is tabulated at these chances of failure, from which the model is calibrated.
_TABULATED_CHANCES = special.ndtr(np.linspace(-3, 3, 25))


class Trial(NamedTuple):
    """The result of one set of settings. Scores come by unit, so as to give standard errors."""

    scores: Floats
    """Each predicted unit's part of the mean log score, which is the sum of these."""
    path_scores: Floats
    """Each unit's part of the mean log density of whole paths, for comparing numbers of modes."""
    lives: HeldOut


class _Fold(NamedTuple):
    shape: PathShape
    training: WhitenedRecords
    held_out: WhitenedRecords
    """The whole records of the held-out units."""
    cases: WhitenedRecords
    """The held-out units' records, up to each age at which they are predicted."""


class CrossValidation:
    """Each stage is cached, since settings that differ in one value share most of their work."""

    def __init__(
        self, sensors: Sensors, drift: Drift | None, failed: Sequence[TrainingLife]
    ) -> None:
        self._sensors = sensors
        self._drift = drift
        self._lives = even_sample(failed, _MOST_UNITS)
        ends = np.array([life.end for life in self._lives])
        # The units are dealt out in order of life, so that each fold has short and long ones.
        self._fold_of_unit = ends.argsort(kind="stable").argsort() % _FOLDS
        self._ages = _ages_to_predict_at(ends)
        self._unit_of_case = np.repeat(np.arange(ends.size), [ages.size for ages in self._ages])
        self._true_lives = ends[self._unit_of_case]

        self.indices = cache(self._learn_indices)
        self.trial = cache(self._run_trial)
        self._records = cache(self._make_records)
        self._fold = cache(self._make_fold)
        self._model = cache(self._fit_model)

    def _learn_indices(self, count: int) -> Indices:
        return self._drift.indices(count) if count and self._drift else no_indices(self._sensors)

    def _make_records(self, index_count: int) -> tuple[Records, Records]:
        """Return the records of the whole lives, and those of the cases."""
        indices = self.indices(index_count)
        return Records.of(self._lives, indices), Records.up_to(self._lives, indices, self._ages)

    def _make_fold(self, number: int, index_count: int, shape_settings: ShapeSettings) -> _Fold:
        whole_lives, cases = self._records(index_count)
        is_held_out = self._fold_of_unit == number
        training = whole_lives.take(~is_held_out)
        shape, scatter = learn_paths(training, shape_settings)
        return _Fold(
            shape=shape,
            training=training.whiten(scatter),
            held_out=whole_lives.take(is_held_out).whiten(scatter),
            cases=cases.take(is_held_out[self._unit_of_case]).whiten(scatter),
        )

    def _fit_model(
        self, number: int, index_count: int, shape_settings: ShapeSettings, modes: int
    ) -> PathModel:
        fold = self._fold(number, index_count, shape_settings)
        return PathModel(fold.shape, fit_population(fold.shape, modes, fold.training).population)

    def _run_trial(self, settings: Settings) -> Trial:
        true_lives, fold_of_case = self._true_lives, self._fold_of_unit[self._unit_of_case]
        case_scores = np.zeros(true_lives.size)
        quantiles = np.zeros((true_lives.size, _TABULATED_CHANCES.size))
        path_scores = np.zeros(len(self._lives))
        for number in np.unique(fold_of_case).tolist():
            fold = self._fold(number, settings.indices, settings.shape)
            model = self._model(number, settings.indices, settings.shape, settings.modes)
            in_fold = fold_of_case == number

            evidence = fold.cases.evidence.inflated(settings.inflation)
            posterior = life_posterior(model, evidence, fold.cases.ends)
            at_truth = posterior.log_density_at(np.log(true_lives[in_fold, None]))[:, 0]
            log_densities = at_truth - posterior.log_masses
            case_scores[in_fold] = np.logaddexp(log_densities, np.log(_LEAST_DENSITY))
            quantiles[in_fold] = np.exp(posterior.quantiles(_TABULATED_CHANCES))

            by_mode = model.log_density(fold.held_out.evidence, np.log(fold.held_out.ends)[:, None])
            path_scores[self._fold_of_unit == number] = np.logaddexp.reduce(by_mode[..., 0])

        ages = np.concatenate(self._ages)
        unit_scores = np.bincount(self._unit_of_case, case_scores)[np.unique(self._unit_of_case)]
        return Trial(
            scores=unit_scores / case_scores.size,
            path_scores=path_scores / path_scores.size,
            lives=HeldOut(
                cases=Cases(
                    units=self._unit_of_case,
                    ages=ages,
                    ends=true_lives,
                    failed=np.ones(ages.size, bool),
                    counts=np.ones(ages.size),
                ),
                log_times=np.log(np.maximum(quantiles - ages[:, None], TINY)),
                probits=np.tile(special.ndtri(_TABULATED_CHANCES), (ages.size, 1)),
            ),
        )


def _ages_to_predict_at(lives: Floats) -> list[Floats]:
    """Return each unit's ages. A unit that is not to be predicted has none."""
    offsets = (_GOLDEN_RATIO * np.arange(1, lives.size + 1)[:, None]) % 1
    chances = (np.arange(_AGES_PER_UNIT) + offsets) / _AGES_PER_UNIT
    drawn = np.quantile(np.outer(lives, _SHARES_OF_LIFE_IN_SERVICE), chances)
    predicted = set(even_sample(lives.argsort(kind="stable").tolist(), _MOST_UNITS_PREDICTED))
    return [
        ages[ages < lives[unit]] if unit in predicted else np.zeros(0)
        for unit, ages in enumerate(drawn)
    ]
