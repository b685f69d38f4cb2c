"""Fitting the hazard family to a fleet, and describing it as a run-to-failure model."""

from dataclasses import replace

import numpy as np

from wearcast.data.cleaning.account import account_of, cleaning_notices
from wearcast.estimation.options import FitOptions
from wearcast.families.hazard.fitting.held_out import HazardFolds
from wearcast.families.hazard.laws.views import BASELINE_VIEWS
from wearcast.families.run_to_failure.by_recent_readings import RecentReadingsModel
from wearcast.families.sensors.fitting.fit import sensor_fields, with_held_out_test
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.reporting.description import facts_of_sensors, summarise
from wearcast.families.sensors.fitting.selection.search import Choice
from wearcast.families.sensors.fitting.settings import Settings
from wearcast.prognosis.facts import Diagnostics, Json
from wearcast.validation.scores.life_scores import log_scores

# A reading that is bad for one of these reasons is left out of this kind of model too.
_REASONS_TO_IGNORE = ("out_of_range", "impossible", "stuck")
# The notes with these codes list what the cleaning for a model of paths did.
_NOTES_OF_CLEANING = ("ignored_readings", "replacement_assumed", "recalibration_assumed")


def fit_by_recent_readings(
    prepared: Prepared, choice: Choice, folds: HazardFolds, options: FitOptions
) -> RecentReadingsModel:
    """`prepared` must have its warnings kept, and `choice` is the one that the folds beat."""
    held_out = folds.predict(choice.held_out.cases)
    without_paths = replace(
        choice,
        settings=Settings(indices=0),
        indices=choice.validation.indices(0),
        account=choice.account | {"log_score": -float(log_scores(held_out).sum())},
    )
    hazard, converged = folds.fit.model()
    model = RecentReadingsModel(hazard=hazard, **sensor_fields(prepared, without_paths, options))
    # The folds chose no settings, so no widening is owed for that. A needless one would multiply
    # the small risk of a sound unit, and have it replaced too soon.
    model = with_held_out_test(model, held_out, options, least_widening=1.0)
    return model.with_facts(**facts_of_sensors(model, prepared)).with_facts(
        method="mle",
        settings=model.facts["settings"] | {"warning_sensors": _describe_sensors(model)},
        parameters={name: summarise(draws[0]) for name, draws in model.draws.items()},
        criteria={},
        diagnostics=Diagnostics(
            converged=converged, max_r_hat=None, min_ess=None, divergences=None
        ),
    )


def with_warnings_kept(prepared: Prepared) -> Prepared:
    """Return the fleet with an account of its cleaning in which spikes and steps are kept."""
    histories = []
    for history in prepared.parts.histories:
        part = replace(
            history.part,
            ignored=[bad for bad in history.part.ignored if bad.reason in _REASONS_TO_IGNORE],
            events=[
                event
                for event in history.part.events
                if not (event.assumed and event.kind == "recalibrated")
            ],
        )
        histories.append(replace(history, part=part))
    units = prepared.parts.fleet.units
    parts = [(unit, history.part) for unit, history in zip(units, histories, strict=True)]
    notices = [notice for notice in prepared.notices if notice.code not in _NOTES_OF_CLEANING]
    notices += cleaning_notices(parts, total_readings=prepared.data["readings"], named=True)
    return replace(
        prepared,
        sensors=replace(prepared.sensors, keeps_warnings=True),
        parts=replace(prepared.parts, histories=histories, account=account_of(parts, several=True)),
        notices=tuple(notices),
    )


def _describe_sensors(model: RecentReadingsModel) -> list[Json]:
    """Describe each sensor that has any weight, from the one with most."""
    law = model.hazard.law
    ramps, weights = law.ramps, law.ramp_weights
    described = []
    for sensor in np.unique(ramps.sensors).tolist():
        own = ramps.sensors == sensor
        rises = set((ramps.ends > ramps.starts)[own].tolist())
        direction = "rising" if True in rises else "falling"
        against_baseline = weights[own & np.isin(ramps.views, BASELINE_VIEWS)].sum()
        described.append({
            "sensor": model.sensors.names[sensor],
            "share": float(weights[own].sum() / weights.sum()),
            "direction": "either" if len(rises) > 1 else direction,
            "logarithmic": bool(model.hazard.landmarker.viewer.logged[sensor]),
            "own_baseline": float(against_baseline / weights[own].sum()),
        })  # fmt: skip
    return sorted(described, key=lambda row: -row["share"])
