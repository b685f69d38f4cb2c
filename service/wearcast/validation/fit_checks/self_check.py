"""What a fit says about how it did on its own units, each held out in turn."""

from typing import NamedTuple

from wearcast.messages.notices import Notice
from wearcast.prognosis.facts import HeldOutSummary
from wearcast.validation.scores.age_alone import cross_predict_by_age, is_worse_than_age
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import coverage, interval_scores

# With fewer failures than this, a model of age alone is too rough to be compared with.
_FEWEST_FAILURES_TO_COMPARE = 5


class SelfCheck(NamedTuple):
    summary: HeldOutSummary | None
    """This is None if no case could be held out."""
    notices: tuple[Notice, ...] = ()


def self_check(held_out: HeldOut) -> SelfCheck:
    """Sum up predictions as they will be served, which is after any calibration."""
    cases = held_out.cases
    if not len(cases):
        return SelfCheck(None)
    scores = interval_scores(held_out)
    units = cases.first_of_each_unit().lifetimes()
    summary = HeldOutSummary(
        units=units.units,
        failures=units.failures,
        predictions=len(cases),
        coverage=coverage(held_out),
        score=float(scores.sum()),
        score_by_age_alone=None,
    )
    if units.failures < _FEWEST_FAILURES_TO_COMPARE:
        return SelfCheck(summary)
    by_age = interval_scores(cross_predict_by_age(cases))
    summary["score_by_age_alone"] = float(by_age.sum())
    if not is_worse_than_age(scores, by_age):
        return SelfCheck(summary)
    message = (
        "The model predicted the lives of its own held-out units worse than their ages alone did. "
        "Look at the paths in its report, and try another model, or list the lives and fit them "
        "with --lifetimes."
    )
    return SelfCheck(summary, (Notice("worse_than_age", message, "doubt"),))
