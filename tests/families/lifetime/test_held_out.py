"""What a lifetime model says of its held-out units, and how its choice of law ranks on them."""

import numpy as np
import pytest
from scipy import stats

import wearcast
from tests.support.lifetimes import plant
from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.lifetime.fitting.fit import fit_lifetimes
from wearcast.families.lifetime.fitting.held_out import cross_predict
from wearcast.validation.scores.life_scores import log_scores


@pytest.mark.parametrize(("units", "failed_share"), [(300, 0.9), (3000, 0.05)])
def test_a_right_law_covers_and_does_as_well_as_age_alone(units, failed_share):
    model = wearcast.fit(plant(0, units, failed_share), lifetimes=True, method="mle")
    summary = model.describe()["held_out"]
    assert summary["units"] == pytest.approx(units, rel=0.05)
    assert summary["coverage"] == pytest.approx(0.9, abs=0.03)
    assert summary["score"] == pytest.approx(summary["score_by_age_alone"], rel=0.15)


@pytest.mark.parametrize(
    "law",
    [stats.weibull_min(3, scale=100), stats.lognorm(0.9, scale=100)],
    ids=["weibull", "lognormal"],
)
def test_the_evidence_chooses_the_law_that_predicts_held_out_units_best(law):
    fleet = wearcast.read(plant(1, 400, 0.9, law=law), lifetimes=True)

    def fit(lifetimes, name):
        options = FitOptions(lifetimes=True, method="mle", model=name)
        return fit_lifetimes(Fleet((), lifetimes=lifetimes), None, options)

    def score(name):
        return log_scores(cross_predict(fleet.lifetimes, lambda lives: fit(lives, name))).sum()

    names = ["weibull", "lognormal", "exponential"]
    chosen = fit(fleet.lifetimes, "auto").describe()["model"]
    assert chosen == names[np.argmin([score(name) for name in names])]
