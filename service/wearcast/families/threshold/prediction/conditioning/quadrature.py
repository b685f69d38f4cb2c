"""Integrating out a unit's effects, on nodes around their posterior mode (adaptive quadrature).

The nodes are an even lattice, as in the trapezium rule, which is stretched towards its edges to
reach long tails. For a smooth integrand this converges as fast as Gauss–Hermite quadrature does,
and it copes better with the near-steps of first passage. All lengths here are in standard
deviations of the Laplace approximation.
"""

from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning.laplace import Laplace, log_joint
from wearcast.numerics.arrays import SMALL, Floats, Params, normalised, staggers
from wearcast.numerics.distributions import STANDARD_NORMAL, Normal
from wearcast.numerics.gaussian import even_points

# Stretching moves a node at distance r out to s·sinh(r/s). By default s is this, which moves a node
# at 1 by only 2 %, and one at 3.7 out to 4.7.
_STRETCH_LENGTH = 3.0
# A square lattice is turned by this angle, half of arctan 2, so that no two nodes share the value
# of an effect.
_TURN = 0.5536
# Where the two axes have spacings of their own, each row is shifted by this share of a spacing from
# the last. It is the golden section, so no two rows line up.
_ROW_SHIFT = 0.382
# Where a lattice would be too large, this many quasi-random points stand in for it.
_SCATTERED_POINTS = 1024
# Those points are spread this much wider than the Laplace approximation, to cover its errors.
_SCATTERED_SD = 1.2
# This many lattices are kept for use again. Each has an array for every draw.
_MOST_CACHED_LATTICES = 64


class Rule(NamedTuple):
    offsets: Floats
    """The (effect, node, draw) offsets from the mode. All draws may share one column."""
    log_weights: Floats
    """The (node, 1, draw) logs of the volumes that the nodes stand for."""


class Integral(NamedTuple):
    scores: Floats
    """The (effect, node, unit, draw) scores at the nodes."""
    node_weights: Floats
    """The (node, unit, draw) posterior weights, which sum to one over the nodes."""
    log_likelihood: Floats
    """The (unit, draw) log density of the readings, with the effects integrated out."""


def integrate(
    system: System, p: Params, data: Observations, laplace: Laplace, rule: Rule
) -> Integral:
    scores = laplace.scores(rule.offsets)
    weights, log_total = normalised(log_joint(system, p, data, scores) + rule.log_weights, axis=0)
    return Integral(scores, weights, log_total + laplace.log_volume)


@lru_cache(_MOST_CACHED_LATTICES)
def lattice_rule(
    effects: int,
    spacing: float,
    reach: float,
    *,
    across: float | None = None,
    draws: int = 1,
    stretch_length: float = _STRETCH_LENGTH,
) -> Rule:
    """Return a lattice of this `spacing`, out to this `reach` before it is stretched.

    The stretch moves a node at distance r out to s·sinh(r/s), where s is the `stretch_length`.

    With `across`, only the first of two axes has the `spacing`, and the second has that one. With
    several `draws`, each draw's lattice is shifted by its own share of a spacing. Their errors then
    cancel in the mean over draws, even where the integrand is a step.
    """
    if effects == 0:
        return Rule(np.zeros((0, 1, 1)), np.zeros((1, 1, 1)))
    if effects > 3 or (effects == 3 and spacing < 1):
        return _scattered_rule(effects)
    gaps = [spacing, across] if across else [spacing] * effects
    sides = (np.arange(-(reach // gap), reach // gap + 1) * gap for gap in gaps)
    points = np.array(list(product(*sides))).T
    if across:
        points[0] += ((points[1] / across * _ROW_SHIFT + 0.5) % 1 - 0.5) * spacing
    elif effects > 1:
        cos, sin = np.cos(_TURN), np.sin(_TURN)
        points[:2] = np.array([[cos, -sin], [sin, cos]]) @ points[:2]
    points = points[:, np.sqrt((points**2).sum(axis=0)) <= reach, None].repeat(draws, axis=2)
    points[0] += spacing * staggers(draws)
    radius = np.maximum(np.sqrt((points**2).sum(axis=0)), SMALL)
    stretch = np.sinh(radius / stretch_length) * stretch_length / radius
    volume = np.prod(gaps) * np.cosh(radius / stretch_length) * stretch ** (effects - 1)
    return Rule(points * stretch, np.log(volume)[:, None])


def _scattered_rule(effects: int) -> Rule:
    """Return quasi-random points from a wide normal law, weighted as in importance sampling."""
    points = _SCATTERED_SD * special.ndtri(even_points(_SCATTERED_POINTS, effects)).T
    log_density = Normal(0.0, _SCATTERED_SD**2).log_density(points).sum(axis=0)
    return Rule(points[..., None], -(log_density + np.log(_SCATTERED_POINTS))[:, None, None])


@cache
def gauss_rule(effects: int) -> Rule:
    """Return the fewest nodes that are exact to degree 5 under a normal law, for one effect or two.

    They are the centre and a ring around it: two points at √3, or a hexagon of radius 2.
    """
    ring_points, radius = (2, 3**0.5) if effects == 1 else (6, 2.0)
    angles = 2 * np.pi * np.arange(ring_points) / ring_points
    ring = radius * np.array([np.cos(angles), np.sin(angles)])[:effects]
    points = np.insert(ring, 0, 0, axis=1)
    ring_weight = effects / radius**2
    weights = np.append(1 - ring_weight, np.full(ring_points, ring_weight / ring_points))
    log_volumes = np.log(weights) - STANDARD_NORMAL.log_density(points).sum(axis=0)
    return Rule(points[..., None], log_volumes[:, None, None])
