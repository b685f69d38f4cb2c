"""Estimating the noise and the wander about failed units' paths, by restricted maximum likelihood.

Each health index is taken by itself. Its readings are scaled to a nominal noise of variance 1, and
every path that the curves can make is projected out. In the eigenvectors of the wander's
covariance, what is left is a set of independent contrasts, each with

    variance = noise · (1 + ratio · eigenvalue)

The noise has a closed form given the ratio of wander to noise, which is searched on a grid.
"""

import numpy as np

from wearcast.families.sensors.fitting.paths.records import Records
from wearcast.families.sensors.laws.algebra import invertible
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.groups import wander_covariances
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import TINY, Floats

# These ratios are tried. They run from a wander that is a thousandth of an index's whole rise, in
# sd, to one that swamps it.
_RATIOS = np.exp(np.linspace(-14.0, 4.0, 37))


def estimate_scatter(shape: PathShape, failed: Records) -> Scatter:
    means = failed.means
    nominal_variances = np.linalg.inv(invertible(means.precisions)).diagonal(axis1=2, axis2=3)
    weights = means.read[..., None] / np.sqrt(nominal_variances)
    design = shape.at(means.times / failed.ends[:, None])
    wander = wander_covariances(means.times)
    noises, wanders = [], []
    for index in range(means.values.shape[2]):
        squares, eigenvalues = _contrasts(
            values=means.values[..., index],
            weights=weights[..., index],
            design=design,
            wander=wander,
        )
        noise, ratio = _likeliest_noise_and_ratio(squares, eigenvalues)
        noises.append(noise)
        wanders.append(noise * ratio)
    return Scatter(noise=np.array(noises), wander=np.array(wanders), inflation=np.ones(()))


def _contrasts(
    *, values: Floats, weights: Floats, design: Floats, wander: Floats
) -> tuple[Floats, Floats]:
    """Return the squares of all the units' contrasts, and the eigenvalue of each.

    `values` and `weights` are (unit, group). A weight is 1 over the nominal sd, or 0 for no
    reading.
    """
    _, groups, curves = design.shape
    basis = np.linalg.qr(weights[..., None] * design).Q
    to_residuals = (np.eye(groups) - basis @ basis.swapaxes(1, 2)) * weights[:, None]
    eigenvalues, vectors = np.linalg.eigh(to_residuals @ wander @ to_residuals.swapaxes(1, 2))
    contrasts = ((to_residuals @ values[..., None]).swapaxes(1, 2) @ vectors)[:, 0]
    # A unit has as many contrasts as readings, less the curves. They have the largest eigenvalues.
    freedoms = (weights > 0).sum(axis=1) - curves
    is_real = np.arange(groups)[::-1] < freedoms[:, None]
    return contrasts[is_real] ** 2, np.maximum(eigenvalues[is_real], 0.0)


def _likeliest_noise_and_ratio(squares: Floats, eigenvalues: Floats) -> tuple[float, float]:
    """Maximise the contrasts' likelihood. One of nominal size is added, to keep noise above 0."""
    count = squares.size + 1

    def noise_at(ratio: float) -> float:
        return float((1 + (squares / (1 + ratio * eigenvalues)).sum()) / count)

    def deviance(ratio: float) -> float:
        return float(count * np.log(noise_at(ratio) + TINY) + np.log1p(ratio * eigenvalues).sum())

    best = min(_RATIOS, key=deviance)
    return noise_at(best), best
