"""A survival curve, as a table of the probit of failure against the log of remaining life.

In those coordinates lifetimes are close to straight lines, so few points are enough. Every figure
is read from the one table, which is why percentiles invert reliability exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wearcast.models.arrays import Array, Floats, rises

EDGE = 8.2
"""The probit beyond which a probability cannot be told from 0 or 1."""
_NEGLIGIBLE = 1e-4
"""A chance of never failing that is too small to make the mean life infinite."""

_T = np.arange(8) / 8
_HERMITE = np.array([_T**2 * (3 - 2 * _T), _T * (1 - _T) ** 2, _T**2 * (_T - 1)])


def probit_of_failure(survival: Array) -> Array:
    return np.minimum(np.maximum(-special.ndtri(survival), -EDGE), EDGE)


@dataclass(frozen=True, eq=False)
class Survival:
    log_times: Floats
    probits: Floats
    delay: float = 0.0
    """How long after the unit's age the table's time starts."""

    @property
    def ever_fails(self) -> float:
        return float(special.ndtr(self.probits[-1]))

    def reliability(self, horizons: Floats) -> Array:
        at = np.log(np.maximum(horizons - self.delay, 0.0))
        return special.ndtr(-np.interp(at, self.log_times, self.probits, left=-np.inf))

    def remaining(self, probabilities: Floats) -> Array:
        """Infinite for a probability that is never reached."""
        wanted = np.minimum(special.ndtri(probabilities), EDGE - 1e-9)
        return self.delay + np.exp(np.interp(wanted, self.probits, self.log_times, right=np.inf))

    def working_time(self) -> tuple[Floats, Floats, Floats]:
        """Horizons, the reliability at each, and the expected working time up to each."""
        times, reliability = np.exp(self.log_times), special.ndtr(-self.probits)
        cells = (times[1:] - times[:-1]) * (reliability[1:] + reliability[:-1]) / 2
        worked = np.concatenate([times[:1], cells]).cumsum()
        return self.delay + times, reliability, self.delay + worked

    def mean(self) -> float:
        """Infinite when the unit may never fail, or the tail is too heavy to sum."""
        times, reliability, worked = self.working_time()
        if reliability[-1] > _NEGLIGIBLE:
            return np.inf
        failing = worked - reliability[-1] * times
        # Where the mean is finite, a life times the chance of outliving it soon gets small.
        outliving = times * (reliability - reliability[-1]) * (reliability < 1e-3)
        heavy = outliving.max() > 0.08 * failing[-1]
        return np.inf if heavy else float(failing[-1] / (1 - reliability[-1]))


def fill_in(log_times: Floats, probits: Floats) -> tuple[Floats, Floats]:
    """Finer tables by monotone cubics, along the last axis, run out to certainty on the left."""
    length, rise = rises(log_times), rises(probits)
    secant = rise / length
    before, after = secant[..., :-1], secant[..., 1:]
    parabola = (before * length[..., 1:] + after * length[..., :-1]) / (
        length[..., 1:] + length[..., :-1]
    )
    inner = np.minimum(parabola, 3 * np.minimum(before, after))
    slope = np.concatenate([secant[..., :1], inner, secant[..., -1:]], axis=-1)
    cubics = rise[..., None] * _HERMITE[0]
    cubics += (slope[..., :-1] * length)[..., None] * _HERMITE[1]
    cubics += (slope[..., 1:] * length)[..., None] * _HERMITE[2]
    times, fine = np.empty((2, *probits.shape[:-1], _T.size * length.shape[-1] + 2))
    fine[..., 1:-1] = (probits[..., :-1, None] + cubics).reshape(*probits.shape[:-1], -1)
    times[..., 1:-1] = (log_times[..., :-1, None] + length[..., None] * _T).reshape(len(length), -1)
    run_in = np.fmin((probits[..., 0] + EDGE) / secant[..., 0], 25.0) + 1e-9
    times[..., 0], times[..., -1] = log_times[..., 0] - run_in, log_times[..., -1]
    fine[..., 0], fine[..., -1] = -EDGE, probits[..., -1]
    return times, fine
