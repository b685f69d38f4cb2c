"""Goodness of fit: tests of the residuals, by the parametric bootstrap.

Parameters and effects are estimated from the same readings, which makes the tables of the classical
tests far too lenient. Each p-value therefore comes from simulating the fleet and fitting it again.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypedDict

import numpy as np

from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import axes_at, maximise_from
from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.simulation import simulate_like
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.residuals import fleet_residuals
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats, Params

_REPLICATES, _ENOUGH = 99, 10
"""Besag and Clifford's rule: stop once so many replicates look worse than the data."""
_POOR = 0.01  # the least p-value that so many replicates can give
_FIT, _REFIT = 1e-2, 0.1  # gains in log-likelihood too small to move a statistic
_MOST_STEPS, _FEWEST_UNITS = 600, 5
"""The tests use the first units of a larger fleet. With more, they would reject every model."""
_OF_COPULA = "cramer_von_mises", None


class Test(TypedDict):
    test: str
    characteristic: str | None
    statistic: float
    p_value: float
    replicates: int


class GoodnessOfFit(TypedDict):
    units: int
    tests: list[Test]


def anderson_darling(uniform: Floats) -> float:
    ordered, count = np.sort(uniform), uniform.size
    logs = np.log(ordered) + np.log1p(-ordered[::-1])
    return float(-count - (2 * np.arange(count) + 1) @ logs / count)


def cramer_von_mises(system: System, p: Params, paired: Floats) -> float:
    """The squared distance from the empirical copula to the model's, as Genest and Rémillard's."""
    ranks = (paired.argsort(axis=1).argsort(axis=1) + 1) / (paired.shape[1] + 1)
    empirical = (ranks[:, :, None] >= ranks[:, None]).all(axis=0).mean(axis=1)
    return float(((empirical - system.copula.cdf(system.joining(p), list(ranks))) ** 2).sum())


def bootstrap_tests(problem: Problem, start: Floats, seed: int) -> GoodnessOfFit:
    """Anderson–Darling for each characteristic, and Cramér–von Mises for their copula."""
    steps, system = problem.steps, problem.system
    enough = int(np.searchsorted(steps.cumsum(), _MOST_STEPS * len(system.characteristics))) + 1
    data = problem.take(range(min(max(enough, _FEWEST_UNITS), steps.size))).observations
    objective = Objective(system, data, Prior.default(system)).quick
    point = maximise_from(objective, start, _FIT).point
    axes, rng = axes_at(objective, point), np.random.default_rng(seed)
    observed = _statistics(system, point, data)
    worse, tried = np.zeros((2, observed.size))
    for _ in range(_REPLICATES):
        made = simulate_like(system, system.decode(point), data, rng)
        refitted = maximise_from(replace(objective, data=made), point, _REFIT, axes).point
        going = worse < _ENOUGH
        worse += going & ~(_statistics(system, refitted, made) < observed)
        tried += going
        if worse.min() >= _ENOUGH:
            break
    p_values = np.where(worse >= _ENOUGH, worse / tried, (worse + 1) / (tried + 1))
    names = [("anderson_darling", each.name or None) for each in system.characteristics]
    figures = np.transpose([np.nan_to_num(observed), p_values, tried]).tolist()
    tests = [
        Test(test=test, characteristic=name, statistic=size, p_value=p, replicates=int(count))
        for (test, name), (size, p, count) in zip([*names, _OF_COPULA], figures, strict=False)
    ]
    return {"units": data.units, "tests": tests}


def _statistics(system: System, point: Floats, data: Observations) -> Floats:
    p = system.decode(point[:, None])
    found = fleet_residuals(system, p, data)
    joint = [cramer_von_mises(system, p, found.paired)] if found.paired.size else []
    return np.array([*map(anderson_darling, found.by_characteristic.values()), *joint])


def misfits(tests: GoodnessOfFit) -> Iterator[Notice]:
    for row in tests["tests"]:
        if row["p_value"] <= _POOR:
            of = f" of {row['characteristic']}" if row["characteristic"] else ""
            what = "copula" if row["test"] == "cramer_von_mises" else f"law of the steps{of}"
            yield Notice(
                "poor_fit",
                f"The data departs from the model's {what} (p ≤ {row['p_value']:.2g}). Look at the "
                "report's plots, and backtest before relying on far tails.",
            )
