"""Finding the calibration under which a model's intervals hold its held-out lives.

Each pair of a widening and a spread on a grid is tried. Among those that cover enough lives, the
one with the best interval score is kept. `prognosis/calibration.py` says what the two numbers do.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from wearcast.messages.notices import Notice
from wearcast.prognosis.calibration import Calibration
from wearcast.prognosis.facts import CalibrationSummary
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import INTERVAL_LEVEL, coverage, interval_scores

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
POOR_COVERAGE = 0.8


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
    held_out: HeldOut, least_widening: float = 1.0, reading_weight: float = 1.0
) -> Calibrated:
    """Return the best calibration. `reading_weight` is that of the predictions."""
    predictions = len(held_out.cases)
    is_measurable = predictions >= FEWEST_PREDICTIONS
    least_widening = max(least_widening, 1.0 if is_measurable else _LEAST_UNMEASURED_WIDENING)
    least_widening = min(least_widening, _WIDENINGS[-1])
    widenings = [least_widening, *(value for value in _WIDENINGS if value > least_widening)]
    best = _Trial(0.0, 0.0, widening=least_widening, spread=0.0, coverage=np.nan)
    if predictions:
        best = min(_try(held_out, *pair) for pair in product(widenings, _SPREADS))
    facts = CalibrationSummary(
        widening=best.widening,
        spread=best.spread,
        extrapolation_spread=_EXTRAPOLATION_SPREAD,
        reading_weight=reading_weight,
        predictions=predictions,
        coverage_before=coverage(held_out) if predictions else None,
        coverage_after=best.coverage if predictions else None,
    )
    notices = []
    if is_measurable and best.coverage < POOR_COVERAGE:
        message = (
            f"Even when widened, the model's 90 % intervals held only {best.coverage:.0%} of the "
            "lives of its own units. Look for units of different kinds, and fit them apart."
        )
        notices.append(Notice("poor_coverage", message, "doubt"))
    calibration = Calibration(best.widening, best.spread, _EXTRAPOLATION_SPREAD, reading_weight)
    return Calibrated(
        calibration=calibration, facts=facts, notices=tuple(notices), score=best.score
    )


def _try(held_out: HeldOut, widening: float, spread: float) -> _Trial:
    calibrated = held_out.calibrated(widening, spread)
    covered = coverage(calibrated)
    # One life may always be missed, or a single odd unit would set a small fleet's calibration.
    needed = min(INTERVAL_LEVEL, 1 - 1 / len(held_out.cases))
    return _Trial(
        coverage_shortfall=round(max(needed - covered, 0.0), 9),
        score=float(interval_scores(calibrated).sum()),
        widening=widening,
        spread=spread,
        coverage=covered,
    )
