"""Whether a unit's characteristics move together, and by which copula.

Each pair's residuals are tested for dependence by Kendall's tau, with Bonferroni's correction for
the number of pairs. If that shows any, the copula is chosen by the method of inference for margins:
with each characteristic's own parameters held, the family that fits the residuals best wins.
"""

from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy  # Imported so, it loads its slow `stats` only when there are several characteristics.

from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.copulas import COPULAS, GAUSSIAN, INDEPENDENT
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.residuals import fleet_residuals
from wearcast.numerics.arrays import Floats, Params
from wearcast.prognosis.facts import Json

# Dependence counts as shown at this conventional level of significance.
_SIGNIFICANCE_LEVEL = 0.05
# With fewer shared steps than this, the test could hardly ever reach that level, and is not made.
_FEWEST_SHARED_STEPS = 8
# A copula's coordinate is searched between these, which is about four prior sd on either side.
_COORDINATE_BOUNDS = (-4, 4)
# Spearman's rho is a numerical integral. Rounded to this many decimals, independence gives just 0.
_RHO_DECIMALS = 9


class _RankTest(NamedTuple):
    tau: float
    p_value: float


_RankTests: TypeAlias = dict[tuple[int, int], _RankTest]
"""The tests by the positions of their two characteristics."""


def choose_copula(problem: Problem, point: Floats) -> str:
    """Return a copula's name, given the coordinates of a fit that assumed independence."""
    system = problem.system
    if any(part.model.noisy for part in system.characteristics):
        return INDEPENDENT  # No other copula allows measurement error.
    paired = fleet_residuals(system, system.decode(point[:, None]), problem.observations).paired
    if not _shows_dependence(_rank_tests(paired)):
        return INDEPENDENT
    if len(system.characteristics) > 2:
        return GAUSSIAN  # No other copula joins so many.

    def best_log_likelihood(name: str) -> float:
        joined = System(system.characteristics, name)

        def loss(coordinate: float) -> float:
            p = joined.joining(joined.decode(np.append(point, coordinate)))
            return -float(joined.copula.log_density(p, list(paired)).sum())

        result = scipy.optimize.minimize_scalar(loss, bounds=_COORDINATE_BOUNDS, method="bounded")
        return -float(result.fun)

    return max((name for name in COPULAS if name != INDEPENDENT), key=best_log_likelihood)


def describe_dependence(problem: Problem, p: Params) -> Json:
    """Return Kendall's tau of each pair's residuals, beside the fitted copula's tau and rho.

    `p` holds a single draw of the parameters.
    """
    system, copula = problem.system, problem.system.copula
    names = [part.name for part in system.characteristics]
    tests = _rank_tests(fleet_residuals(system, p, problem.observations).paired)
    copula_parameters = {name: float(value[0]) for name, value in system.joining(p).items()}
    pairs = []
    for (first, second), test in tests.items():
        of_pair = copula.pair(copula_parameters, len(names), first, second)
        pair = {
            "characteristics": [names[first], names[second]],
            "observed_tau": test.tau,
            "p_value": test.p_value,
            "kendall_tau": copula.kendall_tau(of_pair),
            "spearman_rho": round(copula.spearman_rho(of_pair), _RHO_DECIMALS),
        }
        pairs.append(pair)
    return {
        "detected": _shows_dependence(tests),
        "message": _verdict(system, tests),
        "pairs": pairs,
    }


def _rank_tests(paired: Floats) -> _RankTests:
    """Test each pair of rows of the (characteristic, shared step) residuals."""
    tests: _RankTests = {}
    if paired.shape[1] < _FEWEST_SHARED_STEPS:
        return tests
    for first, second in combinations(range(len(paired)), 2):
        result = scipy.stats.kendalltau(paired[first], paired[second])
        if not np.isnan(result.pvalue):  # Residuals that are all equal have no ranks to test.
            tests[first, second] = _RankTest(float(result.statistic), float(result.pvalue))
    return tests


def _shows_dependence(tests: _RankTests) -> bool:
    return any(test.p_value * len(tests) < _SIGNIFICANCE_LEVEL for test in tests.values())


def _verdict(system: System, tests: _RankTests) -> str:
    """Return what the tests show, in words, with the figures of the most significant."""
    if not tests:
        return "Too few readings were taken together to tell whether there is any dependence."
    strongest = min(tests.values(), key=lambda test: test.p_value)
    figures = f"Kendall's tau of the residuals is {strongest.tau:.2f}, p = {strongest.p_value:.2g}"
    if not _shows_dependence(tests):
        return f"The data shows no dependence between the characteristics ({figures})."
    verdict = f"The characteristics depend on each other ({figures})."
    return verdict if system.dependent else f"{verdict} This model takes them to be independent."
