"""The views and the life tables, against loops and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.short_warnings import record_of
from wearcast.families.hazard.laws.features import Ramps
from wearcast.families.hazard.laws.hazard import Coefficients, HazardLaw, Knots
from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.families.hazard.laws.views import Viewer
from wearcast.families.hazard.prediction.life import chances_of_lasting, remaining_lives

CHANCES = np.array([0.001, 0.05, 0.5, 0.95, 0.999])
VIEWER = Viewer(
    logged=np.zeros(2, bool), lows=np.full(2, -9.0), highs=np.full(2, 9.0), window=np.array(8)
)


def views_by_loop(values):
    """Return the seven views of one sensor's readings, for which the baseline must be exact."""
    levels = [values[-1], np.median(values[-3:]), np.mean(values[-8:])]
    baseline = np.median(values[: (len(values) + 1) // 2])
    return [*levels, *np.subtract(levels, baseline), levels[1] - np.mean(values[:-3][-8:])]


@pytest.mark.parametrize("count", [5, 13, 41])
def test_the_views_are_those_of_a_loop_and_reach_across_gaps(count):
    values = np.random.default_rng(count).normal(size=(count + 4, 2))
    values[[1, 2, -3, -1], 1] = np.nan
    record = record_of(np.arange(count + 4.0), values)
    early, late = VIEWER.views(record, np.array([count - 1, count + 3]))
    assert early[0] == pytest.approx(views_by_loop(values[:count, 0]))
    assert late[1] == pytest.approx(views_by_loop(values[~np.isnan(values[:, 1]), 1]))


def test_a_recalibration_begins_the_views_again_and_a_silent_sensor_is_missing():
    values = np.random.default_rng(0).normal(size=(33, 2))
    values[20:, 1] = np.nan
    record = record_of(np.arange(33.0), values, recalibrations=[19.5])
    (views,) = VIEWER.views(record, np.array([32]))
    assert views[0] == pytest.approx(views_by_loop(values[20:, 0]))
    assert np.isnan(views[1]).all()


def weibull_law(shape, scale, *, weight=0.0, log_factors=(0.0,)):
    """Return a Weibull law with one trait, and one ramp whose weight dies away from lag 1 to 10."""
    log_ages = np.log([1e-3 * scale, scale])
    of_age = np.log(shape / scale) + (shape - 1) * (log_ages - np.log(scale))
    states, zero = len(log_factors), np.zeros(1, int)
    return HazardLaw(
        knots=Knots(log_ages=log_ages, log_lags=np.log([1.0, 10.0])),
        ramps=Ramps(sensors=zero, views=zero, starts=zero, ends=zero + 1, means=zero),
        coefficients=Coefficients(
            of_age=of_age + np.array(log_factors)[:, None],
            of_traits=np.full((states, 1), 0.8),
            of_lag=np.zeros((states, 1)),
            of_ramps=np.full((states, 1, 1), weight),
        ),
    )


def landmark(age, trait=0.0, view=0.0):
    return Landmarks(np.array([age]), np.array([[trait]]), np.full((1, 1, 1), view))


@pytest.mark.parametrize("shape", [1.0, 2.5, 8.0])
@pytest.mark.parametrize(("age", "gap"), [(5.0, 0.0), (40.0, 30.0), (150.0, 0.0)])
def test_a_straight_spline_gives_a_weibull_life_even_beyond_the_fleets_ages(shape, age, gap):
    law, weibull, gaps = (
        weibull_law(shape, 100),
        stats.weibull_min(shape, scale=100),
        np.array([gap]),
    )
    (life,) = remaining_lives(law, landmark(age), gaps, tails=None)
    exact = weibull.isf(weibull.sf(age + gap) * (1 - CHANCES)) - age - gap
    assert life.distribution.quantiles(CHANCES) == pytest.approx(exact, rel=0.01)
    lasting = weibull.sf(age + gap) / weibull.sf(age)
    assert chances_of_lasting(law, landmark(age), gaps) == pytest.approx(lasting, rel=0.002)


def test_a_falling_hazard_stops_falling_at_the_fleets_greatest_age():
    (life,) = remaining_lives(weibull_law(0.5, 100), landmark(300.0), np.zeros(1), tails=None)
    assert life.median == pytest.approx(np.log(2) / (0.5 / 100), rel=0.002)


def test_a_warning_multiplies_the_hazard_and_then_dies_away():
    def hazard(lag):
        return 0.01 * np.exp(3 * np.clip(1 - np.log10(lag), 0, 1))

    law, horizons = weibull_law(1, 100, weight=3.0), np.array([0.5, 4.0, 50.0])
    (life,) = remaining_lives(law, landmark(20.0, view=7.0), np.zeros(1), tails=None)
    exact = [np.exp(-integrate.quad(hazard, 0, horizon, limit=200)[0]) for horizon in horizons]
    assert life.distribution.reliability(horizons) == pytest.approx(exact, rel=0.002)


def test_an_unknown_trait_gives_the_mean_of_the_lives_of_its_values():
    horizons = np.array([1.0, 50.0, 300.0])
    (life,) = remaining_lives(weibull_law(1, 100), landmark(9.0, np.nan), np.zeros(1), tails=None)
    exact = [
        stats.norm.expect(lambda z, t=t: np.exp(-t / 100 * np.exp(0.8 * z)), lb=-9, ub=9)
        for t in horizons
    ]
    assert life.distribution.reliability(horizons) == pytest.approx(exact, abs=0.002)


def test_the_bounds_are_the_quantiles_of_the_states():
    log_factors = [0.0, *stats.norm(0, 0.3).ppf((np.arange(128) + 0.5) / 128)]
    law = weibull_law(1, 100, log_factors=log_factors)
    (life,) = remaining_lives(law, landmark(9.0), np.zeros(1), tails=(0.05, 0.95))
    factors = np.exp(0.3 * np.array([0, -1.645, 1.645]))
    assert np.ravel(life.quantiles(np.array([0.5]))) == pytest.approx(69.3 * factors, rel=0.01)
    assert life.mean() == pytest.approx(100 * factors, rel=0.01)
