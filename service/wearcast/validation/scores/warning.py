"""Scoring how well a model warns of a failure, as well as how it predicts a whole life.

A warning that comes in the last fiftieth of a life moves a score of evenly spread cases by next to
nothing. So the censored log score is taken at several horizons, from a few readings to the whole
life, with each outcome cut off there. Each is scaled so that a failure counts once in it, and their
mean is the score. Lower is better.

The cases are a stratified sample of the time for which the units were watched. They crowd towards
each failure, and each counts for the time that it stands for, so no score is biased by that.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.numerics.arrays import SMALL, Floats
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import case_log_scores

# The shortest horizon is this many usual steps, since a warning needs a reading to show in.
_STEPS_IN_SHORTEST_HORIZON = 2.0
# It is kept between these shares of a typical life, however dense or sparse the readings are.
_SHORTEST_HORIZON_SHARES = (0.001, 0.05)
# The longest horizon short of the whole life is this share of a typical life.
_LONGEST_HORIZON_SHARE = 0.25
# Each horizon is about this many times the one before.
_HORIZON_GROWTH = 5.0
# Before the longest horizon, a unit's time is cut into this many equal strata.
_EVEN_STRATA = 8
# One case costs at most this, which is about the cost of a failure that came with no warning. A
# case that stands for a long time may fall in a brief false alarm, and must not decide a choice.
_MOST_COST_OF_A_CASE = 5.0


@dataclass(frozen=True, eq=False)
class WarningTest:
    cases: Cases
    horizons: Floats

    @classmethod
    def of(cls, lives: Cases, usual_step: float) -> Self:
        """Make the test of some lives, which are one case for each unit, at its entry."""
        typical_life = np.median(lives.ends[lives.failed])
        share = _STEPS_IN_SHORTEST_HORIZON * usual_step / typical_life
        shares = np.clip(share, *_SHORTEST_HORIZON_SHARES), _LONGEST_HORIZON_SHARE
        gaps = round(np.log(shares[1] / shares[0]) / np.log(_HORIZON_GROWTH))
        # Every second border of a stratum is a horizon, so no stratum has two kinds of outcome.
        borders = typical_life * np.geomspace(*shares, 2 * gaps + 1)
        cases = _stratified(lives, np.concatenate([[0.0, borders[0] / 2], borders]))
        return cls(cases, horizons=np.append(borders[::2], np.inf))

    def scores(self, held_out: HeldOut) -> Floats:
        """Return each unit's part of the score, for predictions of this test's cases."""
        cases, costs = self.cases, []
        most = _MOST_COST_OF_A_CASE / cases.first_of_each_unit().failed.sum()
        for horizon in self.horizons:
            limits = cases.ages + horizon
            fails = cases.failed & (cases.ends <= limits)
            cut_off = replace(cases, ends=np.minimum(cases.ends, limits), failed=fails)
            weights = cases.counts / (cases.counts @ fails)
            scores = case_log_scores(replace(held_out, cases=cut_off))
            costs.append(np.minimum(weights * scores, most))
        _, units = np.unique(cases.units, return_inverse=True)
        return np.bincount(units, np.mean(costs, axis=0)).astype(float)


def _stratified(lives: Cases, borders: Floats) -> Cases:
    """Return a case in the middle of each stratum. The `borders` are times before a failure."""
    spans = (lives.ends - lives.ages)[:, None]
    near = np.minimum(np.outer(lives.failed, borders), spans)
    even = near[:, -1:] + (spans - near[:, -1:]) * np.linspace(0, 1, _EVEN_STRATA + 1)[1:]
    lags = np.hstack([near, even])[:, ::-1]
    widths = lags[:, :-1] - lags[:, 1:]
    rows, strata = np.nonzero(widths > SMALL * spans)
    cases = lives.take(rows)
    return replace(
        cases,
        ages=cases.ends - lags[rows, strata] + widths[rows, strata] / 2,
        counts=cases.counts * widths[rows, strata],
    )
