"""Finding the calibration under which a model's intervals hold its held-out lives.

Each pair of a widening and a spread on a grid is tried. Among those that cover enough lives, the
one with the best interval score is kept. `prognosis/calibration.py` says what the two numbers do.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.calibration import Calibration
from wearcast.prognosis.facts import CalibrationSummary
from wearcast.validation.scores import (
    INTERVAL_LEVEL,
    INTERVAL_TAILS,
    LONGEST_PREDICTION,
    interval_score,
)

# A coverage or a score from fewer predictions than this is mostly chance.
FEWEST_PREDICTIONS = 12
# These widenings are tried. A larger one would need more of a life's tails than its table has.
_WIDENINGS = (1.0, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5)
# These spreads are tried. The last makes an interval reach 2.7 times as far on each side.
_SPREADS = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6)
# Where there are too few predictions to measure the coverage, the widening is at least this.
_LEAST_UNMEASURED_WIDENING = 1.2
# Held-out lives cannot show how a model extrapolates, so this spread is fixed. It covers a rate
# that doubles over a life, when only the first 40 % of that life was seen.
_EXTRAPOLATION_SPREAD = 0.3
# A model whose calibrated 90 % intervals hold less than this share of the lives has a doubt.
_POOR_COVERAGE = 0.8


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Predictions of some held-out cases. Every time is a share of its case's true life."""

    ages: Floats
    remaining: Floats
    """The (time, case) horizons at which the predictions are tabulated."""
    failed: Floats
    """The predicted chance of having failed within each of those horizons."""

    def quantiles(self, probabilities: Array) -> Floats:
        """Return the (probability, case) quantiles of the remaining life."""
        cases = zip(self.failed.T, self.remaining.T, strict=True)
        return np.transpose([np.interp(probabilities, *case) for case in cases])

    def score(self) -> float:
        """Return the mean interval score."""
        lower, upper = np.minimum(self.ages + self.quantiles(INTERVAL_TAILS), LONGEST_PREDICTION)
        return float(interval_score(lower, upper, 1.0).mean())


@dataclass(frozen=True, kw_only=True)
class Calibrated:
    calibration: Calibration
    facts: CalibrationSummary
    notices: tuple[Notice, ...]
    score: float


class _Trial(NamedTuple):
    """One pair's result. The fields are in the order in which trials are ranked."""

    coverage_shortfall: float
    score: float
    widening: float
    spread: float
    coverage: float


def best_calibration(
    held_out: list[HeldOut], least_widening: float = 1.0, reading_weight: float = 1.0
) -> Calibrated:
    """Return the best calibration. `reading_weight` is that of the predictions."""
    predictions = sum(cases.ages.size for cases in held_out)
    is_measurable = predictions >= FEWEST_PREDICTIONS
    least_widening = max(least_widening, 1.0 if is_measurable else _LEAST_UNMEASURED_WIDENING)
    least_widening = min(least_widening, _WIDENINGS[-1])
    widenings = [least_widening, *(value for value in _WIDENINGS if value > least_widening)]
    best = _Trial(0.0, 0.0, widening=least_widening, spread=0.0, coverage=np.nan)
    if held_out:
        best = min(_try(held_out, *pair) for pair in product(widenings, _SPREADS))
    facts = CalibrationSummary(
        widening=best.widening,
        spread=best.spread,
        extrapolation_spread=_EXTRAPOLATION_SPREAD,
        reading_weight=reading_weight,
        predictions=predictions,
        coverage_before=_try(held_out, widening=1.0, spread=0.0).coverage if held_out else None,
        coverage_after=best.coverage if held_out else None,
    )
    notices = []
    if is_measurable and best.coverage < _POOR_COVERAGE:
        message = (
            f"Even when widened, the model's 90 % intervals held only {best.coverage:.0%} of the "
            "lives of its own units. Look for units of different kinds, and fit them apart."
        )
        notices.append(Notice("poor_coverage", message, "doubt"))
    calibration = Calibration(best.widening, best.spread, _EXTRAPOLATION_SPREAD, reading_weight)
    return Calibrated(
        calibration=calibration, facts=facts, notices=tuple(notices), score=best.score
    )


def _try(held_out: list[HeldOut], widening: float, spread: float) -> _Trial:
    probits = special.ndtri(INTERVAL_TAILS)
    probabilities, factors = special.ndtr(widening * probits), np.exp(spread * probits)[:, None]
    ends = np.hstack([cases.ages + factors * cases.quantiles(probabilities) for cases in held_out])
    lower, upper = np.minimum(ends, LONGEST_PREDICTION)
    coverage = float(np.mean((lower <= 1) & (upper >= 1)))
    # One life may always be missed, or a single odd unit would set a small fleet's calibration.
    needed = min(INTERVAL_LEVEL, 1 - 1 / lower.size)
    return _Trial(
        coverage_shortfall=round(max(needed - coverage, 0.0), 9),
        score=float(interval_score(lower, upper, 1.0).mean()),
        widening=widening,
        spread=spread,
        coverage=coverage,
    )
