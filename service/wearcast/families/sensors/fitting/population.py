"""Fitting the population by expectation-maximisation.

A failed unit's path is uncertain, and a censored unit's life is too. Each counts by its posterior.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy

from wearcast.families.sensors.prediction.conditioning.evidence import Evidence
from wearcast.families.sensors.prediction.conditioning.population import Population
from wearcast.families.sensors.prediction.conditioning.posterior import (
    GAUSS_HERMITE,
    PathModel,
    Paths,
)
from wearcast.families.sensors.prediction.conditioning.shape import PathShape
from wearcast.numerics.arrays import SMALL, Array, Floats

# The prior on a mode's covariance, in units' worth of data.
_POOLED = 5.0  # towards that of all the modes together
_UNRELATED = 2.0  # and, for that, towards no correlation
_LEAST_SPREAD = 1e-3  # of the whole fleet's variance, so that no mode is certain of anything
_LEAST_FREEDOM = 2.0
_ROUNDS, _CENSORED_ROUNDS = 12, 200
_SETTLED = 1e-3  # a round's change in the log life's mean and sd, as a share of that sd


@dataclass(frozen=True, eq=False)
class Lifetimes:
    evidence: Evidence
    ends: Floats
    weight: float = 1.0
    """How many units each stands for."""


class Fitted(NamedTuple):
    population: Population
    """For new units."""
    converged: bool


def fit_population(
    shape: PathShape, modes: int, failed: Lifetimes, censored: Lifetimes | None = None
) -> Fitted:
    """The failed units come first, by themselves, since their rounds are quick."""
    covariates = failed.evidence.covariates.shape[1]
    alone = PathModel(shape, _vague(failed.evidence, shape)).given_lives(
        failed.evidence, failed.ends
    )
    current = _maximised([_split(alone, shape, covariates, modes)])

    def improved(fleet: Population, others: Lifetimes | None) -> Population:
        model = PathModel(shape, fleet)
        groups = [model.given_lives(failed.evidence, failed.ends)]
        if others:
            lives, weights = model.posterior(others.evidence, others.ends).nodes(*GAUSS_HERMITE)
            groups.append(model.paths(others.evidence, lives, weights * others.weight))
        return _maximised(groups)

    for _ in range(_ROUNDS):
        current = improved(current, None)
    for _ in range(_CENSORED_ROUNDS if censored else 0):
        before, current = current, improved(current, censored)
        if _settled(before, current):
            return Fitted(_predictive(current, covariates), True)
    return Fitted(_predictive(current, covariates), censored is None)


def _vague(evidence: Evidence, shape: PathShape) -> Population:
    """Indices rise by about 1, and covariates are standardised."""
    size = 1 + evidence.covariates.shape[1] + evidence.whitening.shape[2] * shape.size
    one = np.ones(1)
    return Population.known(one, np.zeros((1, size)), 4 * np.eye(size)[None], one)


def _split(paths: Paths, shape: PathShape, covariates: int, modes: int) -> Paths:
    """First modes, by Ward's clustering of the direction of wear, or with one index of all else."""
    units = paths.means.shape[1]
    flat = paths.means[0, :, 0, covariates:]
    coefficients = flat.reshape(units, flat.shape[1] // shape.size, shape.size)
    if coefficients.shape[1] > 1:
        points = coefficients[..., 1] - coefficients[..., 0]
        points /= np.linalg.norm(points, axis=1, keepdims=True) + SMALL
    else:
        points = np.column_stack([paths.log_lives[0], flat])
        points = (points - points.mean(axis=0)) / (points.std(axis=0) + SMALL)
    labels = (
        hierarchy.fcluster(hierarchy.ward(points), modes, "maxclust")
        if modes > 1
        else np.ones(units)
    )
    return paths._replace(weights=(np.unique(labels)[:, None] == labels)[..., None] * 1.0)


def _maximised(groups: list[Paths]) -> Population:
    """The first group is of the failed units."""
    counts, sums, squares = (np.sum(each, axis=0) for each in zip(*map(_sums, groups), strict=True))
    means = sums / counts[:, None]
    scatter = squares - counts[:, None, None] * means[..., None] * means[:, None]
    total, free = counts.sum(), max(counts.sum() - counts.size, 1.0)
    whole = squares.sum(axis=0).diagonal() / total - (counts @ means / total) ** 2
    pooled = scatter.sum(axis=0) / free
    pooled = (free * pooled + _UNRELATED * np.diag(pooled.diagonal())) / (free + _UNRELATED)
    pooled += np.diag(_LEAST_SPREAD * whole + SMALL)
    own = np.maximum(counts - 1, 0.0)[:, None, None]
    borrowed = _POOLED if counts.size > 1 else np.inf
    covariances = pooled + (scatter - own * pooled) / (own + borrowed)
    failures = groups[0].weights.sum(axis=(1, 2))
    return Population.known((counts + 1) / (total + counts.size), means, covariances, failures)


def _sums(paths: Paths) -> tuple[Array, Array, Array]:
    first, second = paths.moments(np.zeros((len(paths.weights), 1 + paths.means.shape[-1])))
    weights = paths.weights
    sums = np.einsum("mun,muni->mi", weights, first), np.einsum("mun,munij->mij", weights, second)
    return weights.sum(axis=(1, 2)) + SMALL, *sums


def _settled(before: Population, after: Population) -> bool:
    old, new = (np.array([p.means[:, 0], np.sqrt(p.scales[:, 0, 0])]) for p in (before, after))
    return bool((np.abs(new - old) / new[1] @ after.weights).max() < _SETTLED)


def _predictive(fitted: Population, covariates: int) -> Population:
    """Only failures count as knowledge of the parameters, which errs on the wide side."""
    failures = np.maximum(fitted.failures, 1.0)
    known = np.maximum(failures - 1 + _POOLED * (1 - failures / failures.sum()), _LEAST_FREEDOM)
    freedoms = np.maximum(known - covariates, _LEAST_FREEDOM)
    inflation = (1 + (1 + covariates) / failures) * known / freedoms
    order = np.argsort(-fitted.weights, kind="stable")
    parts = fitted.weights, fitted.means, fitted.scales * inflation[:, None, None], freedoms
    return Population(*(each[order] for each in (*parts, fitted.failures)))
