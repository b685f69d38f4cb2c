"""Allowing for a change of pace in a prognosis that has assumed none.

A model that allows for changes answers with the mixture of up to three cases: the unit has changed
pace, it will before it would have failed, or it keeps its pace. Any other model keeps its figures,
and only doubts them where a change is plain. Each characteristic is weighed by itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from wearcast.families.threshold.laws.pace_change import USUAL_LOG_EXCESS_SD
from wearcast.families.threshold.laws.panel import Panel
from wearcast.families.threshold.prediction.changes.branches import (
    Branch,
    coming_change,
    past_change,
)
from wearcast.families.threshold.prediction.changes.evidence import Evidence, weigh
from wearcast.families.threshold.prediction.changes.further import FurtherChange, further_change
from wearcast.families.threshold.prediction.changes.scan import Scan, scan
from wearcast.families.threshold.prediction.changes.subject import Subject
from wearcast.families.threshold.prediction.forecast import ScenarioPath
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.passage.lives import first_passages
from wearcast.families.threshold.prediction.shapes import rate_shapes
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.mixture import (
    Cases,
    MixedPath,
    combined_life,
    mixed_life,
    mixed_shape,
    with_rough_bounds,
)
from wearcast.prognosis.prognosis import CharacteristicPrognosis, PaceChange, Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import OVERDUE_BELOW
from wearcast.runtime.interruption import checkpoint

# A case with less than this chance is left out, since it moves no reliability by more than that.
NEGLIGIBLE_CHANCE = 0.01
# In a model that does not allow for changes, one is plain if it has at least this chance.
_PLAIN_CHANCE = 0.9
# Such a model weighs a change exactly only if the scan gives it this chance.
_SUSPICIOUS_CHANCE = 0.2
# A change to come matters only before this percentile of the life without it.
LAST_PROBABILITY = 0.99
# A factor is unlike those of the fleet's own changes if its score is beyond this.
_UNUSUAL_SCORE = 3.5
# The median of a law that is learned from n units has a standard error of this many sd over √n.
_ERROR_OF_A_MEDIAN = 1.25
# Units are scanned this many at a time, in order of length, so that little of an array is padding.
_UNITS_SCANNED_TOGETHER = 64
# A likely change is the cause of these warnings, which were raised on the assumption of none.
_EXPLAINED_BY_A_CHANGE = ("unlike_population", "few_draws", "overdue")


class _Outcome(NamedTuple):
    """What becomes of one characteristic of one unit."""

    part: CharacteristicPrognosis
    cases: Cases | None = None
    """This is None if the characteristic's figures stay as they were."""
    notices: Sequence[Notice] = ()
    life_to_inspect_by: RemainingLife | None = None
    """A life that is shorter than the figures say, and that the inspection must allow for."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangesOfPace:
    subjects: tuple[Subject, ...]
    """There is one for each characteristic."""
    are_allowed: bool
    fleet_units: int

    def apply(self, prognoses: dict[History, Prognosis], query: Query) -> dict[History, Prognosis]:
        by_length = sorted(prognoses, key=lambda history: history.steps)
        results = {}
        for first in range(0, len(by_length), _UNITS_SCANNED_TOGETHER):
            histories = by_length[first : first + _UNITS_SCANNED_TOGETHER]
            for history, scans in zip(histories, self._scans(histories), strict=True):
                results[history] = self._for_unit(prognoses[history], history, scans, query)
        return results

    def further_changes(self, history: History, prognosis: Prognosis) -> dict[int, FurtherChange]:
        """Return each change that came after a likely one, by its characteristic's position."""
        further = {}
        for index, subject in enumerate(self.subjects):
            first = prognosis.characteristics[index].pace_change
            if first and first.is_likely and first.time is not None and first.factor:
                path = subject.path_of(history.characteristics[index])
                time = first.time - history.record.part.start
                if change := further_change(subject, path, time, first.factor):
                    further[index] = change
        return further

    @cached_property
    def for_a_further_change(self) -> Self:
        """The same, but with factors as uncertain as in a fleet that has shown none."""
        subjects = tuple(
            replace(subject, changes=replace(subject.changes, log_excess_sd=USUAL_LOG_EXCESS_SD))
            for subject in self.subjects
        )
        return replace(self, subjects=subjects)

    def _scans(self, histories: Sequence[History]) -> Iterator[Sequence[Scan]]:
        """Yield each unit's scans, of which it has one for each characteristic."""
        by_characteristic = []
        for index, subject in enumerate(self.subjects):
            paths = [subject.path_of(history.characteristics[index]) for history in histories]
            by_characteristic.append(scan(subject, Panel.of(paths)))
        return zip(*by_characteristic, strict=True)

    def _for_unit(
        self,
        prognosis: Prognosis,
        history: History,
        scans: Sequence[Scan],
        query: Query,
    ) -> Prognosis:
        outcomes = {}
        for index, rough in enumerate(scans):
            part, subject = prognosis.characteristics[index], self.subjects[index]
            label = part.name if len(self.subjects) > 1 else ""
            if self._needs_weighing(subject, rough):
                checkpoint()
                alone = replace(history, characteristics=(history.characteristics[index],))
                evidence = weigh(subject, subject.path_of(alone.characteristics[0]), rough)
                if self.are_allowed:
                    outcomes[index] = self._mixed(part, alone, evidence, query, label)
                else:
                    outcomes[index] = _doubted_if_plain(part, alone, evidence, label)
            elif self.are_allowed:
                outcomes[index] = _Outcome(replace(part, pace_change=PaceChange(rough.chance)))
        return _with_outcomes(prognosis, outcomes) if outcomes else prognosis

    def _needs_weighing(self, subject: Subject, rough: Scan) -> bool:
        if self.are_allowed:
            return rough.chance > NEGLIGIBLE_CHANCE or subject.changes.seen > 0
        return rough.chance > _SUSPICIOUS_CHANCE and rough.direction > 0

    def _mixed(
        self,
        part: CharacteristicPrognosis,
        history: History,
        evidence: Evidence,
        query: Query,
        label: str,
    ) -> _Outcome:
        change = _change_of(evidence, history)
        part = replace(part, pace_change=change)
        if part.life.failed:
            return _after_failure(part, history, evidence)
        longest = float(part.life.distribution.quantiles(LAST_PROBABILITY))
        branches = branches_of(evidence, history, longest)
        if not branches:
            return _Outcome(part)
        lives = [part.life, *(life_in(branch) for branch in branches)]
        chances = _chances_of_cases_and_working(branches, lives)
        alive, notices = float(chances.sum()), []
        has_waited = history.origin > evidence.path.times[-1]
        if change.is_likely and has_waited and alive < OVERDUE_BELOW:
            notices.append(notice("overdue", chance=alive))
        if not alive > TINY:  # The unit should have failed by now in every case.
            return _Outcome(replace(part, life=lives[1]), Cases([], np.ones(1)), notices)
        chances = chances / alive
        if part.life.bounds:
            units = evidence.subject.changes.seen or self.fleet_units
            sd = _ERROR_OF_A_MEDIAN / np.sqrt(max(units, 1))
            lives[1:] = (with_rough_bounds(life, sd, query.tails) for life in lives[1:])
        # Under a noisy gauge, the unit may be past its threshold only if it has changed pace.
        has_failed = chances @ [life.failed for life in lives] > 1 - NEGLIGIBLE_CHANCE
        part = replace(part, life=replace(mixed_life(lives, chances), failed=bool(has_failed)))
        part = _with_mixed_shape(part, branches, [life.median for life in lives[1:]], chances)
        paths = [ScenarioPath(branch.scenarios, [not has_failed]) for branch in branches]
        is_known_kind = evidence.subject.changes.seen > 0 and evidence.direction > 0
        is_ordinary = is_known_kind and abs(evidence.score_of_factor) < _UNUSUAL_SCORE
        if change.is_likely and not is_ordinary:
            notices.append(doubt_of_change(change, lives[1], label))
        # A unit that has slowed may well take up its former pace again before it is inspected.
        cautious_life = lives[0] if evidence.direction < 0 else None
        return _Outcome(part, Cases(paths, chances), notices, cautious_life)


def branches_of(evidence: Evidence, history: History, longest: float) -> list[Branch]:
    """Return the cases of a change that count. With none, the unit lasts at most `longest`."""
    branches = []
    if evidence.chance > NEGLIGIBLE_CHANCE:
        branches.append(past_change(evidence, history))
    if evidence.subject.changes.seen and evidence.chances[0] > NEGLIGIBLE_CHANCE:
        branches.append(coming_change(evidence, history, before=history.age + longest))
    return branches


def life_in(branch: Branch) -> RemainingLife:
    (lives,) = first_passages(branch.scenarios, Query(bounds=False))
    return lives.whole


def _chances_of_cases_and_working(
    branches: Sequence[Branch], lives: Sequence[RemainingLife]
) -> Floats:
    """Return the chance that the unit still works with no change, and then in each branch."""
    of_branches = [branch.chance for branch in branches]
    chances = np.array([max(1 - sum(of_branches), 0.0), *of_branches])
    return np.asarray(chances * [life.alive for life in lives])


def _after_failure(part: CharacteristicPrognosis, history: History, evidence: Evidence) -> _Outcome:
    """A change no longer matters to the life, but it still shapes the rate and the forecast."""
    if not evidence.is_likely:
        return _Outcome(part)
    branch = past_change(evidence, history)
    chances = np.array([max(1 - branch.chance, 0.0), branch.chance])
    part = _with_mixed_shape(part, [branch], [0.0], chances)
    return _Outcome(part, Cases([ScenarioPath(branch.scenarios, working=[False])], chances))


def _with_mixed_shape(
    part: CharacteristicPrognosis,
    branches: Sequence[Branch],
    median_lives: Sequence[float],
    chances: Floats,
) -> CharacteristicPrognosis:
    if part.rate_shape is None:
        return part
    others = [
        rate_shapes(branch.scenarios, [[median]])[0][0]
        for branch, median in zip(branches, median_lives, strict=True)
    ]
    return replace(part, rate_shape=mixed_shape([part.rate_shape, *others], chances))


def _change_of(evidence: Evidence, history: History) -> PaceChange:
    chance = min(evidence.chance, 1.0)
    if not chance > NEGLIGIBLE_CHANCE:
        return PaceChange(chance)
    return PaceChange(chance, history.record.part.start + evidence.time, evidence.factor)


def _doubted_if_plain(
    part: CharacteristicPrognosis, history: History, evidence: Evidence, label: str
) -> _Outcome:
    if part.life.failed or not evidence.chance > _PLAIN_CHANCE:
        return _Outcome(part)
    life = life_in(past_change(evidence, history))
    doubt = doubt_of_change(_change_of(evidence, history), life, label)
    return _Outcome(part, notices=[doubt], life_to_inspect_by=life)


def doubt_of_change(change: PaceChange, life: RemainingLife, label: str) -> Notice:
    wear = f"the wear of {label}" if label else "the wear"
    how = (
        f"Since time {change.time:g}, {wear} has gone at {change.factor:.2g} times its former pace"
    )
    return notice("own_trend", how=how, life=life.median)


def _with_outcomes(prognosis: Prognosis, outcomes: dict[int, _Outcome]) -> Prognosis:
    before = prognosis.characteristics
    after = tuple(outcomes[at].part if at in outcomes else part for at, part in enumerate(before))
    notices = prognosis.notices
    if any(part.pace_change and part.pace_change.is_likely for part in after):
        notices = tuple(n for n in notices if n.code not in _EXPLAINED_BY_A_CHANGE)
    notices += tuple(warning for outcome in outcomes.values() for warning in outcome.notices)
    cautious = [o.life_to_inspect_by for o in outcomes.values() if o.life_to_inspect_by]
    prognosis = replace(prognosis, characteristics=after, notices=notices)
    if cautious:
        shortest = min(cautious, key=lambda life: life.median).distribution
        prognosis = replace(
            prognosis, inspection_by_own_trend=lambda risk: float(shortest.quantiles(risk))
        )
    cases = {index: outcome.cases for index, outcome in outcomes.items() if outcome.cases}
    if not cases:
        return prognosis
    assert prognosis.path is not None
    prognosis = replace(prognosis, path=MixedPath(prognosis.path, cases))
    if len(after) == 1:
        return replace(prognosis, life=after[0].life, rate_shape=after[0].rate_shape)
    none_changes = float(np.prod([of_one.chances[0] for of_one in cases.values()]))
    return _with_joint_life(prognosis, before, none_changes)


def _with_joint_life(
    prognosis: Prognosis, before: Sequence[CharacteristicPrognosis], none_changes: float
) -> Prognosis:
    """Return the prognosis with the life of the whole unit, and each characteristic's blame.

    If no characteristic changes pace, they are joined as before. Otherwise they are taken to be
    independent, which under a positive dependence gives the shorter life.
    """
    after, count = prognosis.characteristics, len(before)
    if prognosis.life.failed:
        return prognosis

    def combine(reliabilities: Floats) -> Array:
        joint, unchanged, mixed = np.split(reliabilities, [1, 1 + count])
        return mixed.prod(axis=0) + none_changes * (joint[0] - unchanged.prod(axis=0))

    lives = [prognosis.life, *(part.life for part in (*before, *after))]
    whole = replace(combined_life(lives, combine), failed=any(part.life.failed for part in after))
    horizons = whole.distribution.delay + np.exp(whole.distribution.log_times)
    blame = _first_to_fail(after, horizons) - none_changes * _first_to_fail(before, horizons)
    blame = np.maximum(blame + none_changes * np.array([part.fails_first for part in before]), 0.0)
    after = tuple(
        replace(part, fails_first=share)
        for part, share in zip(after, (blame / max(blame.sum(), TINY)).tolist(), strict=True)
    )
    return replace(prognosis, life=whole, characteristics=after)


def _first_to_fail(parts: Sequence[CharacteristicPrognosis], horizons: Floats) -> Floats:
    """Return each characteristic's chance of failing first, if they were independent."""
    survival = np.array([[1.0, *part.life.distribution.reliability(horizons)] for part in parts])
    midway = np.maximum((survival[:, 1:] + survival[:, :-1]) / 2, TINY)
    return np.asarray((-np.diff(survival) * midway.prod(axis=0) / midway).sum(axis=1))
