"""Fitting a hazard model, from lives and their readings to its three laws.

1. Each sensor's scale and range are learned, and a sample of the landmarks is viewed.
2. The sensors that warn of failure get ramps, in the direction in which they warn.
3. The penalised likelihood is minimised, which leaves most ramps with no weight.
4. That is done again without the age, for records that are cut to begin at any reading, and again
   without the readings.
5. The failures show how old a part's baseline must be for a warning to stand out against it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.families.hazard.fitting.baselines import learn_baseline_lag
from wearcast.families.hazard.fitting.likelihood import Likelihood
from wearcast.families.hazard.fitting.lives import Life, Outcomes
from wearcast.families.hazard.fitting.newton import draw_states, minimise
from wearcast.families.hazard.fitting.sensing import learn_ramps, learn_viewer
from wearcast.families.hazard.laws.hazard import HazardLaw, Knots
from wearcast.families.hazard.laws.landmarks import Landmarker, Landmarks
from wearcast.families.hazard.laws.record import Record
from wearcast.families.hazard.laws.views import mean_conditions
from wearcast.families.hazard.model import HazardModel
from wearcast.families.hazard.prediction.life import medians
from wearcast.numerics.arrays import SMALL, Array, Floats, staggers

# The spline of age has knots at these quantiles of the ages at failure, and one at each end.
_AGE_QUANTILES = (0.05, 0.25, 0.5, 0.75)
# Its first knot is at this share of the second's age, by when a rising hazard is next to nothing.
_FIRST_KNOT_SHARE = 0.1
# Two knots of age are at least this far apart in logs, or else the earlier is left out.
_LEAST_KNOT_GAP = 0.1
# Each hat of lag peaks at about this many times the lag of the one before.
_HAT_GROWTH = 6.0
# The first hat peaks at the usual step, but between these shares of the fleet's greatest age.
_FIRST_HAT_SHARES = (0.001, 0.05)
# Without readings, the landmarks are this share of the fleet's greatest age apart.
_UNREAD_STEP_SHARE = 0.05
# A part is young until the age by which this share of the failures had come.
_EARLY_SHARE_OF_FAILURES = 0.05
# A step between readings is long beyond this quantile, so a few outages do not count as usual.
_LONG_STEP_QUANTILE = 0.9


class FittedLaw(NamedTuple):
    law: HazardLaw
    converged: bool


class _Sample(NamedTuple):
    landmarks: Landmarks
    outcomes: Outcomes
    step: float
    """The usual time between the landmarks that the sample was taken from."""

    def of_lives(self, is_used: Array) -> "_Sample":
        chosen = is_used[self.outcomes.lives]
        return _Sample(self.landmarks.take(chosen), self.outcomes.take(chosen), self.step)


class HazardFit:
    """The landmarks of a fleet, from which the model or the law of any fold can be fitted."""

    def __init__(self, lives: Sequence[Life], step: float) -> None:
        """The lives must be sorted, so that a table's order changes nothing."""
        self.lives = lives
        self._step = step
        self._oldest = max(life.end for life in lives)
        traits = np.ma.masked_invalid([_traits_of(life.record) for life in lives])
        means, sds = traits.mean(axis=0).filled(0.0), traits.std(axis=0).filled(0.0)
        # A trait that differs between parts only by rounding is given no weight.
        sds[sds <= SMALL * np.abs(means)] = np.inf
        self.landmarker = Landmarker(viewer=learn_viewer(lives), trait_means=means, trait_sds=sds)

    def model(self) -> tuple[HazardModel, bool]:
        """Return the model of all the lives, and whether its fits converged."""
        fits = [
            self._fit(self._whole_records, with_states=True),
            self._fit(self._viewed(cut=True), with_states=True, with_age=False),
            self._fit(self._unread, with_states=True),
        ]
        ends = np.array([life.end for life in self.lives if life.failed])
        early_age = np.quantile(ends, _EARLY_SHARE_OF_FAILURES)
        traits = np.zeros((1, self.landmarker.trait_means.size))
        new_part = Landmarks(ages=np.zeros(1), traits=traits, views=np.zeros((1, 0, 0)))
        model = HazardModel(
            landmarker=self.landmarker,
            law=fits[0].law,
            law_without_age=fits[1].law,
            law_without_readings=fits[2].law,
            step=np.array(self._step),
            long_step=np.array(self._long_step()),
            baseline_lag=np.array(learn_baseline_lag(self.lives, self.landmarker, fits[1].law)),
            typical_life=medians(fits[2].law, new_part, gaps=np.zeros(1))[0],
            early_age=early_age,
            most_early_wear=self._most_early_wear(fits[1].law, early_age),
        )
        return model, all(fit.converged for fit in fits)

    def law(self, is_used: Array) -> HazardLaw:
        """Return the law of some of the lives, with no bounds."""
        return self._fit(self._whole_records.of_lives(is_used)).law

    def law_without_readings(self, is_used: Array) -> HazardLaw:
        return self._fit(self._unread.of_lives(is_used)).law

    def _long_step(self) -> float:
        steps = np.concatenate([np.diff(life.record.times) for life in self.lives])
        if not steps.size:
            return self._step
        return max(float(np.quantile(steps, _LONG_STEP_QUANTILE)), self._step)

    def _most_early_wear(self, law: HazardLaw, early_age: float) -> Array:
        landmarks, outcomes, _ = self._whole_records
        was_harmless = (landmarks.ages < early_age) & (outcomes.remaining > early_age)
        return law.wear_scores(landmarks.views[was_harmless]).max(initial=0.0)

    @cached_property
    def _whole_records(self) -> _Sample:
        return self._viewed(cut=False)

    def _viewed(self, cut: bool) -> _Sample:
        """View a sample of the readings. If they are `cut`, each sees only its last few."""
        times = [life.record.times[: life.landmark_count] for life in self.lives]
        outcomes = Outcomes.sampled(self.lives, times)
        firsts = np.zeros_like(outcomes.rows)
        if cut:  # The numbers of readings that are seen are spread evenly in logs.
            seen = np.round((outcomes.rows + 1.0) ** (staggers(firsts.size) + 0.5)).astype(int)
            firsts = outcomes.rows + 1 - seen
        groups = [
            self.landmarker.at_rows(self.lives[life].record, outcomes.rows[span], firsts[span])
            for life, span in _spans(outcomes)
        ]
        return _Sample(Landmarks.joined(groups), outcomes, self._step)

    @cached_property
    def _unread(self) -> _Sample:
        """Landmarks from each life's entry on, whether or not it was ever read."""
        step = _UNREAD_STEP_SHARE * self._oldest
        ages = [np.arange(life.entry, life.end * (1 - SMALL), step) for life in self.lives]
        outcomes = Outcomes.sampled(self.lives, ages)
        groups = [
            self.landmarker.unread(self.lives[life].record, ages[life][outcomes.rows[span]])
            for life, span in _spans(outcomes)
        ]
        return _Sample(Landmarks.joined(groups), outcomes, step)

    def _fit(self, sample: _Sample, with_states: bool = False, with_age: bool = True) -> FittedLaw:
        landmarks, outcomes, step = sample
        ramps = learn_ramps(landmarks.views, outcomes)
        log_ages = self._age_knots(sample) if with_age else np.log([self._oldest])
        # A law with no ramps needs no hats, since the lag then says nothing that the age does not.
        log_lags = self._lag_knots(step)[: None if ramps.means.size else 1]
        knots = Knots(log_ages=log_ages, log_lags=log_lags)
        likelihood = Likelihood.of(
            knots, landmarks, ramps.features(landmarks.views), outcomes, step
        )
        parameters, converged = minimise(likelihood)
        states = parameters[None]
        if with_states:
            states = np.vstack([states, draw_states(likelihood, parameters, outcomes.lives)])
        coefficients = likelihood.coefficients(states)
        has_weight = (coefficients.of_ramps[0] > 0).any(axis=1)
        coefficients = replace(coefficients, of_ramps=coefficients.of_ramps[:, has_weight])
        law = HazardLaw(knots=knots, ramps=ramps.take(has_weight), coefficients=coefficients)
        return FittedLaw(law, converged)

    def _age_knots(self, sample: _Sample) -> Floats:
        ends = sample.landmarks.ages + sample.outcomes.remaining
        inner = np.quantile(ends[sample.outcomes.is_last_before_failure], _AGE_QUANTILES)
        knots = [np.log(ends.max())]
        for knot in np.log([_FIRST_KNOT_SHARE * inner[0], *inner])[::-1]:
            if knot < knots[-1] - _LEAST_KNOT_GAP:
                knots.append(knot)
        return np.array(knots[::-1])

    def _lag_knots(self, step: float) -> Array:
        first, last = np.log([np.clip(step / self._oldest, *_FIRST_HAT_SHARES), 1.0])
        count = round((last - first) / np.log(_HAT_GROWTH)) + 1
        return np.linspace(first, last, count) + np.log(self._oldest)


def _traits_of(record: Record) -> Floats:
    """Return a part's covariates, and its usage over its whole record."""
    usage = np.full(record.conditions.shape[1], np.nan)
    if record.times.size:
        (usage,) = mean_conditions(record, np.array([-1]))
    return np.append(record.covariates, usage)


def _spans(outcomes: Outcomes) -> list[tuple[int, slice]]:
    """Return the position of each life that has landmarks, with where those are."""
    lives, firsts, counts = np.unique(outcomes.lives, return_index=True, return_counts=True)
    return [
        (life, slice(first, first + count))
        for life, first, count in zip(lives.tolist(), firsts, counts, strict=True)
    ]
