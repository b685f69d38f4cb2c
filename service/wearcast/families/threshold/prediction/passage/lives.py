"""The remaining life of each characteristic and of the whole unit, and whether they have failed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.passage.joint import JointLaw
from wearcast.families.threshold.prediction.passage.survival import characteristic_law
from wearcast.families.threshold.prediction.passage.table import tabulate
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY
from wearcast.numerics.interpolation import PIECES_PER_CELL
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import OVERDUE_BELOW

# Under a noisy gauge, a unit has failed if its chance of being short of the threshold is below
# this.
_FAILED_BELOW = 0.01
# If that chance is below this, the answer warns that the unit may be past the threshold.
_NEAR_THRESHOLD_BELOW = 0.95


@dataclass(frozen=True, eq=False)
class UnitLives:
    whole: RemainingLife
    characteristics: list[RemainingLife]
    fails_first: Sequence[float | None]
    """With several characteristics, each one's chance of ending the unit's life."""
    notices: list[Notice]


def first_passages(scenarios: Scenarios, query: Query) -> list[UnitLives]:
    """Return each unit's lives. A unit with several characteristics is alone in its scenarios."""
    tails = query.tails if query.bounds else None
    notices: list[list[Notice]] = [[] for _ in scenarios.histories]
    by_characteristic = [
        _characteristic_lives(scenarios, index, tails, notices)
        for index in range(len(scenarios.processes))
    ]
    results = []
    for unit, lives in enumerate(map(list, zip(*by_characteristic, strict=True))):
        fails_first: Sequence[float | None] = [None]
        whole = lives[0]
        if scenarios.system.several:
            whole, fails_first = _joint_life(scenarios, lives, tails, query.joint == "published")
        if whole.alive < OVERDUE_BELOW and not whole.failed:
            was_idle = any(process.waited[unit, 0] > 0 for process in scenarios.processes)
            if was_idle:
                notices[unit].append(notice("overdue", chance=whole.alive))
        results.append(UnitLives(whole, lives, fails_first, notices[unit]))
    return results


def _characteristic_lives(
    scenarios: Scenarios,
    index: int,
    tails: tuple[float, float] | None,
    notices: list[list[Notice]],
) -> list[RemainingLife]:
    """Return each unit's life by one characteristic, and add to each unit's `notices`."""
    process = scenarios.processes[index]
    lives = tabulate(scenarios, characteristic_law(index), tails)
    chances_short = [1.0] * len(lives)
    if process.characteristic.model.noisy:
        chances_short = (scenarios.weights * process.short_of_threshold()).sum(axis=(0, 2)).tolist()
    for unit, chance in enumerate(chances_short):
        if scenarios.histories[unit].characteristics[index].failed or chance < _FAILED_BELOW:
            lives[unit] = replace(lives[unit], failed=True)
        elif chance < _NEAR_THRESHOLD_BELOW:
            label = scenarios.system.label(process.characteristic)
            notices[unit].append(notice("near_threshold", label, chance=1 - chance))
    return lives


def _joint_life(
    scenarios: Scenarios,
    lives: list[RemainingLife],
    tails: tuple[float, float] | None,
    published: bool,
) -> tuple[RemainingLife, list[float]]:
    """Return the life of a unit that fails with any characteristic, and the blame of each.

    With `published`, the copula of one step joins the survivals, as in the papers.
    """
    law = JointLaw(scenarios, published)
    (whole,) = tabulate(scenarios, law, tails)
    whole = replace(whole, failed=any(life.failed for life in lives))
    if whole.spent:  # The blame goes to those that have failed or, if it is overdue, are spent.
        blamed = np.array([life.failed if whole.failed else life.spent for life in lives]) + TINY
        shares = blamed / blamed.sum()
    else:  # The table's first point is an extension, and the rest fill in the grid's cells.
        shares = law.fails_first(whole.distribution.log_times[1 :: PIECES_PER_CELL // 2])
    return whole, shares.round(12).tolist()
