"""A few weighted draws answer like all of them, for units that the fit never saw."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.fleets import varied_fleet
from tests.support.models import as_sampled
from wearcast.data.units import Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.fitting.sampling.thinning import thin
from wearcast.prognosis.query import Query
from wearcast.validation.lives.truncation import truncate

UNSEEN = (*varied_fleet(1, 7).units, *varied_fleet(7, 8).units)


@pytest.mark.parametrize("model_id", ["gbm-chen-speed-re", "ig-additive-drift", "wiener-hjorth"])
def test_the_first_tier_is_small_and_within_the_promise(model_id):
    """In the first, 1 % of the draws have a wide unit effect, and a fast unit needs them."""
    options = FitOptions(model=model_id, method="mle", start_value=1.0)
    fitted = fit_for_answers(varied_fleet(), 8.0, options)[1]
    whole = as_sampled(fitted)
    model = replace(whole, posterior=thin(whole))
    assert len(model.posterior.tiers[0]) <= 128
    units = [truncate(unit, age) for unit, age in zip(UNSEEN, [1.5, 1, 2, 2.5] * 2, strict=True)]
    chances = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9])
    for few, every in zip(
        *(m.prognoses(units, Query(), False) for m in (model, whole)), strict=True
    ):
        found = 1 - few.life.distribution.reliability(every.life.distribution.quantiles(chances))
        np.testing.assert_allclose(found, chances, atol=0.005)


def test_lives_that_hardly_overlap_between_draws_get_more_draws():
    fitted = fit_for_answers(varied_fleet(), 8000.0, FitOptions(model="ig", method="mle"))[1]
    whole, chances = as_sampled(fitted), np.linspace(0.02, 0.98, 49)
    few, every = (
        model.prognosis(Unit(), Query()).life.distribution
        for model in (replace(whole, posterior=thin(whole)), whole)
    )
    np.testing.assert_allclose(1 - few.reliability(every.quantiles(chances)), chances, atol=0.01)


def worst_bound(whole, unit):
    few, every = (
        model.prognosis(unit, Query()).life
        for model in (replace(whole, posterior=thin(whole)), whole)
    )
    horizons = every.distribution.quantiles(np.linspace(0.02, 0.98, 25))
    return np.abs(np.array(few.reliability(horizons)) - every.reliability(horizons)).max()


def with_other_drifts(model, every, factor):
    samples = model.posterior.samples.copy()
    samples[model.posterior.names.index("drift"), :, ::every] *= factor
    order = np.arange(model.posterior.order.size)
    posterior = replace(model.posterior, samples=samples, order=order, tier_weights=())
    return replace(model, posterior=posterior)


def test_a_rare_wild_draw_does_not_move_the_bounds():
    fitted = fit_for_answers(varied_fleet(), 8.0, FitOptions(model="ig", method="mle"))[1]
    assert worst_bound(with_other_drifts(as_sampled(fitted), 100, 2), Unit()) < 0.03


def test_draws_in_two_groups_around_an_estimate_get_enough_for_quantiles():
    """Their moments would put the bounds 0.1 out."""
    fitted = fit_for_answers(varied_fleet(), 8.0, FitOptions(model="ig", method="mle"))[1]
    assert worst_bound(with_other_drifts(fitted, 3, 1.3), Unit()) < 0.03
