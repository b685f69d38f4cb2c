"""Minimising the loss by a proximal Newton method (Lee, Sun and Saunders 2014), and its errors.

The loss is strictly convex, so it has one minimum, which no rounding or order of units can move.
Each step minimises its quadratic approximation over the weights that are above 0 or would rise from
it. With the free parameters eliminated, that is a problem of non-negative least squares.

The errors are the sandwich estimate with lives as clusters, since one life's landmarks are not
independent (van Houwelingen 2007). The prior adds its own variance.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from wearcast.families.hazard.fitting.likelihood import Likelihood
from wearcast.numerics.arrays import Array, Floats

# A fit takes some ten steps. One that needs more than this has not converged.
_MOST_STEPS = 60
# The fit has converged when a step promises to lower the loss by less than this.
_LEAST_GAIN = 1e-7
# At most this many weights leave 0 in one step, which keeps the Hessian small.
_MOST_NEW_WEIGHTS = 100
# Non-negative least squares takes about one pivot for each weight. This limit only ends a cycle.
_MOST_PIVOTS_PER_WEIGHT = 50
# A step is halved until it gains this share of what its slope promises (Armijo's rule).
_SUFFICIENT_SHARE_OF_GAIN = 0.1
# It is halved at most this many times, after which it is lost in rounding.
_MOST_HALVINGS = 30
# This many states give each bound to about a tenth of the distance between the two.
_STATES = 128


class Minimum(NamedTuple):
    parameters: Floats
    converged: bool


def minimise(likelihood: Likelihood) -> Minimum:
    parameters = likelihood.start()
    loss, expected = likelihood.loss(parameters)
    for _ in range(_MOST_STEPS):
        gradient = likelihood.gradient(parameters, expected)
        step = _newton_step(likelihood, parameters, gradient, expected)
        gain = -gradient @ step
        if gain < _LEAST_GAIN:
            return Minimum(parameters + step, converged=True)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            new_loss, expected = likelihood.loss(parameters + length * step)
            if new_loss <= loss - _SUFFICIENT_SHARE_OF_GAIN * length * gain:
                break
        parameters, loss = parameters + length * step, new_loss
    return Minimum(parameters, converged=False)


def draw_states(likelihood: Likelihood, parameters: Floats, lives: Array) -> Floats:
    """Return (state, parameter) draws around the minimum. `lives` numbers each landmark's life."""
    free_count = likelihood.free_count
    chosen = np.flatnonzero(parameters[free_count:] > 0)
    _, expected = likelihood.loss(parameters)
    firsts = np.flatnonzero(np.diff(lives, prepend=-1))
    by_life = np.add.reduceat(likelihood.landmark_gradients(expected, chosen), firsts)
    variances, axes = np.linalg.eigh(by_life.T @ by_life + likelihood.precision(chosen.size))
    root = axes * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    # The draws come in opposite pairs, so that they are centred on the estimate.
    normals = np.random.default_rng(0).standard_normal((len(root), _STATES // 2))
    errors = np.linalg.solve(likelihood.hessian(expected, chosen), root @ normals).T
    states = np.tile(parameters, (_STATES, 1))
    states[:, np.append(np.arange(free_count), free_count + chosen)] += np.vstack([errors, -errors])
    return states


def _newton_step(
    likelihood: Likelihood, parameters: Floats, gradient: Floats, expected: Floats
) -> Floats:
    count = likelihood.free_count
    weights, slopes = parameters[count:], gradient[count:]
    rising = np.flatnonzero((weights <= 0) & (slopes < 0))
    steepest = rising[np.argsort(slopes[rising], kind="stable")[:_MOST_NEW_WEIGHTS]]
    chosen = np.union1d(np.flatnonzero(weights > 0), steepest)

    # With H = RᵀR and Rᵀt = −gradient, the approximation is |R·step − t|² / 2 and a constant.
    root = linalg.cholesky(likelihood.hessian(expected, chosen))
    target = linalg.solve_triangular(root, -np.append(gradient[:count], slopes[chosen]), trans="T")
    step = np.zeros(parameters.size)
    if chosen.size:
        corner = root[count:, count:]
        wanted = target[count:] + corner @ weights[chosen]
        new_weights, _ = optimize.nnls(
            corner, wanted, maxiter=_MOST_PIVOTS_PER_WEIGHT * chosen.size
        )
        step[count + chosen] = new_weights - weights[chosen]
    remainder = target[:count] - root[:count, count:] @ step[count + chosen]
    step[:count] = linalg.solve_triangular(root[:count, :count], remainder)
    return step
