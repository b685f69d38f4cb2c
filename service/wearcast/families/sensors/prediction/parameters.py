"""The parameters that people read, drawn from the population's posterior."""

from collections.abc import Sequence

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.families.sensors.prediction.conditioning.population import Population
from wearcast.numerics.arrays import Floats

_DRAWS = 2000


def parameter_draws(fleet: Population, covariates: Sequence[Covariate]) -> dict[str, Floats]:
    """(1, draw) of each mode's share, median life and sd of log life, and of the life's factors.

    A number's factor is for one sd more of it, and a category's is against the mean of the levels.
    """
    rng, found = np.random.default_rng(0), dict[str, Floats]()
    shares = rng.dirichlet(fleet.weights * (fleet.failures.sum() + fleet.weights.size), _DRAWS)
    for mode, (units, free) in enumerate(zip(fleet.failures, fleet.freedoms, strict=True)):
        sds = np.sqrt(fleet.scales[mode, 0, 0] * free / rng.chisquare(free, _DRAWS))
        means = rng.normal(fleet.means[mode, 0], sds / np.sqrt(units + 1))
        own = {"median_life": np.exp(means), "log_life_sd": sds * np.sqrt(1 - 1 / (units + 2))}
        if fleet.weights.size > 1:
            own = {f"mode_{mode + 1}.{k}": v for k, v in ({"share": shares[:, mode]} | own).items()}
        found |= own
    found |= _factors(fleet, covariates, rng)
    return {name: each[None] for name, each in found.items()}


def _factors(
    fleet: Population, covariates: Sequence[Covariate], rng: np.random.Generator
) -> dict[str, Floats]:
    """From the regression of the log life on the covariates, over all the modes together."""
    size = 1 + sum(each.width for each in covariates)
    offsets = fleet.means[:, :size] - fleet.weights @ fleet.means[:, :size]
    each_mode = fleet.scales[:, :size, :size] + offsets[..., None] * offsets[:, None]
    covariance = np.tensordot(fleet.weights, each_mode, 1)
    precision = np.linalg.inv(covariance[1:, 1:])
    slopes = precision @ covariance[0, 1:]
    variance = (covariance[0, 0] - slopes @ covariance[0, 1:]) / max(fleet.failures.sum() - size, 1)
    errors = np.linalg.cholesky(variance * precision) @ rng.standard_normal((size - 1, _DRAWS))
    drawn, found = iter(slopes[:, None] + errors), dict[str, Floats]()
    for each in covariates:
        own = np.array([next(drawn) for _ in range(each.width)])
        own -= own.mean(axis=0) * bool(each.levels)
        names = [f"{each.name}={level}" for level in each.levels] or [each.name]
        found |= {f"life_factor.{n}": np.exp(row) for n, row in zip(names, own, strict=True)}
    return found
