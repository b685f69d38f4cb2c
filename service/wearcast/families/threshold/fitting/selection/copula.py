"""Whether a unit's characteristics move together, and by which copula."""

from itertools import combinations

import numpy as np
import scipy  # which loads its slow `stats` only when there are several characteristics

from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.copulas import COPULAS, INDEPENDENT
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.residuals import fleet_residuals
from wearcast.numerics.arrays import Floats, Params
from wearcast.prognosis.facts import Json

_LEVEL = 0.05  # of the test for dependence
_SEARCHED = -4, 4  # the copula's coordinate, in prior sd
_DECIMALS = 9
_FEWEST_PAIRS = 8


def choose_copula(problem: Problem, point: Floats) -> str:
    """From the margins fitted alone: independent unless shown otherwise, and then the likeliest."""
    system = problem.system
    if any(each.model.noisy for each in system.characteristics):
        return INDEPENDENT
    paired = fleet_residuals(system, system.decode(point[:, None]), problem.observations).paired
    if not _shown(_rank_tests(paired)):
        return INDEPENDENT
    if len(paired) > 2:
        return "gaussian"

    def misfit(name: str) -> float:
        joined = System(system.characteristics, name)

        def negative(coordinate: float) -> float:
            p = joined.joining(joined.decode(np.append(point, coordinate)))
            return -float(joined.copula.log_density(p, list(paired)).sum())

        return float(
            scipy.optimize.minimize_scalar(negative, bounds=_SEARCHED, method="bounded").fun
        )

    return min((name for name in COPULAS if name != INDEPENDENT), key=misfit)


def describe_dependence(problem: Problem, p: Params) -> Json:
    """Kendall's tau of the residuals, beside what the fitted copula makes of it."""
    system = problem.system
    names = [each.name for each in system.characteristics]
    tests = _rank_tests(fleet_residuals(system, p, problem.observations).paired)
    joining = {name: float(value[0]) for name, value in system.joining(p).items()}
    pairs = []
    for (first, second), (tau, p_value) in tests.items():
        pair = system.copula.pair(joining, len(names), first, second)
        row = {"characteristics": [names[first], names[second]], "observed_tau": tau}
        row |= {"p_value": p_value, "kendall_tau": system.copula.kendall_tau(pair)}
        pairs.append(row | {"spearman_rho": round(system.copula.spearman_rho(pair), _DECIMALS)})
    return {"detected": _shown(tests), "message": _verdict(system, tests), "pairs": pairs}


def _rank_tests(paired: Floats) -> dict[tuple[int, int], tuple[float, float]]:
    pairs = combinations(range(len(paired)), 2) if paired.shape[1] >= _FEWEST_PAIRS else ()
    found = {pair: scipy.stats.kendalltau(*paired[list(pair)]) for pair in pairs}
    return {k: (float(v.statistic), float(v.pvalue)) for k, v in found.items() if v.pvalue >= 0}


def _shown(tests: dict[tuple[int, int], tuple[float, float]]) -> bool:
    return any(p_value * len(tests) < _LEVEL for _, p_value in tests.values())


def _verdict(system: System, tests: dict[tuple[int, int], tuple[float, float]]) -> str:
    if not tests:
        return "Too few readings were taken together to tell whether there is any dependence."
    tau, p_value = min(tests.values(), key=lambda test: test[1])
    figures = f"Kendall's tau of the residuals is {tau:.2f}, p = {p_value:.2g}"
    if not _shown(tests):
        return f"The data shows no dependence between the characteristics ({figures})."
    ignored = "" if system.dependent else " This model takes them to be independent."
    return f"The characteristics depend on each other ({figures}).{ignored}"
