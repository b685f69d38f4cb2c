"""Fitting a run-to-failure model, from sensors and failure times to a model that can be published.

1. The sensors are standardised and cleaned, and the fleet is cut into the lives of its parts.
2. Cross-validation chooses the settings, and with them the health indices.
   If no sensor is of use, the fit goes on as one of lifetimes, by a function that it is given.
3. The curves that paths are made of are learned from the failed units.
4. The population of lives and paths is fitted to the failed and the censored units, each from
   the age at which it entered.
5. The intervals are calibrated on the predictions that the cross-validation made, and the
   model says how well those then did.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import TypeAlias

import numpy as np

from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.fingerprint import opening
from wearcast.data.units import UNNAMED, Fleet
from wearcast.errors import InputError
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.families.sensors.fitting.lives.entries import usual_step
from wearcast.families.sensors.fitting.paths.curves import learn_paths
from wearcast.families.sensors.fitting.paths.population import LateEntries, fit_population
from wearcast.families.sensors.fitting.paths.records import Records
from wearcast.families.sensors.fitting.preparation import Prepared, health_norms, prepare
from wearcast.families.sensors.fitting.reporting.data_doubts import doubts_about_data
from wearcast.families.sensors.fitting.reporting.description import (
    descriptive_facts,
    facts_of_sensors,
    studentised_residuals,
    training_sample,
)
from wearcast.families.sensors.fitting.sampling import Sample
from wearcast.families.sensors.fitting.selection.search import (
    FEWEST_FAILURES_FOR_SENSORS,
    Choice,
    choose_settings,
)
from wearcast.families.sensors.fitting.sensing.envelope import learn_envelope
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.model import RunToFailureModel, SensorModel
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Diagnostics, Facts, Json
from wearcast.prognosis.inputs import FleetParts, PartLife
from wearcast.validation.fit_checks.calibration import best_calibration
from wearcast.validation.fit_checks.self_check import self_check
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut

Fallback: TypeAlias = Callable[[Prepared, Cases, Json, FitOptions], SensorModel]
"""A function that fits the lives alone. It is given cases, and a `SensorModel`'s fields."""

# A sample of this many failed units stands for the rest. It fixes the parameters to about 2 % of an
# sd.
_MOST_FAILED_UNITS = 2000
# The sample of censored units is smaller, since each needs the posterior of its life in every
# round.
_MOST_CENSORED_UNITS = 300
# A model of fewer failures than this carries a doubt, as they give the spread of lives only
# roughly.
_FEWEST_FAILURES_TO_TRUST = 8
# With n units, intervals are widened by at least this over n. The units that calibrate the model
# also chose its settings, so its held-out predictions look better than they are.
_WIDENING_FOR_SELECTION = 2.5


def fitter_with(fall_back: Fallback) -> Fitter:
    """Return the family's functions. It has no shorter fit for answers alone."""
    fit = partial(_fit_failures, fall_back=fall_back)
    return Fitter(fit=fit, fit_for_answers=fit, parts_to_hold_out=parts_to_hold_out)


@quietly
def _fit_failures(
    fleet: Fleet, threshold: Thresholds, options: FitOptions, fall_back: Fallback
) -> SensorModel:
    _refuse_threshold(threshold)
    options.report("Learning the sensors")
    prepared = prepare(fleet, options)
    choice = choose_settings(prepared, options)

    options.report("Fitting")
    fields = _sensor_fields(prepared, choice, options)
    if not choice.settings.indices:
        model = fall_back(prepared, choice.held_out.cases, fields, options)
        model = model.with_facts(**facts_of_sensors(model, prepared))
    else:
        of_paths = _fit_paths(prepared, choice, fields)
        of_paths = _with_held_out_test(of_paths, choice.held_out, options.calibrate is not False)
        model = of_paths.with_facts(**descriptive_facts(of_paths, prepared))
    doubts = doubts_about_data(prepared.parts.histories, model.facts["held_out"])
    warnings = [*model.facts["warnings"], *(doubt.as_dict() for doubt in doubts)]
    return model.with_facts(warnings=warnings)


def _sensor_fields(prepared: Prepared, choice: Choice, options: FitOptions) -> Json:
    """Return the fields of a `SensorModel`, which do not depend on how its lives are fitted."""
    indices, failures = choice.indices, sum(life.failed for life in prepared.lives)
    notices = [*prepared.notices, *_notices_of_weak_fit(choice, failures)]
    facts = Facts(
        description=options.description,
        simulated=options.simulated,
        seed=int(options.seed),
        data=prepared.data,
        ignored_readings=prepared.parts.account["ignored_readings"],
        events=prepared.parts.account["events"],
        settings=choice.settings.describe(),
        cross_validation=choice.account,
        warnings=[notice.as_dict() for notice in notices],
        libraries={name: version(name) for name in ("wearcast", "numpy", "scipy")},
        calibration=None,
    )
    norms = health_norms(prepared.drift, indices) if prepared.drift and indices.count else None
    openings = [opening(unit, prepared.sensors.names) for unit in prepared.parts.fleet.units]
    return {
        "sensors": prepared.sensors,
        "dropped": prepared.dropped,
        "envelope": learn_envelope(
            prepared.lives,
            prepared.sensors,
            dropped=prepared.dropped,
            valid_ranges=prepared.valid_ranges,
        ),
        "indices": indices,
        "covariates": prepared.covariates,
        "oldest": max(life.end for life in prepared.lives),
        "step": usual_step(prepared.lives),
        "openings": np.array(openings),
        "facts": facts,
        "time_unit": prepared.parts.fleet.time_unit,
        "packed_training": training_sample(prepared, indices),
        "cleaning": Cleaning(norms={UNNAMED: norms}, valid_ranges=prepared.valid_ranges),
    }


def _fit_paths(prepared: Prepared, choice: Choice, sensor_fields: Json) -> RunToFailureModel:
    settings, indices = choice.settings, choice.indices
    sample = Sample.of(prepared.failed, _MOST_FAILED_UNITS, _MOST_CENSORED_UNITS)
    records = Records.of([prepared.lives[unit] for unit in sample.failed], indices)
    shape, scatter = learn_paths(records, settings.shape)
    whitened = records.whiten(scatter)
    censored = None
    if sample.censored.size:
        survivors = Records.of([prepared.lives[unit] for unit in sample.censored], indices)
        censored = survivors.whiten(scatter, sample.censored_weight)
    late_ages = prepared.entries[prepared.entries > 0]
    late = LateEntries(late_ages, 1 / sample.per_failed) if late_ages.size else None
    population, converged = fit_population(shape, settings.modes, whitened, censored, late)
    paths = PathModel(shape, population)
    model = RunToFailureModel(
        scatter=replace(scatter, inflation=np.array(settings.inflation)),
        paths=paths,
        training_residuals=studentised_residuals(paths, whitened),
        **sensor_fields,
    )
    diagnostics = Diagnostics(converged=converged, max_r_hat=None, min_ess=None, divergences=None)
    return model.with_facts(method="em", criteria={}, diagnostics=diagnostics)


def _with_held_out_test(
    model: RunToFailureModel, held_out: HeldOut, calibrate: bool
) -> RunToFailureModel:
    """Return the model with its calibration, and with how it then does on held-out units."""
    notices: list[Notice] = []
    if calibrate:
        least_widening = round(1 + _WIDENING_FOR_SELECTION / model.facts["data"]["units"], 2)
        calibrated = best_calibration(held_out, least_widening)
        calibration = calibrated.calibration
        held_out = held_out.calibrated(calibration.widening, calibration.spread)
        model = replace(model, calibration=calibration).with_facts(calibration=calibrated.facts)
        notices += calibrated.notices
    check = self_check(held_out)
    notices += check.notices
    warnings = [*model.facts["warnings"], *(notice.as_dict() for notice in notices)]
    return model.with_facts(held_out=check.summary, warnings=warnings)


@quietly
def parts_to_hold_out(
    fleet: Fleet, threshold: Thresholds, options: FitOptions
) -> tuple[FleetParts, Json]:
    """Return the parts that a backtest holds out, and a summary that identifies the data."""
    _refuse_threshold(threshold)
    prepared = prepare(fleet, options)
    pairs = zip(prepared.parts.fleet.units, prepared.parts.histories, strict=True)
    parts = [PartLife(unit, unit, start=history.part.start) for unit, history in pairs]
    return FleetParts(parts, prepared.notices), dict(prepared.data)


def _refuse_threshold(threshold: Thresholds) -> None:
    if threshold is not None:
        raise InputError("A run-to-failure model has no threshold. Leave it out.", "threshold")


def _notices_of_weak_fit(choice: Choice, failures: int) -> Iterator[Notice]:
    if not choice.settings.indices:
        reason = "the failed units' readings show no wear that foretells a failure"
        if failures < FEWEST_FAILURES_FOR_SENSORS:
            reason = f"it takes {FEWEST_FAILURES_FOR_SENSORS} failures to learn from them"
        message = (
            f"The sensors are not used, because {reason}. Answers are plain lifetimes, which "
            "depend only on a unit's age and covariates."
        )
        yield Notice("lifetime_only", message, "note")
    if failures < _FEWEST_FAILURES_TO_TRUST:
        message = (
            f"Only {failures} units failed, which is too few to show how lives vary. Refit when "
            "more have failed."
        )
        yield Notice("few_failures", message, "doubt")
