"""Draws of the parameters that people read, from the conjugate posterior of the population.

The modes' shares are Dirichlet. Each mode's variance of the log life is scaled inverse chi-squared,
and its mean is normal given that. The covariates' effects are normal about their least-squares
estimates. Answers do not use these draws.
"""

from collections.abc import Sequence

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.families.sensors.laws.population import Population
from wearcast.numerics.arrays import Floats

# This many draws give the ends of a 90 % interval to within about 1.5 % of its width.
_DRAWS = 2000


def parameter_draws(population: Population, covariates: Sequence[Covariate]) -> dict[str, Floats]:
    """Return each parameter's (1, draw), by its name. The draws are the same at every call."""
    rng = np.random.default_rng(0)
    draws = _mode_draws(population, rng) | _life_factor_draws(population, covariates, rng)
    return {name: values[None] for name, values in draws.items()}


def _mode_draws(population: Population, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw each mode's median life and sd of log life, and its share if there are several."""
    total = population.failures.sum() + population.mode_count
    shares = rng.dirichlet(population.weights * total, _DRAWS)
    draws = {}
    for mode in range(population.mode_count):
        prefix = ""
        if population.mode_count > 1:
            prefix = f"mode_{mode + 1}."
            draws[f"{prefix}share"] = shares[:, mode]
        failures, freedom = population.failures[mode], population.freedoms[mode]
        scales = population.log_life_scales[mode] * np.sqrt(
            freedom / rng.chisquare(freedom, _DRAWS)
        )
        means = rng.normal(population.log_life_means[mode], scales / np.sqrt(failures + 1))
        draws[f"{prefix}median_life"] = np.exp(means)
        # A new unit's scale includes the uncertainty of the mean, which is taken out again here.
        draws[f"{prefix}log_life_sd"] = scales * np.sqrt(1 - 1 / (failures + 2))
    return draws


def _life_factor_draws(
    population: Population, covariates: Sequence[Covariate], rng: np.random.Generator
) -> dict[str, Floats]:
    """Draw the factors by which the covariates multiply the life, over all the modes together.

    A number's factor is for one sd more of it. A category's is against the mean of its levels.
    """
    size = 1 + sum(covariate.width for covariate in covariates)
    offsets = population.means[:, :size] - population.weights @ population.means[:, :size]
    about_mean = population.scales[:, :size, :size] + offsets[..., None] * offsets[:, None]
    covariance = np.tensordot(population.weights, about_mean, 1)

    # The log life, which comes first, is regressed on the covariates' columns.
    precision = np.linalg.inv(covariance[1:, 1:])
    slopes = precision @ covariance[0, 1:]
    residual_variance = covariance[0, 0] - slopes @ covariance[0, 1:]
    freedom = max(population.failures.sum() - size, 1)
    root = np.linalg.cholesky(residual_variance / freedom * precision)
    slope_draws = slopes[:, None] + root @ rng.standard_normal((size - 1, _DRAWS))

    draws, first = {}, 0
    for covariate in covariates:
        effects = slope_draws[first : first + covariate.width]
        first += covariate.width
        names = [covariate.name]
        if covariate.levels:
            names = [f"{covariate.name}={level}" for level in covariate.levels]
            effects = effects - effects.mean(axis=0)
        for name, effect in zip(names, effects, strict=True):
            draws[f"life_factor.{name}"] = np.exp(effect)
    return draws
