"""Goodness of fit: residuals, and tests of them by the parametric bootstrap.

A residual is the model's probability of a smaller change than the one that was read, so under a
true model residuals are uniform. Parameters and effects are estimated from the same readings,
which makes the tables of the classical tests far too lenient. Each p-value therefore comes from
simulating the fleet and fitting it again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wearcast.errors import InputError, Notice
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.peak import axes_at, climb
from wearcast.fitting.priors import Prior
from wearcast.fitting.problem import Problem
from wearcast.models import quadrature
from wearcast.models.arrays import Floats, Params
from wearcast.models.copulas import inside
from wearcast.models.sampling import simulate_like
from wearcast.models.system import Evidence, System
from wearcast.prediction.fitted import FittedModel, Json

_REPLICATES, _ENOUGH = 99, 10
"""Besag and Clifford's rule: stop once so many replicates look worse than the data."""
_MOST_STEPS = 600
"""The tests use the first units of a larger fleet. With more, they would reject every model."""


@dataclass(frozen=True, eq=False)
class Residuals:
    each: list[Floats]
    """For each characteristic, unit by unit."""
    paired: Floats
    """(characteristic, step), over the steps that all share."""

    @classmethod
    def of(cls, system: System, p: Params, data: Evidence) -> "Residuals":
        """At one set of parameters, with each unit's effects at their likeliest."""
        own = system.personalise(
            p, quadrature.locate(system, p, data, tolerance=0.1).centre[:, None]
        )
        each, paired = [], []
        for index, (part, panel) in enumerate(
            zip(system.characteristics, data.panels, strict=True)
        ):
            uniform = inside(part.model.predictive(own[index], panel).cdf(panel.changes))
            real = np.ones(uniform.shape, bool) if panel.observed is None else panel.observed
            each.append(uniform.T[real.T])
            if data.shared is not None:
                paired.append(data.aligned(index, uniform)[:, 0, :, 0][data.shared[0] >= 0])
        return cls(each, np.array(paired) if paired else np.zeros((len(each), 0)))


def residuals(model: FittedModel) -> dict[str, Floats]:
    """The training data's residuals, for Q-Q and P-P plots."""
    return dict(zip(model.characteristics, _of_training(model).each, strict=True))


def paired_residuals(model: FittedModel) -> Floats:
    """(characteristic, step): a sample of the copula, if the model is true."""
    return _of_training(model).paired


@np.errstate(all="ignore")
def _of_training(model: FittedModel) -> Residuals:
    if not model.training.units:
        raise InputError(f"Model {model.name} has no data, so no residuals. Choose a fitted one.")
    parts = model.system.characteristics
    paths = [
        [c.path(u.trajectories.get(c.name), u.stress) for c in parts] for u in model.training.units
    ]
    return Residuals.of(model.system, model.posterior.point.values, Evidence.of(paths))


def anderson_darling(uniform: Floats) -> float:
    ordered, count = np.sort(uniform), uniform.size
    logs = np.log(ordered) + np.log1p(-ordered[::-1])
    return float(-count - (2 * np.arange(count) + 1) @ logs / count)


def cramer_von_mises(system: System, p: Params, paired: Floats) -> float:
    """The squared distance from the empirical copula to the model's, as Genest and Rémillard's."""
    ranks = (paired.argsort(axis=1).argsort(axis=1) + 1) / (paired.shape[1] + 1)
    empirical = (ranks[:, :, None] >= ranks[:, None]).all(axis=0).mean(axis=1)
    return float(((empirical - system.copula.cdf(system.joining(p), list(ranks))) ** 2).sum())


def bootstrap_tests(problem: Problem, start: Floats, seed: int) -> Json:
    """Anderson–Darling for each characteristic, and Cramér–von Mises for their copula."""
    steps, system = problem.steps, problem.system
    enough = int(np.searchsorted(steps.cumsum(), _MOST_STEPS * len(system.characteristics))) + 1
    data = problem.take(range(min(max(enough, 5), steps.size))).evidence
    objective = Objective(system, data, Prior.default(system))
    point = climb(objective, start, 1e-2).point
    axes, rng = axes_at(objective, point), np.random.default_rng(seed)
    observed = _statistics(system, point, data)
    worse, tried = np.zeros((2, observed.size))
    for _ in range(_REPLICATES):
        made = simulate_like(system, system.decode(point), data, rng)
        refitted = climb(replace(objective, data=made), point, 0.1, axes).point
        going = worse < _ENOUGH
        worse += going & ~(_statistics(system, refitted, made) < observed)
        tried += going
        if worse.min() >= _ENOUGH:
            break
    p_values = np.where(worse >= _ENOUGH, worse / tried, (worse + 1) / (tried + 1))
    tests = [
        {"test": "anderson_darling", "characteristic": each.name or None}
        for each in system.characteristics
    ] + [{"test": "cramer_von_mises", "characteristic": None}]
    rows = zip(
        tests, np.nan_to_num(observed).tolist(), p_values.tolist(), tried.tolist(), strict=False
    )
    return {
        "units": data.units,
        "tests": [t | {"statistic": s, "p_value": p, "replicates": int(n)} for t, s, p, n in rows],
    }


def _statistics(system: System, point: Floats, data: Evidence) -> Floats:
    p = system.decode(point[:, None])
    found = Residuals.of(system, p, data)
    joint = [cramer_von_mises(system, p, found.paired)] if found.paired.size else []
    return np.array([*map(anderson_darling, found.each), *joint])


def misfits(tests: Json) -> Iterator[Notice]:
    for row in tests["tests"]:
        if row["p_value"] <= 0.01:
            of = f" of {row['characteristic']}" if row["characteristic"] else ""
            what = "copula" if row["test"] == "cramer_von_mises" else f"law of the steps{of}"
            yield Notice(
                "poor_fit",
                f"The data departs from the model's {what} (p ≤ {row['p_value']:.2g}). Look at the "
                "report's plots, and backtest before relying on far tails.",
            )
