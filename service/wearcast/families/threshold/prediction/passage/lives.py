"""The remaining life of each characteristic and of the whole unit, and whether they have failed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.passage import joint
from wearcast.families.threshold.prediction.passage.survival import own_law
from wearcast.families.threshold.prediction.passage.table import tabulate
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import OVERDUE_BELOW

_FAILED_BELOW, _NEAR_BELOW = 0.01, 0.95  # a noisy unit's chance of being short of the threshold


@dataclass(frozen=True, eq=False)
class Lives:
    whole: RemainingLife
    characteristics: list[RemainingLife]
    fails_first: Sequence[float | None]
    notices: list[Notice]


def first_passages(posterior: UnitPosterior, query: Query) -> list[Lives]:
    """One for each unit. A unit with several characteristics is always alone in its posterior."""
    columns = [_own(posterior, index, query) for index in range(len(posterior.processes))]
    found = []
    for unit, own in enumerate(zip(*columns, strict=True)):
        parts, notices = [life for life, _ in own], [each for _, said in own for each in said]
        whole, first = _joint(posterior, parts, query) if parts[1:] else (parts[0], [None])
        idle = any(process.waited[unit, 0] > 0 for process in posterior.processes)
        if idle and not whole.failed and whole.alive < OVERDUE_BELOW:
            notices.append(notice("overdue", chance=whole.alive))
        found.append(Lives(whole, parts, first, notices))
    return found


def _own(
    posterior: UnitPosterior, index: int, query: Query
) -> list[tuple[RemainingLife, list[Notice]]]:
    process = posterior.processes[index]
    each, short = process.characteristic, [1.0] * len(posterior.histories)
    if each.model.noisy:
        short = (posterior.weights * process.short_of_threshold()).sum(axis=(0, 2)).tolist()
    lives, name = tabulate(posterior, own_law(index), _tails(query)), posterior.system.label(each)
    found = []
    for history, life, chance in zip(posterior.histories, lives, short, strict=True):
        failed = history.characteristics[index].failed or chance < _FAILED_BELOW
        near = chance < _NEAR_BELOW and not failed
        said = [notice("near_threshold", name, chance=1 - chance)] if near else []
        found.append((replace(life, failed=True) if failed else life, said))
    return found


def _joint(
    posterior: UnitPosterior, parts: list[RemainingLife], query: Query
) -> tuple[RemainingLife, list[float | None]]:
    law = joint.JointLaw(posterior, published=query.joint == "published")
    whole = tabulate(posterior, law, _tails(query))[0]
    whole = replace(whole, failed=any(part.failed for part in parts))
    if not whole.spent:
        chances = law.fails_first(whole.distribution.log_times[1::8])
    else:  # blame those that have failed or, for a unit long overdue, all that are spent
        blamed = np.array([part.failed if whole.failed else part.spent for part in parts]) + TINY
        chances = blamed / blamed.sum()
    return whole, chances.round(12).tolist()


def _tails(query: Query) -> tuple[float, float] | None:
    return query.tails if query.bounds else None
