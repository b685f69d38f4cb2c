"""How a fit allows for changes of pace: one step before the model is fitted, and one after."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.changes.law import with_unevenness_after
from wearcast.families.threshold.fitting.changes.search import Account, Wear, best_account
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.fitting.selection.choice import (
    Finalist,
    options_for_one,
    sample_to_search,
)
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.changes.scan import sample_for_wandering
from wearcast.families.threshold.prediction.changes.subject import Subject, with_steps
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import ChangedUnit, PaceChangeSummary

# The model document lists at most this many of the units that changed, to keep it small.
_MOST_UNITS_LISTED = 1000


class Unchanged(NamedTuple):
    fleet: Fleet
    """The readings up to each unit's change."""
    finalist: Finalist
    """The model for those readings."""
    cut: tuple[str, ...]
    """The characteristics in which any unit changed."""


class Learned(NamedTuple):
    subjects: dict[str, Subject]
    """Each characteristic's model with its law of changes, by name."""
    summary: PaceChangeSummary
    notices: list[Notice]


def without_changes(
    fleet: Fleet,
    system: System,
    thresholds: Mapping[str, float],
    finalist: Finalist,
    automatic: bool,
) -> Unchanged:
    """Cut the readings at the changes. `finalist` is the best model of the whole readings.

    `automatic` says that the user named no model. Then straight paths are tried for the readings
    before the changes. Otherwise the finalist's own model is.
    """
    accounts = {}
    for part in system.characteristics:
        chosen = options_for_one(finalist.options, fleet, part)
        prefix = system.prefix(part)
        near = {
            name.removeprefix(prefix): coordinate
            for name, coordinate in (finalist.coordinates or {}).items()
            if name.startswith(prefix)
        }
        sample = Wear(sample_to_search(fleet, part.name), part.name, thresholds[part.name])
        account = best_account(sample, chosen, _straight(chosen) if automatic else [chosen], near)
        wear = replace(sample, fleet=fleet)
        if account and (cuts := wear.cuts(account.subject)):
            fleet = wear.before(cuts)
            accounts[part.name] = account
    if accounts:
        finalist = _finalist_of(accounts, finalist, system, fleet)
    return Unchanged(fleet=fleet, finalist=finalist, cut=tuple(accounts))


def _finalist_of(
    accounts: Mapping[str, Account], finalist: Finalist, system: System, fleet: Fleet
) -> Finalist:
    """Return the finalist with the accounts' models in place of those of the whole readings."""
    by_name = {
        part.name: accounts[part.name].options
        if part.name in accounts
        else options_for_one(finalist.options, fleet, part)
        for part in system.characteristics
    }
    options = replace(
        finalist.options,
        model={name: str(own.model) for name, own in by_name.items()},
        measurement_error={name: bool(own.measurement_error) for name, own in by_name.items()},
        # The readings before the changes may be too flat to show which way they wear.
        direction={part.name: part.direction for part in system.characteristics},
    )
    coordinates = dict(finalist.coordinates or {})
    selection = finalist.selection and dict(finalist.selection)
    for part in system.characteristics:
        if account := accounts.get(part.name):
            found = account.subject.system.coordinates_by_name(account.fit.point)
            coordinates |= {system.prefix(part) + name: value for name, value in found.items()}
            if selection:
                of_part = f" of {part.name}" if system.several else ""
                selection["message"] += (
                    f" Changes of pace described the readings{of_part} better still, with "
                    f"{account.options.model} for the wear before them."
                )
                if not system.several:
                    selection["model"] = account.options.model
                    selection["measurement_error"] = account.options.measurement_error
    return Finalist(options, selection, coordinates)


def _straight(chosen: FitOptions) -> list[FitOptions]:
    """Return the options for a straight path, first with units alike and then with their speeds.

    A speed would at first take up the changes that fall within the early readings. The process is
    the chosen one, so that the likelihoods are of the same readings.
    """
    process = str(chosen.model).partition("-")[0]
    if process not in ("gamma", "ig"):
        can_have_error = chosen.copula in (None, INDEPENDENT)
        process, chosen = "wiener", replace(chosen, measurement_error=can_have_error)
    return [replace(chosen, model=model) for model in (process, f"{process}-speed")]


def learn_changes(
    whole: Fleet,
    problem: Problem,
    mode: Floats,
    thresholds: Mapping[str, float],
    cut: tuple[str, ...],
) -> Learned:
    """Return the laws of changes at the mode of a problem, which has the readings before them."""
    system, p = problem.system, problem.system.decode(mode[:, None])
    subjects, changed = {}, []
    for index, part in enumerate(system.characteristics):
        wear = Wear(whole, part.name, thresholds[part.name])
        before = sample_for_wandering(problem.paths_of(index))
        subject = wear.subject(with_steps(part), system.own(p, part), before)
        if part.name in cut:
            sample = replace(whole, units=tuple(sample_for_wandering(whole.units)))
            subject, weighed = replace(wear, fleet=sample).learned(subject)
            subject = with_unevenness_after(subject, [e.path for e in weighed if e.is_likely])
            changed += [
                ChangedUnit(
                    id=unit.id,
                    characteristic=system.label(part) or None,
                    time=evidence.time,
                    factor=evidence.factor,
                )
                for unit, evidence in wear.likely_changes(subject)
            ]
        subjects[part.name] = subject
    changed.sort(key=lambda unit: (unit["time"], -unit["factor"]))
    summary = PaceChangeSummary(count=len(changed), units=changed[:_MOST_UNITS_LISTED])
    return Learned(subjects, summary, _notices(changed, len(whole.units)))


def _notices(changed: list[ChangedUnit], units: int) -> list[Notice]:
    if not changed:
        return []
    names = list(dict.fromkeys(repr(unit["id"]) for unit in changed))
    message = (
        f"{len(names)} of the {units} units began to wear faster: {some_of(names)}. The path of "
        "wear was fitted to the readings before each change, and answers allow for a change in any "
        "unit."
    )
    return [Notice("pace_changes", message, "note")]
