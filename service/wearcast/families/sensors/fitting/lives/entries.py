"""The age from which each part was watched, which is its left truncation.

A part that was first read at some age is in the table only because it lasted that long. So it
enters at its first reading, except in these cases, where it enters when new:

- It was first read within about one usual step of its fitting, or was never read.
- Some part failed with no reading at all. The table then lists the early failures too.
- No part that failed was read before its failure. The table is then a list of lives.
- The readings begin at an age that follows from the life, as when only the last weeks are kept.
  Tsai's (1990) conditional Kendall's tau shows that. It cannot be corrected for, and is a doubt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearcast.families.sensors.fitting.lives.training_life import TrainingLife
from wearcast.families.sensors.fitting.sampling import even_sample
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats

# A part that was first read within this many usual steps missed no reading, allowing for jitter.
_MOST_STEPS_TO_FIRST_READING = 1.5
# Entries follow from the lives if tau is above this, which is halfway from independence to a rule.
_MOST_TAU = 0.5
# Tau must also be this many standard errors above 0, as happens by chance in 1 fleet of 160.
_SHOWN_STANDARD_ERRORS = 2.5
# Tau is worked out at no more than this many failures, which give it to about 0.03.
_MOST_FAILURES_COMPARED = 500
# Where entries are not corrected for, a part is late if this share of the failures came before it.
_EARLY_FAILURES_SHARE = 0.1
# If more than this share of the parts are that late, failures that went unseen may bias the fit.
_MOST_SHARE_ENTERING_LATE = 0.1


class Entries(NamedTuple):
    ages: Floats
    notices: tuple[Notice, ...] = ()


def usual_step(lives: Sequence[TrainingLife]) -> float:
    """Return the median time between readings or, if no part has two, the greatest age."""
    steps = np.concatenate([np.diff(life.times) for life in lives])
    return float(np.median(steps)) if steps.size else max(life.end for life in lives)


def entries_of(lives: Sequence[TrainingLife]) -> Entries:
    ends = np.array([life.end for life in lives])
    failed = np.array([life.failed for life in lives])
    first_read = np.array([life.times[0] if life.times.size else 0.0 for life in lives])
    has_unread_failure = any(life.failed and not life.times.size for life in lives)
    if has_unread_failure or (first_read >= ends)[failed].all():
        return Entries(np.zeros(ends.size))

    step = usual_step(lives)
    # A part that was read only as it failed had been at risk since the round of readings before.
    ages = np.where(failed & (first_read >= ends), ends - step, first_read)
    ages[first_read <= _MOST_STEPS_TO_FIRST_READING * step] = 0.0
    if not _follow_from_lives(ages, ends, failed):
        return Entries(ages)
    late = int((ages > np.quantile(ends[failed], _EARLY_FAILURES_SHARE)).sum())
    is_in_doubt = late > np.ceil(_MOST_SHARE_ENTERING_LATE * ends.size)
    return Entries(np.zeros(ends.size), (_doubt_of_survivors(late),) if is_in_doubt else ())


def _follow_from_lives(entries: Floats, ends: Floats, failed: Floats) -> bool:
    """Say whether each part that failed had, as a rule, entered before the others then at risk."""
    concordance = pairs = variance = 0.0
    for part in even_sample(np.flatnonzero(failed).tolist(), _MOST_FAILURES_COMPARED):
        at_risk = entries[(entries < ends[part]) & (ends >= ends[part])]
        concordance += np.sign(at_risk - entries[part]).sum()
        pairs += (at_risk != entries[part]).sum()
        variance += (at_risk.size**2 - 1) / 3
    if not variance:  # No two parts were ever at risk together, so their entries leave no hazard.
        return True
    return bool(concordance > max(_MOST_TAU * pairs, _SHOWN_STANDARD_ERRORS * np.sqrt(variance)))


def _doubt_of_survivors(late: int) -> Notice:
    message = (
        f"{late} units were first read at an age by which others had failed, and the later the "
        "longer they lived, as when only the last readings are kept. The fit cannot correct for "
        "that, and takes the table to list every failure. If some are missing, the lives are too "
        "long. Add those failures, or the earlier readings."
    )
    return Notice("late_entry", message, "doubt")
