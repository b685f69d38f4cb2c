"""Goodness of fit: tests of the residuals, by the parametric bootstrap.

A residual is the model's probability of a smaller step than was read, so residuals should be
uniform. Anderson–Darling tests that for each characteristic, and Cramér–von Mises tests the copula.

The parameters and effects are estimated from the same readings, which makes the tables of those
tests far too lenient. Each p-value therefore comes from simulating the fleet and fitting it again.
By Besag and Clifford's sequential rule, that stops early once the fit is plainly not a poor one.
"""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from wearcast.families.threshold.fitting.estimation.curvature import axes_at
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import maximise_from
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.simulation import simulate_like
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.residuals import fleet_residuals
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats, Params
from wearcast.prognosis.facts import Json

# The fleet is simulated at most this many times, so the least p-value is 0.01.
_MOST_REPLICATES = 99
# A test stops once this many replicates fit worse than the data. Its p-value is then above 0.1, and
# is known to about a third of itself.
_WORSE_REPLICATES_TO_STOP = 10
# The fit is called poor only at the least p-value, when no replicate fits as badly as the data.
_POOR_P_VALUE = 1 / (_MOST_REPLICATES + 1)
# The fit to the data stops at gains in log density below this, which move no statistic.
_FIT_TOLERANCE = 1e-2
# The fit to a replicate can be rougher, since its statistic is only one among many.
_REFIT_TOLERANCE = 0.1
# The tests use the first units of a large fleet, up to about this many steps of each
# characteristic. With more, they would reject every model.
_MOST_STEPS = 600
# They use at least this many units, however long those are, so that the effects can be refitted.
_FEWEST_UNITS = 5


class Test(TypedDict):
    test: str
    characteristic: str | None
    statistic: float
    p_value: float
    replicates: int


def anderson_darling(uniforms: Floats) -> float:
    """Return A² = −n − Σ (2i − 1)·(ln uᵢ + ln(1 − uₙ₊₁₋ᵢ)) / n, over the sorted values u."""
    ordered = np.sort(uniforms)
    count = uniforms.size
    logs = np.log(ordered) + np.log1p(-ordered[::-1])
    return float(-count - (2 * np.arange(count) + 1) @ logs / count)


def cramer_von_mises(system: System, p: Params, paired: Floats) -> float:
    """Return Genest and Rémillard's squared distance from the empirical copula to the model's.

    `paired` has the (characteristic, step) residuals, and `p` the system's parameters.
    """
    ranks = (paired.argsort(axis=1).argsort(axis=1) + 1) / (paired.shape[1] + 1)
    empirical = (ranks[:, :, None] >= ranks[:, None]).all(axis=0).mean(axis=1)
    return float(((empirical - system.copula.cdf(system.joining(p), list(ranks))) ** 2).sum())


def bootstrap_tests(problem: Problem, start: Floats, seed: int) -> Json:
    """Return the number of `units` tested and the list of `tests`, for the model document.

    The model is first fitted to those units, starting from the coordinates `start`.
    """
    system = problem.system
    objective = Objective.under_default_prior(_first_units(problem)).quick
    data = objective.data
    point = maximise_from(objective, start, _FIT_TOLERANCE).point
    axes = axes_at(objective, point)
    observed = _statistics(system, point, data)

    rng = np.random.default_rng(seed)
    worse = np.zeros(observed.size, int)
    replicates = np.zeros(observed.size, int)
    for _ in range(_MOST_REPLICATES):
        is_running = worse < _WORSE_REPLICATES_TO_STOP
        if not is_running.any():
            break
        simulated = simulate_like(system, system.decode(point), data, rng)
        refit = maximise_from(replace(objective, data=simulated), point, _REFIT_TOLERANCE, axes)
        # A statistic that is NaN counts as worse, so that it cannot condemn the model.
        fits_better = _statistics(system, refit.point, simulated) < observed
        worse += is_running & ~fits_better
        replicates += is_running
    has_stopped = worse >= _WORSE_REPLICATES_TO_STOP
    p_values = np.where(has_stopped, worse / replicates, (worse + 1) / (replicates + 1))

    names = [part.name or None for part in system.characteristics]
    tests = []
    for index, statistic in enumerate(np.nan_to_num(observed).tolist()):
        is_of_copula = index == len(names)
        test = Test(
            test="cramer_von_mises" if is_of_copula else "anderson_darling",
            characteristic=None if is_of_copula else names[index],
            statistic=statistic,
            p_value=float(p_values[index]),
            replicates=int(replicates[index]),
        )
        tests.append(test)
    return {"units": data.units, "tests": tests}


def _first_units(problem: Problem) -> Problem:
    """Return the problem with as many of its first units as the tests use."""
    most_steps = _MOST_STEPS * len(problem.system.characteristics)
    enough = int(np.searchsorted(problem.steps.cumsum(), most_steps)) + 1
    return problem.take(range(min(max(enough, _FEWEST_UNITS), len(problem.paths))))


def _statistics(system: System, point: Floats, data: Observations) -> Floats:
    """Return each characteristic's statistic, and then the copula's if any steps are shared."""
    p = system.decode(point[:, None])
    residuals = fleet_residuals(system, p, data)
    statistics = [anderson_darling(uniforms) for uniforms in residuals.by_characteristic.values()]
    if residuals.paired.size:
        statistics.append(cramer_von_mises(system, p, residuals.paired))
    return np.array(statistics)


def poor_fit_notices(tests: list[Test]) -> list[Notice]:
    notices = []
    for test in tests:
        if test["p_value"] > _POOR_P_VALUE:
            continue
        if test["test"] == "cramer_von_mises":
            subject = "copula"
        elif test["characteristic"]:
            subject = f"law of the steps of {test['characteristic']}"
        else:
            subject = "law of the steps"
        message = (
            f"The data departs from the model's {subject} (p ≤ {test['p_value']:.2g}). Look at the "
            "report's plots, and backtest before relying on far tails."
        )
        notices.append(Notice("poor_fit", message, "note"))
    return notices
