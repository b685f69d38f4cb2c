"""The posterior of some units' lives and failure modes, by adaptive quadrature in the log life.

The path model gives the log density exactly at any life, but each point costs a matrix
factorisation. So it is worked out at few points, and interpolated between them.

1. It is worked out on a coarse grid, from the unit's age to far beyond the fleet's lives.
2. It is interpolated by cubics, and integrated as an exponential within each small cell.
3. Points are added at quantiles of the result, where the mass is. If the interpolation was far off
   there, this step is repeated.

Each unit stops by its own error, so that its posterior does not depend on the units beside it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wearcast.families.sensors.laws.evidence import Evidence
from wearcast.families.sensors.laws.paths import PathModel, Paths
from wearcast.families.sensors.laws.population import Population
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, differences

# The first grid is at these shares of its range. It is finer near the unit's age, where all the
# mass is if the unit is about to fail.
_FIRST_GRID = np.linspace(0, 1, 21) ** 2
# That range leaves out this much of the fleet's lives at each end, which no answer would show.
_NEGLECTED_TAIL = 1e-6
# Heavy tails are cut at this distance in log life from the modes' medians, a factor of 1,100.
_FURTHEST_FROM_MEDIANS = 7.0
# The range is at least this long in log life, a factor of 20, for a unit that is older than all.
_SHORTEST_RANGE = 3.0

# Each round adds points at these quantiles. They are even in the normal score, to cover the tails.
_ADDED_QUANTILES = special.ndtr(np.linspace(-4.2, 4.2, 12))
_MASS_AROUND_ADDED = np.gradient(_ADDED_QUANTILES)
# A grid is fine enough when the mean error of the interpolated log density was below this, before
# the last points were added. Reliability is then within 0.005 of brute force.
_LOG_DENSITY_TOLERANCE = 0.02
# The rounds end here in any case, which caps the work for one unit. Most need one or two.
_MOST_ROUNDS = 10

# Each cubic is sampled at these shares of its interval, which makes the small cells.
_CELL_STARTS = np.arange(6) / 6
# These are the Hermite basis functions there, for an interval's rise and for its two end slopes.
# SciPy's CubicHermiteSpline is not used, because it takes only one grid for all units, and because
# importing scipy.interpolate adds 0.25 s to the server's start-up.
_HERMITE_BASIS = np.array(
    [
        _CELL_STARTS**2 * (3 - 2 * _CELL_STARTS),
        _CELL_STARTS * (1 - _CELL_STARTS) ** 2,
        _CELL_STARTS**2 * (_CELL_STARTS - 1),
    ]
)
# A cubic may rise this far in log density above both ends of its interval. Beside a cliff it would
# otherwise invent a peak that takes all the mass.
_MOST_OVERSHOOT = 1.0

# Means over a mode's life use this Gauss–Hermite rule for the standard normal law. Five nodes are
# enough, since a path changes smoothly with the life.
NODE_PROBITS, _UNSCALED_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
NODE_WEIGHTS = _UNSCALED_WEIGHTS / _UNSCALED_WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class LifePosterior:
    log_lives: Floats
    """The (unit, point) edges of the cells. A unit that needs fewer repeats its last one."""
    log_densities: Floats
    """The (mode, unit, point) log densities, less a constant for each unit."""

    @property
    def failed_by(self) -> Floats:
        """The (mode, unit, point) distribution functions of the life, given the mode."""
        return self._integrals[0]

    @cached_property
    def log_masses(self) -> Array:
        """The log of the integral of each unit's density, less the same constant."""
        return np.logaddexp.reduce(self._integrals[1], axis=0)

    @cached_property
    def modes(self) -> Array:
        """The (mode, unit) probability of each failure mode."""
        return np.exp(self._integrals[1] - self.log_masses)

    def take(self, units: Array) -> "LifePosterior":
        return LifePosterior(self.log_lives[units], self.log_densities[:, units])

    def quantiles(self, chances: Array) -> Floats:
        """Return the (unit, chance) quantiles of the log life."""
        return self._invert((self.modes[..., None] * self.failed_by).sum(axis=0), chances)

    def failed_by_at(self, log_lives: Floats) -> Floats:
        """Return the (mode, unit, life) distribution functions at (unit, life) log lives."""
        return np.array([self._read_off(of_mode, log_lives) for of_mode in self.failed_by])

    def log_density_at(self, log_lives: Floats) -> Floats:
        """Return the log density over all modes at (unit, life), less the same constant."""
        return self._read_off(np.logaddexp.reduce(self.log_densities, axis=0), log_lives)

    def nodes(self, probits: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Turn a rule for the standard normal law into (mode, unit, node) log lives and weights."""
        chances = special.ndtr(probits)
        log_lives = np.array([self._invert(of_mode, chances) for of_mode in self.failed_by])
        return log_lives, self.modes[..., None] * weights

    def _read_off(self, table: Floats, log_lives: Floats) -> Floats:
        """Interpolate each unit's row of a (unit, point) table at its own log lives."""
        return np.array(list(map(np.interp, log_lives, self.log_lives, table)))

    def _invert(self, failed_by: Floats, chances: Array) -> Floats:
        """Return the log lives at which (unit, point) distribution functions reach the chances."""
        rows = zip(failed_by, self.log_lives, strict=True)
        return np.array([np.interp(chances, failed, log_lives) for failed, log_lives in rows])

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats]:
        """Each mode's (mode, unit, point) distribution function, and its (mode, unit) log mass."""
        peaks = self.log_densities.max(axis=2, keepdims=True)
        logs = self.log_densities - peaks
        # Within a cell, the density falls exponentially from its higher end.
        higher = np.exp(np.maximum(logs[..., 1:], logs[..., :-1]))
        drops = np.abs(differences(logs)) + SMALL
        cells = higher * -np.expm1(-drops) / drops * differences(self.log_lives)
        below = np.concatenate([np.zeros_like(peaks), cells.cumsum(axis=2)], axis=2)
        return below / below[..., -1:], np.log(below[..., -1]) + peaks[..., 0]


def life_posterior(model: PathModel, evidence: Evidence, ages: Floats) -> LifePosterior:
    """Return the posterior of each unit's life, given that it was working at its age."""

    def log_density(units: Array, log_lives: Floats) -> Array:
        of_units = evidence if units.size == ages.size else evidence.take(units)
        return model.log_density(of_units, log_lives)

    return adaptive_posterior(log_density, _first_grid(model.population, ages))


def adaptive_posterior(
    log_density: Callable[[Array, Floats], Array], grid: Floats
) -> LifePosterior:
    """Refine a (unit, point) grid until it follows a density.

    `log_density` takes some units' positions and their points, and returns (mode, unit, point).
    """
    # `grid`, `log_densities` and `latest` are cut down to the units in `unsettled`.
    unsettled = np.arange(len(grid))
    log_densities = log_density(unsettled, grid)
    of_all = latest = _interpolate(grid, log_densities)
    for _ in range(_MOST_ROUNDS):
        added = latest.quantiles(_ADDED_QUANTILES)
        exact = log_density(unsettled, added)
        errors = np.abs(np.logaddexp.reduce(exact, axis=0) - latest.log_density_at(added))
        grid, log_densities = _merge(grid, log_densities, added, exact)
        latest = _interpolate(grid, log_densities)
        of_all = _replace_units(of_all, unsettled, latest)

        is_rough = errors @ _MASS_AROUND_ADDED >= _LOG_DENSITY_TOLERANCE
        if not is_rough.any():
            break
        if not is_rough.all():
            unsettled = unsettled[is_rough]
            grid, log_densities = grid[is_rough], log_densities[:, is_rough]
            latest = latest.take(is_rough)
    return of_all


def paths_over_lives(model: PathModel, evidence: Evidence, posterior: LifePosterior) -> Paths:
    """Return the paths of working units, at the Gauss–Hermite nodes of each mode's life."""
    return model.paths_at(evidence, *posterior.nodes(NODE_PROBITS, NODE_WEIGHTS))


def log_life_limits(population: Population) -> tuple[float, float]:
    """Return the shortest and the longest log life that a new unit need be thought to have."""
    shortest, longest = population.log_life_range(_NEGLECTED_TAIL)
    shortest = max(shortest, population.log_life_means.min() - _FURTHEST_FROM_MEDIANS)
    longest = min(longest, population.log_life_means.max() + _FURTHEST_FROM_MEDIANS)
    return shortest, longest


def _first_grid(population: Population, ages: Floats) -> Array:
    shortest, longest = log_life_limits(population)
    first = np.maximum(np.log(ages + TINY)[:, None], shortest)
    last = np.maximum(first + _SHORTEST_RANGE, longest)
    return first + (last - first) * _FIRST_GRID


def _merge(
    grid: Floats, log_densities: Floats, added: Floats, added_densities: Floats
) -> tuple[Floats, Floats]:
    """Return the grid and its log densities with more points, which are kept slightly apart."""
    points = np.concatenate([grid, added], axis=1)
    densities = np.concatenate([log_densities, added_densities], axis=2)
    units, order = np.arange(len(points))[:, None], points.argsort(axis=1)
    return points[units, order] + SMALL * np.arange(points.shape[1]), densities[:, units, order]


def _interpolate(grid: Floats, log_densities: Floats) -> LifePosterior:
    """Interpolate by cubic Hermite curves.

    The slope at each point is that of the parabola through it and its neighbours (Bessel's rule),
    so a normal density is reproduced exactly.
    """
    lengths, rises = differences(grid), differences(log_densities)
    secants = rises / lengths
    inner = secants[..., :-1] * lengths[:, 1:] + secants[..., 1:] * lengths[:, :-1]
    inner /= lengths[:, 1:] + lengths[:, :-1]
    first, last = 2 * secants[..., :1] - inner[..., :1], 2 * secants[..., -1:] - inner[..., -1:]
    slopes = np.concatenate([first, inner, last], axis=2)

    coefficients = np.stack([rises, slopes[..., :-1] * lengths, slopes[..., 1:] * lengths], axis=3)
    highest = np.maximum(rises, 0.0)[..., None] + _MOST_OVERSHOOT
    fine_densities = log_densities[..., :-1, None] + np.minimum(
        coefficients @ _HERMITE_BASIS, highest
    )
    fine_grid = grid[:, :-1, None] + lengths[..., None] * _CELL_STARTS
    return LifePosterior(
        log_lives=fine_grid.reshape(len(grid), -1),
        log_densities=fine_densities.reshape(*log_densities.shape[:2], -1),
    )


def _replace_units(whole: LifePosterior, units: Array, finer: LifePosterior) -> LifePosterior:
    """Give these units their `finer` posterior. The others are padded with their last point."""
    if units.size == len(whole.log_lives):
        return finer
    points = np.minimum(np.arange(finer.log_lives.shape[1]), whole.log_lives.shape[1] - 1)
    log_lives, log_densities = whole.log_lives[:, points], whole.log_densities[..., points]
    log_lives[units] = finer.log_lives
    log_densities[:, units] = finer.log_densities
    return LifePosterior(log_lives, log_densities)
