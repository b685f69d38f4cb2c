"""Fitting the population, a mixture of normal laws over failure modes, by expectation-maximisation.

In each mode, a unit's log life, covariates and path coefficients are jointly normal. A failed
unit's mode and path are uncertain, and a censored unit's life is too.

- The E step finds the posterior of all these under the present population.
- The M step takes each mode's weight, mean and covariance from the posterior moments. A mode's
  covariance is shrunk towards the pooled one, and that towards no correlation.
- A unit that entered late, at age e, has its likelihood divided by S(e) = P(life > e). In the E
  step it brings (1 − S(e)) / S(e) ghosts, which are units that failed unseen before e
  (Turnbull 1976).
- The censored units first count by their ages alone, for which the E step has a closed form. Their
  readings then refine that fit.

The first modes come from Ward's clustering of the directions of wear or, with one health index,
from equal slices along a principal component. At the end, the law of a new unit is widened to
Student's t, for the uncertainty of the parameters.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import special
from scipy.cluster import hierarchy

from wearcast.families.sensors.fitting.paths.records import WhitenedRecords
from wearcast.families.sensors.laws.life_posterior import life_posterior, paths_over_lives
from wearcast.families.sensors.laws.paths import KnownLives, PathModel, Paths
from wearcast.families.sensors.laws.population import Population
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

# The first paths are fitted under a prior of this variance. That is vague, since indices rise by
# about 1 and covariates are standardised.
_VAGUE_VARIANCE = 4.0
# In a mode's covariance, the pooled one counts as this many units, so that a rare mode has one too.
_POOLED_COVARIANCE_WEIGHT = 5.0
# In the pooled covariance, no correlation counts as this many units, which keeps it invertible.
_NO_CORRELATION_WEIGHT = 2.0
# Each variance gains this share of the whole fleet's, so that no mode is certain of anything.
_LEAST_SHARE_OF_FLEET_VARIANCE = 1e-3
# Student's t has at least this many degrees of freedom, as it has no mean with only one.
_LEAST_FREEDOM = 2.0
# The failed units are fitted alone for this many rounds. Their lives are known, so few are needed.
_ROUNDS_ON_FAILED = 12
# Censored units and ghosts slow the convergence, the more so the more they are. The fit gives up
# after this many leaps, each of which takes three rounds.
_MOST_LEAPS = 60
# The first leap goes at most this many times as far as its two rounds, since EM has yet to settle.
_FIRST_LONGEST_LEAP = 2.0
# That limit doubles whenever it is reached, up to this, beyond which a leap is mostly error.
_LONGEST_LEAP = 32.0
# EM has converged when a leap moves the log life's mean and sd by less than this share of that sd.
_CONVERGENCE_TOLERANCE = 5e-3


class PopulationFit(NamedTuple):
    population: Population
    """The law of a new unit."""
    converged: bool


class LateEntries(NamedTuple):
    ages: Floats
    """The age at entry of each unit that was not watched from new."""
    weight: Array = 1.0
    """How many of the records each of those units counts as."""


class _Statistics(NamedTuple):
    """Each mode's expected count of units, sum of vectors, and sum of outer products."""

    counts: Array
    sums: Array
    products: Array


def fit_population(
    shape: PathShape,
    modes: int,
    failed: WhitenedRecords,
    censored: WhitenedRecords | None = None,
    late: LateEntries | None = None,
    *,
    read_censored: bool = True,
) -> PopulationFit:
    """Fit the population of lives and paths by EM.

    Without `read_censored`, the censored units count by their ages alone, which is far faster.
    """
    known = KnownLives.of(shape, failed.evidence, failed.ends)

    def next_population(population: Population, *unseen: _Statistics) -> Population:
        return _maximise(PathModel(shape, population).paths_of(known), *unseen)

    def round_with_unseen(population: Population, by_age: bool) -> Population:
        unseen = [] if late is None else [_statistics_of_ghosts(population, late)]
        if censored is not None and by_age:
            unseen.append(_statistics_of_survivors_by_age(population, censored))
        elif censored is not None:
            unseen.append(_statistics_of_survivors(PathModel(shape, population), censored))
        return next_population(population, *unseen)

    population, converged = _maximise(_first_paths(shape, modes, failed)), True
    for _ in range(_ROUNDS_ON_FAILED):
        population = next_population(population)
    if censored is not None or late is not None:
        population, converged = _converge(partial(round_with_unseen, by_age=True), population)
    if censored is not None and read_censored:
        population, converged = _converge(partial(round_with_unseen, by_age=False), population)
    return PopulationFit(_predictive_law(population, failed.evidence.covariate_count), converged)


def _converge(
    next_round: Callable[[Population], Population], population: Population
) -> PopulationFit:
    """Repeat the rounds of EM, and leap ahead after every two (Varadhan and Roland's SQUAREM)."""
    longest_leap = _FIRST_LONGEST_LEAP
    for _ in range(_MOST_LEAPS):
        once = next_round(population)
        twice = next_round(once)
        start, middle, end = map(_unconstrained, (population, once, twice))
        step, bend = middle - start, end - 2 * middle + start
        length = np.clip(np.linalg.norm(step) / (np.linalg.norm(bend) + TINY), 1.0, longest_leap)
        if length == longest_leap:
            longest_leap = min(2 * longest_leap, _LONGEST_LEAP)
        leapt = _constrained(start + 2 * length * step + length**2 * bend, twice.failures)
        before, population = population, next_round(leapt)
        if _has_converged(before, population):
            return PopulationFit(population, converged=True)
    return PopulationFit(population, converged=False)


def _unconstrained(population: Population) -> Floats:
    """Return each mode's parameters as a row of numbers that may take any values.

    They are its log weight, its mean, and the Cholesky factor of its covariance, whose diagonal is
    in logs.
    """
    roots = np.linalg.cholesky(population.scales)
    diagonal = np.arange(roots.shape[1])
    roots[:, diagonal, diagonal] = np.log(roots[:, diagonal, diagonal])
    columns = [np.log(population.weights), population.means, roots.reshape(len(roots), -1)]
    return np.column_stack(columns)


def _constrained(rows: Floats, failures: Floats) -> Population:
    """Undo `_unconstrained`."""
    size = math.isqrt(rows.shape[1] - 1)
    roots, diagonal = rows[:, 1 + size :].reshape(-1, size, size).copy(), np.arange(size)
    roots[:, diagonal, diagonal] = np.exp(roots[:, diagonal, diagonal])
    return Population.known(
        weights=special.softmax(rows[:, 0]),
        means=rows[:, 1 : 1 + size],
        covariances=roots @ roots.swapaxes(1, 2),
        failures=failures,
    )


def _first_paths(shape: PathShape, modes: int, failed: WhitenedRecords) -> Paths:
    """Fit each failed unit's path by itself, and put the unit in one of `modes` clusters."""
    evidence, units = failed.evidence, failed.ends.size
    size = 1 + evidence.covariate_count + evidence.index_count * shape.size
    vague = Population.known(
        weights=np.ones(1),
        means=np.zeros((1, size)),
        covariances=_VAGUE_VARIANCE * np.eye(size)[None],
        failures=np.ones(1),
    )
    paths = PathModel(shape, vague).paths_of_failed(evidence, failed.ends)
    if modes == 1:
        return paths

    coefficients = paths.means[0, :, 0, evidence.covariate_count :]
    if evidence.index_count > 1:  # Units are clustered by the direction from start to failure.
        by_index = coefficients.reshape(units, evidence.index_count, shape.size)
        points = by_index[..., 1] - by_index[..., 0]
        points /= np.linalg.norm(points, axis=1, keepdims=True) + SMALL
        labels = hierarchy.fcluster(hierarchy.ward(points), modes, "maxclust")
    else:
        labels = _even_slices(np.column_stack([paths.log_lives[0], coefficients]), modes)
    is_member = np.unique(labels)[:, None] == labels
    return paths._replace(weights=is_member[..., None].astype(float))


def _even_slices(points: Floats, count: int) -> Array:
    """Cut the points into equal groups along their first principal component.

    Where all wear is in one direction, units seldom form clear clusters. Those of Ward's method
    would then change with any one unit, and these slices do not.
    """
    standardised = (points - points.mean(axis=0)) / (points.std(axis=0) + SMALL)
    scores = np.linalg.svd(standardised, full_matrices=False).U[:, 0]
    if scores @ standardised[:, 0] < 0:  # The sign of a component is arbitrary.
        scores = -scores
    return scores.argsort(kind="stable").argsort() * count // len(points)


def _maximise(failed: Paths, *unseen: _Statistics) -> Population:
    """Take the M step. `unseen` are the statistics of the units whose failures were not seen."""
    by_kind = zip(_sufficient_statistics(failed), *unseen, strict=True)
    counts, sums, products = (np.sum(terms, axis=0) for terms in by_kind)
    total, modes = counts.sum(), counts.size
    means = sums / counts[:, None]
    scatters = products - counts[:, None, None] * means[..., None] * means[:, None]

    freedom = max(total - modes, 1.0)
    pooled = scatters.sum(axis=0) / freedom
    pooled = freedom * pooled + _NO_CORRELATION_WEIGHT * np.diag(pooled.diagonal())
    pooled /= freedom + _NO_CORRELATION_WEIGHT
    fleet_variances = products.sum(axis=0).diagonal() / total - (counts @ means / total) ** 2
    pooled += np.diag(_LEAST_SHARE_OF_FLEET_VARIANCE * fleet_variances + SMALL)

    covariances = pooled[None]
    if modes > 1:
        freedoms = np.maximum(counts - 1, 0.0)[:, None, None]
        weight = _POOLED_COVARIANCE_WEIGHT
        covariances = (scatters + weight * pooled) / (freedoms + weight)
    return Population.known(
        weights=(counts + 1) / (total + modes),
        means=means,
        covariances=covariances,
        failures=failed.weights.sum(axis=(1, 2)),
    )


def _sufficient_statistics(paths: Paths) -> _Statistics:
    origin = np.zeros((len(paths.weights), 1 + paths.means.shape[-1]))
    first, second = paths.moments(origin)
    return _Statistics(
        paths.weights.sum(axis=(1, 2)) + SMALL,
        np.einsum("mun,muni->mi", paths.weights, first),
        np.einsum("mun,munij->mij", paths.weights, second),
    )


def _statistics_of_survivors(model: PathModel, censored: WhitenedRecords) -> _Statistics:
    posterior = life_posterior(model, censored.evidence, censored.ends)
    paths = paths_over_lives(model, censored.evidence, posterior)
    return _sufficient_statistics(paths._replace(weights=paths.weights * censored.weight))


def _statistics_of_survivors_by_age(
    population: Population, censored: WhitenedRecords
) -> _Statistics:
    return _statistics_of_tails(population, censored.ends, censored.weight, side=1)


def _statistics_of_ghosts(population: Population, late: LateEntries) -> _Statistics:
    """Return the statistics of the units expected to have failed before they could enter."""
    return _statistics_of_tails(population, late.ages, late.weight, side=-1)


def _statistics_of_tails(
    population: Population, ages: Floats, weight: Array, side: Literal[-1, 1]
) -> _Statistics:
    """Return the statistics of the lives on one side of each age, for each unit that outlives it.

    In a mode, a vector is its mean, plus `slopes` times the standard score z of its log life, plus
    a residual that is independent of z. That z is normal, and is cut off at the age.
    """
    means, scales = population.means, population.log_life_scales[:, None]
    cuts = (np.log(ages) - means[:, :1]) / scales
    log_weights = np.log(population.weights)[:, None]
    log_survival = np.logaddexp.reduce(log_weights + special.log_ndtr(-cuts))
    if side < 0:  # A unit that outlived all expectation must not bring endless ghosts.
        log_survival = np.logaddexp(log_survival, np.log(SMALL))
    log_weights = log_weights + np.log(weight) - log_survival
    densities = np.exp(log_weights - cuts**2 / 2) / np.sqrt(2 * np.pi)
    counts = np.exp(log_weights + special.log_ndtr(-side * cuts)).sum(axis=1)
    sums_of_z = side * densities.sum(axis=1)
    sums_of_z_squared_less_1 = side * (cuts * densities).sum(axis=1)

    slopes = population.scales[:, 0] / scales
    crossed = np.einsum("m,mi,mj->mij", sums_of_z, means, slopes)
    products = counts[:, None, None] * (population.scales + means[..., None] * means[:, None])
    products += crossed + crossed.swapaxes(1, 2)
    products += np.einsum("m,mi,mj->mij", sums_of_z_squared_less_1, slopes, slopes)
    return _Statistics(counts, counts[:, None] * means + sums_of_z[:, None] * slopes, products)


def _has_converged(before: Population, after: Population) -> bool:
    changes = np.abs(
        [
            after.log_life_means - before.log_life_means,
            after.log_life_scales - before.log_life_scales,
        ]
    )
    return bool((changes / after.log_life_scales @ after.weights).max() < _CONVERGENCE_TOLERANCE)


def _predictive_law(fitted: Population, covariate_count: int) -> Population:
    """Return the law of a new unit, as in a regression on the covariates, commonest mode first.

    Only failures count as knowledge of the parameters, which errs on the wide side.
    """
    failures = np.maximum(fitted.failures, 1.0)
    borrowed = _POOLED_COVARIANCE_WEIGHT * (
        1 - failures / failures.sum()
    )  # This is from other modes.
    freedoms_about_mean = np.maximum(failures - 1 + borrowed, _LEAST_FREEDOM)
    freedoms = np.maximum(freedoms_about_mean - covariate_count, _LEAST_FREEDOM)
    inflations = (1 + (1 + covariate_count) / failures) * freedoms_about_mean / freedoms
    order = np.argsort(-fitted.weights, kind="stable")
    return Population(
        weights=fitted.weights[order],
        means=fitted.means[order],
        scales=(fitted.scales * inflations[:, None, None])[order],
        freedoms=freedoms[order],
        failures=fitted.failures[order],
    )
