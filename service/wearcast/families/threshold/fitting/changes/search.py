"""Finding which of a fleet's units changed pace, and whether that describes the fleet best.

A curve that bends for all can hide the changes of a few, and a straight line sees changes in a
smooth curve. So two accounts are drawn up for each characteristic:

- One starts from the model that was chosen for the whole readings.
- The other starts from a straight line through the early readings alone.

Each then takes turns at finding the changes, and at refitting to the readings before them. The
better account is accepted only if it beats the model without changes twice: by its likelihood, and
on held-out lives.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.calibration import roughly_calibrated_scores
from wearcast.families.threshold.fitting.changes.law import improved, weigh_all
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.families.threshold.fitting.own_cases import wear_cases
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.fitting.selection.rough_fit import RoughFit, fit_roughly
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.prediction.changes.cuts import cut_at
from wearcast.families.threshold.prediction.changes.evidence import Evidence, weigh
from wearcast.families.threshold.prediction.changes.mixing import NEGLIGIBLE_CHANCE
from wearcast.families.threshold.prediction.changes.scan import allowing_for_wandering, scan
from wearcast.families.threshold.prediction.changes.subject import Subject, usual_changes
from wearcast.numerics.arrays import Params
from wearcast.validation.fit_checks.calibration import FEWEST_PREDICTIONS
from wearcast.validation.scores.life_scores import standard_errors_behind

Cuts = Mapping[Unit, float]
"""For each unit that changed pace, this has the time up to which it surely had not."""

# An account finds its changes and refits this many times, by which the cuts have settled.
_ROUNDS = 3
# At one value of the model's parameters, the units are weighed and the law of changes is refitted
# to them at most this many times.
_IMPROVEMENTS = 2
# The early readings are this share of each unit's.
_EARLY_SHARE = 1 / 3
# An account has this many more parameters: two for the factor, and two for the age.
_PARAMETERS_OF_A_LAW = 4
# Changes must also gain this much log-likelihood, which chance very seldom does.
_GAIN_TO_SHOW_CHANGES = 3.0
# Their held-out score may be behind by at most this many standard errors, which is a tie.
_TIE_STANDARD_ERRORS = 0.5


class Account(NamedTuple):
    subject: Subject
    fit: RoughFit
    options: FitOptions
    """These name the model of the readings before the changes."""
    merit: float
    """The log-likelihood of the whole readings, less the number of parameters, as in AIC."""


@dataclass(frozen=True, eq=False)
class Wear:
    """One characteristic's whole readings, with its threshold."""

    fleet: Fleet
    name: str
    threshold: float

    def paths(self, characteristic: Characteristic) -> list[Path]:
        return [
            characteristic.path(
                unit.trajectories.get(self.name), unit.duty, "data", unit.covariates
            )
            for unit in self.fleet.units
        ]

    def subject(self, characteristic: Characteristic, p: Params, before: Sequence[Path]) -> Subject:
        """Return a fit to the paths `before` any change, under the usual law of changes."""
        end = max(path.times[-1] for path in self.fleet.trajectories(self.name))
        part = replace(characteristic, scale=replace(characteristic.scale, end=float(end)))
        subject = Subject(part, p, usual_changes(part, p, self.threshold))
        return replace(subject, changes=allowing_for_wandering(subject, before))

    def learned(self, subject: Subject) -> tuple[Subject, list[Evidence]]:
        """Return the subject with the law that these units show, and their last evidence."""
        paths, evidence = self.paths(subject.characteristic), []
        for _ in range(_IMPROVEMENTS):
            evidence = weigh_all(subject, paths)
            changes = improved(subject.changes, evidence)
            if not changes.seen:
                break
            subject = replace(subject, changes=changes)
        return subject, evidence

    def likely_changes(self, subject: Subject) -> Iterator[tuple[Unit, Evidence]]:
        """Yield each unit that has likely sped up. Most units are cleared by the scan alone."""
        paths = self.paths(subject.characteristic)
        scans = scan(subject, Panel.of(paths))
        for unit, path, rough in zip(self.fleet.units, paths, scans, strict=True):
            if rough.chance > NEGLIGIBLE_CHANCE and rough.direction > 0:
                evidence = weigh(subject, path, rough)
                if evidence.is_likely:
                    yield unit, evidence

    def cuts(self, subject: Subject) -> Cuts:
        return {unit: evidence.unchanged_until for unit, evidence in self.likely_changes(subject)}

    def before(self, cuts: Cuts) -> Fleet:
        """Return the fleet without this characteristic's readings after the cuts."""
        units = (
            cut_at(unit, self.name, cuts[unit]) if unit in cuts else unit
            for unit in self.fleet.units
        )
        return replace(self.fleet, units=tuple(units))


def best_account(
    wear: Wear, chosen: FitOptions, straight: Sequence[FitOptions], near: Mapping[str, float]
) -> Account | None:
    """Return the model and law under which the fleet's units changed pace, or None if none did.

    All the options name their model. `near` has the coordinates of the chosen one, if it has any.
    """
    problem = formulate(wear.fleet, chosen)
    (characteristic,) = problem.system.characteristics
    if characteristic.model.process.deterministic:
        return None
    unchanged = fit_roughly(problem, near)
    early_cuts = {
        unit: path.times[int(_EARLY_SHARE * len(path))]
        for unit in wear.fleet.units
        if (path := unit.trajectories.get(wear.name))
    }
    tried = [
        _account_from(wear, [chosen], wear.cuts(_subject_of(wear, problem, unchanged)), near),
        _account_from(wear, straight, early_cuts, near={}),
    ]
    accounts = [account for account in tried if account]
    best = max(accounts, key=lambda account: account.merit, default=None)
    least_merit = unchanged.log_likelihood - unchanged.point.size + _GAIN_TO_SHOW_CHANGES
    if best is None or best.merit < least_merit:
        return None

    cases = wear_cases(wear.fleet, range(len(wear.fleet.units)), characteristic, wear.threshold)
    if len(cases) < FEWEST_PREDICTIONS:
        return best
    with_changes = replace(best.fit.left_out, subjects={wear.name: best.subject})
    scores = [roughly_calibrated_scores(fit, cases) for fit in (with_changes, unchanged.left_out)]
    return best if standard_errors_behind(*scores) < _TIE_STANDARD_ERRORS else None


def _account_from(
    wear: Wear, models: Sequence[FitOptions], cuts: Cuts, near: Mapping[str, float]
) -> Account | None:
    """Return the account that these first cuts lead to, or None if it has no changes.

    Each round fits the next of the `models`, and the last of them serves for any further rounds.
    """
    evidence: Sequence[Evidence] = ()
    for turn in range(_ROUNDS):
        options = models[min(turn, len(models) - 1)]
        if not cuts:
            return None
        try:
            problem = formulate(wear.before(cuts), options)
            fit = fit_roughly(problem, near)
        except InputError:  # The cuts leave too little, or readings that this model cannot take.
            return None
        near = problem.system.coordinates_by_name(fit.point)
        subject = _subject_of(wear, problem, fit)
        if not wear.cuts(subject):
            return None
        subject, evidence = wear.learned(subject)
        earlier_cuts = cuts
        cuts = {
            unit: of_unit.unchanged_until
            for unit, of_unit in zip(wear.fleet.units, evidence, strict=True)
            if of_unit.is_likely and of_unit.path.steps
        }
        if cuts == earlier_cuts and options is models[-1]:
            break
    at_full_weight = replace(subject, changes=replace(subject.changes, reading_weight=1.0))
    evidence = weigh_all(at_full_weight, wear.paths(subject.characteristic))
    log_likelihood = sum(of_unit.log_likelihood for of_unit in evidence)
    log_likelihood += formulate(wear.fleet, options).log_jacobian.sum()
    merit = np.nan_to_num(log_likelihood, nan=-np.inf) - fit.point.size - _PARAMETERS_OF_A_LAW
    return Account(subject=subject, fit=fit, options=options, merit=float(merit))


def _subject_of(wear: Wear, problem: Problem, fit: RoughFit) -> Subject:
    p = problem.system.decode(fit.point[:, None])
    return wear.subject(problem.system.characteristics[0], p, problem.paths_of(0))
