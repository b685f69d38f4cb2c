"""Filling the held-out test for a model's settings, by k-fold cross-validation.

The cases and the scores are those of `validation/`. The full test would fit each fold afresh and
ask for its answers, for each of some twenty settings. These folds are a shortcut:

- The sensors are cleaned and the health indices learned once, from all the units.
- A large fleet is represented by a weighted sample.
- While settings are compared, a fold's censored units count by their ages alone. For the settings
  that come out best, their readings count too, as in the model that is served.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.sensors.fitting.paths.curves import learn_paths
from wearcast.families.sensors.fitting.paths.population import LateEntries, fit_population
from wearcast.families.sensors.fitting.paths.records import Records, WhitenedRecords
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.sampling import Sample
from wearcast.families.sensors.fitting.sensing.indices import no_indices
from wearcast.families.sensors.fitting.settings import Settings, ShapeSettings
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.life_posterior import life_posterior
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import log_scores

# With this many folds, each is fitted to four fifths of the units, and so is much like the whole.
_FOLDS = 5
# At most this many failed units take part. More would take longer, and seldom change the choice.
_MOST_FAILED_UNITS = 300
# Fewer censored units take part, since each needs the posterior of its life in every round of EM.
_MOST_CENSORED_UNITS = 100
# Of all those, at most this many are predicted, since predicting takes most of the time.
_MOST_UNITS_PREDICTED = 100
# The units are predicted at this many ages. More add little, as one unit's cases are much alike.
_MOMENTS = 6
# Each case's life is tabulated at these probits, beyond which a log score is at its floor.
_PROBITS = np.linspace(-4.5, 4.5, 37)


class Trial(NamedTuple):
    """The result of one set of settings. Scores come by unit, and lower is better."""

    held_out: HeldOut
    scores: Floats
    """Each predicted unit's part of the mean log score."""
    path_scores: Floats
    """Each failed unit's part of the mean of −log density of a whole path, given its life."""


class _Fold(NamedTuple):
    shape: PathShape
    scatter: Scatter
    failed: WhitenedRecords
    censored: WhitenedRecords | None
    late: LateEntries | None
    held_out_failed: WhitenedRecords
    """The whole records of the held-out units that failed."""
    cases: WhitenedRecords
    """The held-out units' records, up to each age at which they are predicted."""


def deal_folds(is_failed: Array) -> Array:
    """Return the fold of each unit. The units must be in order of life.

    The failed units are dealt out first, so that each fold has its share of short and long lives.
    """
    return np.argsort(~is_failed, kind="stable").argsort() % _FOLDS


class CrossValidation:
    """Each stage is cached, since settings that differ in one value share most of their work."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared = prepared
        self._sample = Sample.of(prepared.failed, _MOST_FAILED_UNITS, _MOST_CENSORED_UNITS)
        # The arrays of a fold have these units, which are positions among the fleet's lives.
        self._units = np.concatenate([self._sample.failed, self._sample.censored])
        self._is_failed = prepared.failed[self._units]
        self._fold_of_unit = deal_folds(self._is_failed)

        predicted = _units_to_predict(self._sample)
        self.effective_units = len(prepared.lives) / predicted.per_failed
        """The size of a fleet like this one that has as many failures as are predicted."""
        self.cases = _cases_of(prepared, predicted)
        """The cases, whose units are numbered by their positions among the fleet's lives."""
        self.whole_lives = _whole_lives(prepared, self._sample)
        """One case for each unit of the folds, at its entry."""
        self.fold_of_life = np.full(len(prepared.lives), -1)
        """A life that is not in the sample is in no fold."""
        self.fold_of_life[self._units] = self._fold_of_unit
        self.fold_of_case = self.fold_of_life[self.cases.units]

        self.indices = cache(self._learn_indices)
        self._trial = cache(self._run_trial)
        self._records = cache(self._make_records)
        self._fold = cache(self._make_fold)
        self._model = cache(self._fit_model)

    def trial(self, settings: Settings, *, read_censored: bool = False) -> Trial:
        """Return the held-out predictions and scores of these settings.

        A fold counts its censored units by their ages alone. With `read_censored` it is fitted to
        their readings too, which is slower.
        """
        return self._trial(settings, read_censored and bool(self._sample.censored.size))

    def predict(self, settings: Settings, cases: Cases) -> HeldOut:
        """Predict other cases of the folds' units, as a trial does that reads the survivors."""
        records, folds = self._records_of(cases, settings.indices), self.fold_of_life[cases.units]
        lives = np.zeros((len(cases), _PROBITS.size))
        for number in np.unique(folds).tolist():
            key = number, settings.indices, settings.shape
            model = self._model(*key, settings.modes, bool(self._sample.censored.size))
            whitened = records.take(folds == number).whiten(self._fold(*key).scatter)
            lives[folds == number] = _life_quantiles(model, whitened, settings.inflation)
        return _held_out(cases, lives)

    def _learn_indices(self, count: int) -> Indices:
        drift = self._prepared.drift
        return drift.indices(count) if count and drift else no_indices(self._prepared.sensors)

    def _make_records(self, index_count: int) -> tuple[Records, Records]:
        """Return the records of the whole lives, and those of the cases."""
        lives = [self._prepared.lives[unit] for unit in self._units]
        whole_lives = Records.of(lives, self.indices(index_count))
        return whole_lives, self._records_of(self.cases, index_count)

    def _records_of(self, cases: Cases, index_count: int) -> Records:
        units = np.unique(cases.units)
        lives = [self._prepared.lives[unit] for unit in units]
        ages = [cases.ages[cases.units == unit] for unit in units]
        return Records.up_to(lives, self.indices(index_count), ages)

    def _make_fold(self, number: int, index_count: int, shape_settings: ShapeSettings) -> _Fold:
        whole_lives, cases = self._records(index_count)
        is_training, weight = self._fold_of_unit != number, self._sample.censored_weight
        failed = whole_lives.take(is_training & self._is_failed)
        censored = whole_lives.take(is_training & ~self._is_failed)
        shape, scatter = learn_paths(failed, shape_settings)
        entries = self._prepared.entries[self._units]
        is_late, weights = is_training & (entries > 0), np.where(self._is_failed, 1.0, weight)
        return _Fold(
            shape=shape,
            scatter=scatter,
            failed=failed.whiten(scatter),
            censored=censored.whiten(scatter, weight) if censored.ends.size else None,
            late=LateEntries(entries[is_late], weights[is_late]) if is_late.any() else None,
            held_out_failed=whole_lives.take(~is_training & self._is_failed).whiten(scatter),
            cases=cases.take(self.fold_of_case == number).whiten(scatter),
        )

    def _fit_model(
        self, number: int, index_count: int, shape: ShapeSettings, modes: int, read_censored: bool
    ) -> PathModel:
        fold = self._fold(number, index_count, shape)
        fit = fit_population(
            fold.shape, modes, fold.failed, fold.censored, fold.late, read_censored=read_censored
        )
        return PathModel(fold.shape, fit.population)

    def _run_trial(self, settings: Settings, read_censored: bool) -> Trial:
        indices, shape, modes = settings.indices, settings.shape, settings.modes
        lives = np.zeros((len(self.cases), _PROBITS.size))
        path_scores = []
        for number in np.unique(self.fold_of_case).tolist():
            fold = self._fold(number, indices, shape)
            model = self._model(number, indices, shape, modes, read_censored)
            in_fold = self.fold_of_case == number
            lives[in_fold] = _life_quantiles(model, fold.cases, settings.inflation)
            path_scores += _path_scores(model, fold.held_out_failed).tolist()

        held_out = _held_out(self.cases, lives)
        return Trial(held_out, log_scores(held_out), np.array(path_scores) / len(path_scores))


def _life_quantiles(model: PathModel, records: WhitenedRecords, inflation: float) -> Array:
    posterior = life_posterior(model, records.evidence.inflated(inflation), records.ends)
    return np.exp(posterior.quantiles(special.ndtr(_PROBITS)))


def _held_out(cases: Cases, lives: Floats) -> HeldOut:
    log_times = np.log(np.maximum(lives - cases.ages[:, None], TINY))
    return HeldOut(cases, log_times, np.broadcast_to(_PROBITS, log_times.shape))


def _units_to_predict(sample: Sample) -> Sample:
    """Return the units that are predicted, of which up to half are failed and half censored.

    Where one kind has too few units, the other kind takes the remaining places.
    """
    most = _MOST_UNITS_PREDICTED
    return sample.at_most(
        most_failed=max(most - sample.censored.size, most // 2),
        most_censored=max(most - sample.failed.size, most // 2),
    )


def _cases_of(prepared: Prepared, predicted: Sample) -> Cases:
    return _of_sample(prepared.cases(_MOMENTS), predicted)


def _whole_lives(prepared: Prepared, sample: Sample) -> Cases:
    ends, entries = prepared.ends, prepared.entries
    every = Cases(
        units=np.arange(ends.size),
        ages=entries,
        ends=ends,
        failed=prepared.failed,
        counts=np.ones(ends.size),
    )
    return _of_sample(every.take(ends > entries), sample)


def _of_sample(cases: Cases, sample: Sample) -> Cases:
    """Return the cases of a sample of the units, counted so that they stand for the fleet's."""
    counts = np.where(cases.failed, sample.per_failed, sample.per_censored)
    is_sampled = np.isin(cases.units, np.append(sample.failed, sample.censored))
    return replace(cases, counts=counts).take(is_sampled)


def _path_scores(model: PathModel, failed: WhitenedRecords) -> Array:
    """Return −log density of each path given its life, which no choice of lives can bias."""
    log_lives = np.log(failed.ends)[:, None]
    of_life = np.logaddexp.reduce(model.population.log_density(log_lives[None]))
    return (of_life - np.logaddexp.reduce(model.log_density(failed.evidence, log_lives)))[:, 0]
