"""Doubts about a fit that rests on what was left of its data, or on guesses about that data.

They take counts, so that any family that cleans readings can raise them.
"""

from wearcast.messages.notices import Notice
from wearcast.prognosis.facts import HeldOutSummary
from wearcast.validation.fit_checks.calibration import FEWEST_PREDICTIONS, POOR_COVERAGE


def few_readings_doubts(used: int, total: int, cause: str) -> list[Notice]:
    """Doubt a model that used under half of its readings. `cause` is a sentence that says why.

    Readings that were averaged with others count as `used`. Those that were left out for a reason
    that the user stated, or that the model describes, are in neither count.
    """
    if 2 * used >= total:
        return []
    message = (
        f"The model used only {used / total:.0%} of its readings. {cause} Check that the columns "
        "and the threshold are the right ones, and look at the paths in its report."
    )
    return [Notice("readings_unused", message, "doubt")]


def assumed_event_doubts(
    units_with_assumed_events: int, units: int, held_out: HeldOutSummary | None
) -> list[Notice]:
    """Doubt a model that assumed events in most of its units, and covers their lives badly."""
    if 2 * units_with_assumed_events <= units or held_out is None:
        return []
    if held_out["predictions"] < FEWEST_PREDICTIONS or held_out["coverage"] >= POOR_COVERAGE:
        return []
    message = (
        f"Events were assumed in {units_with_assumed_events:,} of {units:,} units, and the model's "
        f"90 % intervals held only {held_out['coverage']:.0%} of their lives. If the steps back "
        "are repairs, no answer allows for further ones. Record what happened in an event column."
    )
    return [Notice("poor_coverage", message, "doubt")]
