"""Backtests, against a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import TIMES, fleet_of, wiener_rows
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import FITTER
from wearcast.validation.backtest import backtest

MLE = FitOptions(method="mle")
ROWS = wiener_rows(np.random.default_rng(0), 10)


def test_a_backtest_scores_what_the_closed_form_predicts():
    result = backtest(FITTER, fleet_of(TIMES, ROWS), 8, replace(MLE, model="wiener"))
    scores = []
    for unit, row in enumerate(ROWS):
        steps = np.diff(ROWS[np.arange(10) % 5 != unit % 5])
        life = np.interp(
            8, row[: (row >= 8).argmax() + 1][-2:], TIMES[: (row >= 8).argmax() + 1][-2:]
        )
        for share in (0.3, 0.5, 0.7):
            seen = np.flatnonzero(share * life >= TIMES)[-1]
            shape = (8 - row[seen]) ** 2 / (steps.var() / 0.5)
            law = stats.invgauss((8 - row[seen]) / (steps.mean() / 0.5) / shape, scale=shape)
            lower, upper = (TIMES[seen] + law.ppf([0.05, 0.95])) / life
            scores.append(upper - lower + 20 * (max(lower - 1, 0) + max(1 - upper, 0)))
    assert result["summary"]["predictions"] == 30
    assert result["summary"]["interval_score"] == pytest.approx(np.mean(scores), rel=1e-3)


def test_a_backtest_reports_units_that_never_fail():
    result = backtest(FITTER, fleet_of(TIMES, ROWS), 10, replace(MLE, model="wiener"))
    assert result["units"]["censored"] == (ROWS.max(axis=1) < 10).sum() > 0
    assert result["censored"]["predictions"] == 3 * result["units"]["censored"]
    assert "censored_units" in {each["code"] for each in result["warnings"]}
