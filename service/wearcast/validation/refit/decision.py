"""Whether a model needs a refit, judged from all the units, survivors included.

There are three tests. Together they ask for a refit of a right model about once in 20 times.

1. The log-rank test, on each unit's first prediction. This finds lives that have changed.
2. The failures that were expected in each period, against those that were seen. This finds risks
   that are far out later in life.
3. The coverage of the 90 % intervals, through life. This finds a model that is too sure.

`survivors.py` keeps the first and the last from blaming a model for the failures that it prevented.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

from scipy import special

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import TINY
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.validation.lives.watched import WatchedLife
from wearcast.validation.refit.log_rank import Counts, change_in_lives, side_of
from wearcast.validation.refit.survivors import Survivors
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import coverage
from wearcast.validation.scores.risk import risk_scores

# The test of the risks in each period has this level on each side, as it is only a safety net.
_PERIOD_LEVEL = 0.005
# It allows those risks to be out by about this share. They are widened by calibration, and a
# crossing between two readings is dated only roughly.
_PERIOD_TOLERANCE = 0.3
# The test of coverage asks whether the intervals hold less than this share of the lives.
_TOLERABLE_COVERAGE = 0.85
# It has this significance level. A right model is far from that coverage, and seldom fails it.
_COVERAGE_LEVEL = 0.05


def reason_to_refit(
    model: FittedModel, lives: Sequence[WatchedLife], held_out: HeldOut, query: Query, period: float
) -> Notice | None:
    """Return a doubt that says why the model needs a refit, or None if nothing shows that."""
    lives = [life for life in lives if life.end > life.entry]
    survivors = cache(partial(Survivors.of, model, lives, query))
    reason = (
        change_in_lives(model, lives, query, survivors)
        or _risks_are_far_out(held_out, period)
        or _covers_too_few(held_out, survivors)
    )
    if reason is None:
        return None
    return Notice("poor_coverage", f"{reason} Refit it, with these units among its data.", "doubt")


def _risks_are_far_out(held_out: HeldOut, period: float) -> str | None:
    # Horizons that overlap would count a failure twice, so these reach only to the next prediction.
    risk = risk_scores(held_out, period)
    counts = Counts(risk["observed_failures"], risk["expected_failures"])
    if not side_of(counts, _PERIOD_TOLERANCE, _PERIOD_LEVEL):
        return None
    return (
        f"Period by period, the model expected {counts.expected:.3g} failures, and there were "
        f"{counts.observed}."
    )


def _covers_too_few(held_out: HeldOut, survivors: Callable[[], Survivors]) -> str | None:
    """Test the coverage by a one-sided binomial test.

    A unit's predictions miss together, so the test counts units and not predictions.
    """
    if not len(held_out.cases):
        return None
    units = held_out.cases.first_of_each_unit().counts.sum()

    def is_too_low(covered: float) -> bool:
        missed = max(units * (1 - covered), TINY)
        p_value = special.betainc(missed, units - missed + 1, 1 - _TOLERABLE_COVERAGE)
        return bool(p_value < _COVERAGE_LEVEL)

    covered = coverage(held_out)
    if not (is_too_low(covered) and is_too_low(survivors().coverage(held_out))):
        return None
    return (
        f"The model's 90 % intervals held only {covered:.0%} of these lives, which is too few for "
        "chance."
    )
