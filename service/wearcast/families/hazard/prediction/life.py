"""Remaining lives as tables, from the integral of a law's hazard: R(t) = exp(−∫ h).

A part may be known to work some time after its last reading. The integral then begins at that lag.
Traits that are not known act as a lognormal frailty, which is a random factor on the hazard.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from wearcast.families.hazard.laws.hazard import HazardLaw
from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats
from wearcast.prognosis.bounds import bounds_over_states
from wearcast.prognosis.life import (
    PROBIT_LIMIT,
    LifeBounds,
    LifeByState,
    LifeDistribution,
    RemainingLife,
)

# A life is tabulated at these shares of the fleet's greatest age. They are 10 % apart where lives
# end, and further apart towards the two extremes, which only the tails reach.
_HORIZON_SHARES = np.concatenate(
    [
        np.geomspace(1e-12, 1e-4, 26, endpoint=False),
        np.geomspace(1e-4, 10, 121, endpoint=False),
        np.geomspace(10, 1e4, 31),
    ]
)
# The states' survival is worked out at every third of those, as the bounds change slowly.
_BOUND_ROWS = slice(None, None, 3)
_ESTIMATE = slice(1)
_DRAWS = slice(1, None)
# A frailty is integrated by Gauss and Hermite's rule on this many nodes.
_FRAILTY_NODES = 7
_FRAILTY_SCORES, _HERMITE_WEIGHTS = special.roots_hermitenorm(_FRAILTY_NODES)
_FRAILTY_WEIGHTS = _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()


def life_tables(law: HazardLaw, landmarks: Landmarks, gaps: Floats) -> tuple[Floats, Floats]:
    """Return log horizons, and the (landmark, horizon) probits of failure within them.

    The horizons count from the `gaps`, which are the lags at which each part is known to work.
    """
    horizons = _horizons(law)
    cumulative = _cumulative_hazards(law, landmarks, gaps, horizons, _ESTIMATE)[..., 0]
    return np.log(horizons), _probits(cumulative)


def remaining_lives(
    law: HazardLaw, landmarks: Landmarks, gaps: Floats, tails: tuple[float, float] | None
) -> list[RemainingLife]:
    """Return each life, with bounds at the two `tails` if they are given."""
    log_times, probits = life_tables(law, landmarks, gaps)
    estimates = [LifeDistribution(log_times, row, has_mean=True) for row in probits]
    if tails is None:
        return [RemainingLife(estimate) for estimate in estimates]

    horizons = _horizons(law)[_BOUND_ROWS]
    cumulative = _cumulative_hazards(law, landmarks, gaps, horizons, slice(None))
    survival = np.exp(-cumulative[..., _DRAWS])
    weights = np.full(survival.shape[-1], 1 / survival.shape[-1])
    curves = bounds_over_states(np.tile(horizons, (gaps.size, 1)), survival, weights, tails)
    # The bounds are kept as distances from the estimate, so that the coarser integral cancels.
    moves = curves.probits - _probits(cumulative[..., 0])
    moves = np.stack([np.maximum(moves[0], 0.0), np.minimum(moves[1], 0.0)])
    lives = []
    for at, estimate in enumerate(estimates):
        lower, upper = (_moved(estimate, move) for move in moves[:, at])
        low_factor, high_factor = curves.mean_factors[:, at].tolist()
        bounds = LifeBounds(
            lower=lower,
            upper=upper,
            mean_factors=(low_factor, high_factor),
            by_state=LifeByState(survival[at].astype(np.float32), weights),
            median_factor=float(curves.median_factor[at]),
        )
        lives.append(RemainingLife(estimate, bounds.around_an_estimate()))
    return lives


def medians(law: HazardLaw, landmarks: Landmarks, gaps: Floats) -> Floats:
    return np.array([life.median for life in remaining_lives(law, landmarks, gaps, tails=None)])


def chances_of_lasting(law: HazardLaw, landmarks: Landmarks, gaps: Floats) -> Floats:
    """Return the chance that each part had of lasting through its gap."""
    if not gaps.any():
        return np.ones(gaps.size)
    log_times, probits = life_tables(law, landmarks, np.zeros(gaps.size))
    pairs = zip(np.log(gaps + TINY), probits, strict=True)
    return np.array([special.ndtr(-np.interp(log_gap, log_times, row)) for log_gap, row in pairs])


def _horizons(law: HazardLaw) -> Floats:
    horizons: Floats = np.exp(law.knots.log_ages[-1]) * _HORIZON_SHARES
    return horizons


def _cumulative_hazards(
    law: HazardLaw, landmarks: Landmarks, gaps: Floats, horizons: Floats, states: slice
) -> Array:
    """Return the (landmark, horizon, state) integrals, by the midpoint rule."""
    widths = np.diff(horizons, prepend=0.0)
    hazards = law.hazards(landmarks, gaps[:, None] + horizons - widths / 2, states)
    integrals = (hazards * widths[:, None]).cumsum(axis=1)
    sds = law.unknown_trait_sds(landmarks)
    if (is_unsure := sds > 0).any():
        frailties = np.exp(sds[is_unsure, None, None, None] * _FRAILTY_SCORES)
        by_frailty = integrals[is_unsure][..., None] * frailties
        # The first form keeps the digits of a small risk, and the second those of a small survival.
        risks = -np.expm1(-by_frailty) @ _FRAILTY_WEIGHTS
        late = -special.logsumexp(-by_frailty, axis=-1, b=_FRAILTY_WEIGHTS)
        integrals[is_unsure] = np.where(risks < 0.5, -np.log1p(-np.minimum(risks, 0.5)), late)
    return integrals


def _probits(cumulative_hazards: Floats) -> Floats:
    """Return (..., horizon) probits that begin with certain survival and end in certain failure."""
    limit = PROBIT_LIMIT - 2 * SMALL
    probits: Floats = np.clip(-special.ndtri_exp(-cumulative_hazards), -limit, limit)
    probits[..., 0], probits[..., -1] = -PROBIT_LIMIT, PROBIT_LIMIT
    return probits


def _moved(table: LifeDistribution, moves: Floats) -> LifeDistribution:
    probits = table.probits + np.interp(table.log_times, table.log_times[_BOUND_ROWS], moves)
    probits = np.maximum.accumulate(np.clip(probits, -PROBIT_LIMIT, PROBIT_LIMIT))
    probits[-1] = PROBIT_LIMIT
    return replace(table, probits=probits)
