from functools import partial

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import TIMES, clayton_pair, fleet_of, varied_fleet, wiener_rows
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.bend import Bend
from wearcast.estimation.export import to_arviz
from wearcast.estimation.gradient import gradient_of
from wearcast.estimation.mcmc import bent_log_density
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.fitting.plan import Plan
from wearcast.families.threshold.fitting.sampling.geometry import Geometry
from wearcast.families.threshold.fitting.sampling.target import Target
from wearcast.families.threshold.laws.copulas import COPULAS
from wearcast.families.threshold.laws.registry import CURVES
from wearcast.numerics.arrays import NUMPY

ROWS = wiener_rows(np.random.default_rng(0), 16)


def fit(rows, **options):
    return fit_for_answers(
        fleet_of(TIMES, rows), 20, FitOptions(**{"model": "wiener", "draws": 500, **options})
    )[1]


@pytest.fixture(scope="module")
def first_half():
    return fit(ROWS[:8]).named("earlier", 1)


def test_the_posterior_is_students_law(first_half):
    steps, drift = np.diff(ROWS[:8]).ravel() / 0.5, first_half.facts["parameters"]["drift"]
    law = stats.t(steps.size - 1, steps.mean(), stats.sem(steps))
    assert first_half.converged
    assert drift["estimate"] == pytest.approx(law.mean(), abs=4 * drift["mcse"])
    assert drift["sd"] == pytest.approx(law.std(), rel=0.06)
    assert drift["mcse"] == pytest.approx(drift["sd"] / drift["ess"] ** 0.5, rel=0.1)


def test_elpd_is_that_of_leaving_each_unit_out(first_half):
    total = 0
    for unit in range(8):
        rest, own = np.diff(np.delete(ROWS[:8], unit, axis=0)).ravel(), np.diff(ROWS[unit])
        spread = rest.var(ddof=1) * (np.eye(10) + 1 / rest.size)
        total += stats.multivariate_t(np.full(10, rest.mean()), spread, rest.size - 1).logpdf(own)
    assert first_half.facts["criteria"]["elpd"] == pytest.approx(total, abs=0.25)
    assert first_half.facts["criteria"]["p_dic"] == pytest.approx(2, abs=0.2)


def test_a_seed_fixes_the_draws(first_half):
    np.testing.assert_array_equal(fit(ROWS[:8]).posterior.samples, first_half.posterior.samples)


def test_the_posterior_is_exported_for_arviz(first_half):
    exported = to_arviz(first_half)["posterior"]["drift"]
    assert (exported.dims, exported.shape) == (("chain", "draw"), (4, 500))


def test_an_earlier_model_as_the_prior_is_like_fitting_all_the_data(first_half):
    drift = fit(ROWS[8:], model="auto", prior_from=first_half).facts["parameters"]["drift"]
    steps = np.diff(ROWS).ravel() / 0.5
    assert drift["estimate"] == pytest.approx(steps.mean(), abs=0.2 * stats.sem(steps))
    assert drift["sd"] == pytest.approx(stats.sem(steps), rel=0.1)


@pytest.mark.parametrize("rows", [ROWS[:8], ROWS[7::-1], ROWS[6:]])
def test_data_that_the_earlier_model_has_seen_is_refused(first_half, rows):
    with pytest.raises(InputError, match="count twice"):
        fit(rows, prior_from=first_half)


def test_an_earlier_model_of_another_kind_is_refused(first_half):
    with pytest.raises(InputError, match="its model is"):
        fit(ROWS[8:], model="wiener-power", prior_from=first_half)


def test_a_stated_prior_is_on_the_parameter_itself():
    """With the volatility pinned, a normal prior on the drift is conjugate."""
    model = fit(
        ROWS[:2], priors={"drift": "normal(1.5, 0.1)", "volatility": "gamma(40000, 100000)"}
    )
    precisions = np.array([1 / 0.1**2, 10 / 0.4**2])
    found = model.facts["parameters"]
    assert found["drift"]["estimate"] == pytest.approx(
        np.average([1.5, ROWS[:2, -1].sum() / 10], weights=precisions), abs=0.008
    )
    assert found["volatility"]["sd"] == pytest.approx(0.002, rel=0.1)


@pytest.mark.parametrize(
    "priors", [{"drift": "cauchy(0, 1)"}, {"drift": "normal(1, -1)"}, {"mu": "normal(1, 1)"}]
)
def test_a_bad_prior_is_refused(priors):
    with pytest.raises(InputError, match=r"Write one of|This model has: drift"):
        fit(ROWS, priors=priors)


def test_too_few_draws_do_not_count_as_converged():
    model = fit(ROWS, draws=50, chains=2)
    assert not model.converged
    assert "not_converged" in {each["code"] for each in model.facts["warnings"]}


@pytest.mark.slow
def test_a_hierarchy_matches_the_posterior_on_a_grid():
    """The grid integrates the unit effects out, so this checks the change of variables."""
    plan, model = fit_for_answers(varied_fleet(6), 8, FitOptions(model="wiener-rd", draws=2000))
    axis = np.linspace(-5, 5, 31)
    objective = Objective(plan.problem.system, plan.problem.observations, plan.prior)
    around = Geometry.around(objective, plan.mode.point)
    grid = around.coordinates(np.reshape(np.meshgrid(axis, axis, axis), (3, -1)))
    weights = np.exp(objective.values(grid) - plan.mode.value)
    for name, values in plan.problem.system.decode(grid).items():
        found = model.facts["parameters"][name]
        assert found["estimate"] == pytest.approx(
            np.average(values, weights=weights), abs=4 * found["mcse"]
        )


SINGLES = [
    *(f"ig-{name}-re" for name, curve in CURVES.items() if hasattr(curve, "has_level_form")),
    *("gamma-power-rm", "ig-rd", "gbm-exponential-rd", "lognormal-power", "rate-gamma"),
    *("wiener-additive-speed-shape", "gamma-drift-volatility"),
]
GRAPHS = [
    *((varied_fleet(4), {"model": each, "start_value": 1.0}) for each in SINGLES),
    (varied_fleet(4, start=0.5), {"model": "gamma-lai-re", "form": "level"}),
    (
        Fleet((*varied_fleet(3).units, *varied_fleet(1, start=2).units)),
        {"model": "wiener-power-speed", "measurement_error": True},
    ),
    *(
        (clayton_pair(1.0, units=4), {"model": {"up": "gamma-re", "down": "ig"}, "copula": each})
        for each in COPULAS
    ),
]


@pytest.mark.parametrize(
    ("fleet", "options"), GRAPHS, ids=[" ".join(map(str, o.values())) for _, o in GRAPHS]
)
def test_what_is_sampled_is_what_is_served(fleet, options):
    """PyTensor's log density equals NumPy's, and its gradient that of NumPy's differences."""
    plan = Plan.of(fleet, FitOptions(**options))
    system, data = plan.problem.system, plan.problem.observations
    target = Target(
        system=system,
        data=data,
        prior=plan.prior,
        geometry=Geometry.around(Objective(system, data, plan.prior), plan.mode.point),
    )
    rng = np.random.default_rng(0)
    position = rng.normal(0, 0.3, target.size)
    log_density = target.log_density
    if "hjorth" in options["model"]:
        bend = Bend.through(rng.normal(size=(target.size, 50)))
        log_density = partial(bent_log_density, log_density, bend)
    nudged = (
        position[:, None]
        + 1e-5 * np.c_[np.zeros(target.size), np.eye(target.size), -np.eye(target.size)]
    )
    expected = sum(log_density(nudged, NUMPY).values())
    value, gradient = gradient_of(log_density, target.size, len(system.parameters))(position)
    assert value == pytest.approx(expected[0], abs=1e-7)
    np.testing.assert_allclose(gradient, np.subtract(*np.split(expected[1:], 2)) / 2e-5, atol=1e-5)
