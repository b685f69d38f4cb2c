import mpmath as mp
import pytest
from scipy import stats

from wearcast.errors import InputError
from wearcast.families.threshold.laws.copulas import COPULAS

DEFINITIONS = {
    "frank": lambda t, u, v: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "clayton": lambda t, u, v: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda t, u, v: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    "joe": lambda t, u, v: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
    "amh": lambda t, u, v: u * v / (1 - t * (1 - u) * (1 - v)),
    "plackett": lambda t, u, v: (
        (1 + (t - 1) * (u + v) - mp.sqrt((1 + (t - 1) * (u + v)) ** 2 - 4 * u * v * t * (t - 1)))
        / (2 * (t - 1))
    ),
}
THETAS = {
    "frank": [-8.0, 1e-7, 3.0, 30.0],
    "clayton": [1e-7, 0.08, 2.0, 12.0],
    "gumbel": [1 + 1e-7, 1.05, 2.0, 8.0],
    "joe": [1 + 1e-7, 1.1, 2.5, 8.0],
    "amh": [-0.95, 1e-7, 0.5, 0.98],
    "plackett": [0.05, 1 + 1e-7, 4.0, 200.0],
}
CASES = [(name, theta) for name, thetas in THETAS.items() for theta in thetas]
POINTS = [(0.3, 0.6), (0.85, 0.8), (1e-8, 3e-8), (1 - 1e-8, 1 - 3e-8), (1e-6, 1 - 1e-6)]


@pytest.mark.parametrize(("name", "theta"), CASES)
def test_cdf_and_its_mixed_derivative_match_mpmath(name, theta):
    copula, p = COPULAS[name], {"dependence": theta}
    with mp.workdps(220):

        def exact(u, v):
            return DEFINITIONS[name](mp.mpf(theta), u, v)

        for point in POINTS:
            u, v = map(mp.mpf, point)
            density = mp.diff(exact, (u, v), (1, 1), h=mp.mpf(10) ** -40)
            assert copula.cdf(p, point) == pytest.approx(float(exact(u, v)), rel=1e-6, abs=0)
            assert copula.log_density(p, point) == pytest.approx(float(mp.log(density)), abs=1e-6)


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.6])
def test_gaussian_matches_scipy(rho):
    copula, p, oracle = (
        COPULAS["gaussian"],
        {"dependence": rho},
        stats.multivariate_normal(cov=[[1, rho], [rho, 1]]),
    )
    for point in [(0.3, 0.6), (0.5, 0.5), (0.01, 0.97)]:
        scores = stats.norm.ppf(point)
        assert copula.cdf(p, point) == pytest.approx(oracle.cdf(scores), abs=1e-8)
        assert copula.log_density(p, point) == pytest.approx(
            oracle.logpdf(scores) - stats.norm.logpdf(scores).sum()
        )


@pytest.mark.parametrize(("name", "theta"), [*CASES, ("gaussian", -0.6), ("independent", 0)])
def test_samples_have_the_copulas_tau_and_rho(name, theta):
    copula, p = COPULAS[name], {"dependence": theta}
    u, v = copula.correlate(p, list(stats.qmc.Sobol(2, seed=0).random(4096).T))
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.kendall_tau(p), abs=0.004)
    assert stats.spearmanr(u, v).statistic == pytest.approx(copula.spearman_rho(p), abs=0.004)
    assert stats.kstest(v, "uniform").statistic < 0.01


def test_tau_matches_closed_forms():
    assert COPULAS["clayton"].kendall_tau({"dependence": 2.0}) == pytest.approx(0.5, abs=1e-5)
    assert COPULAS["gumbel"].kendall_tau({"dependence": 4.0}) == pytest.approx(0.75, abs=1e-5)
    assert COPULAS["frank"].kendall_tau({"dependence": -0.44}) == pytest.approx(-0.44 / 9, abs=2e-4)


def test_only_the_gaussian_and_independent_copulas_take_three():
    assert len(COPULAS["gaussian"].parameters(3)) == 3
    for name in DEFINITIONS:
        with pytest.raises(InputError, match="takes two characteristics"):
            COPULAS[name].parameters(3)
