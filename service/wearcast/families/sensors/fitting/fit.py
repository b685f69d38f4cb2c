"""Fitting a model of paths, once cross-validation has chosen its settings and health indices.

1. The curves that paths are made of are learned from the failed units.
2. The population of lives and paths is fitted to the failed and the censored units, each from
   the age at which it entered.
3. The intervals are calibrated on the predictions that the cross-validation made, and the
   model says how well those then did.

`families/run_to_failure` calls this, and shares the steps that do not depend on the paths.
"""

from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from typing import TypeVar

import numpy as np

from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.fingerprint import opening
from wearcast.data.units import UNNAMED, Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.families.sensors.fitting.lives.entries import usual_step
from wearcast.families.sensors.fitting.paths.curves import learn_paths
from wearcast.families.sensors.fitting.paths.population import LateEntries, fit_population
from wearcast.families.sensors.fitting.paths.records import Records
from wearcast.families.sensors.fitting.preparation import Prepared, health_norms, prepare
from wearcast.families.sensors.fitting.reporting.description import (
    descriptive_facts,
    studentised_residuals,
    training_sample,
)
from wearcast.families.sensors.fitting.sampling import Sample
from wearcast.families.sensors.fitting.selection.search import (
    Choice,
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
from wearcast.validation.scores.held_out import HeldOut

Model = TypeVar("Model", bound=SensorModel)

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


def fit_paths(prepared: Prepared, choice: Choice, options: FitOptions) -> RunToFailureModel:
    model = _fit_population(prepared, choice, sensor_fields(prepared, choice, options))
    least_widening = round(1 + _WIDENING_FOR_SELECTION / len(prepared.lives), 2)
    model = with_held_out_test(model, choice.held_out, options, least_widening)
    return model.with_facts(**descriptive_facts(model, prepared))


def sensor_fields(prepared: Prepared, choice: Choice, options: FitOptions) -> Json:
    """Return the fields of a `SensorModel`, which do not depend on how its lives are fitted."""
    indices, failures = choice.indices, sum(life.failed for life in prepared.lives)
    notices = [*prepared.notices, *_doubt_of_few_failures(failures)]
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


def _fit_population(prepared: Prepared, choice: Choice, fields: Json) -> RunToFailureModel:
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
        **fields,
    )
    diagnostics = Diagnostics(converged=converged, max_r_hat=None, min_ess=None, divergences=None)
    return model.with_facts(method="em", criteria={}, diagnostics=diagnostics)


def with_held_out_test(
    model: Model, held_out: HeldOut, options: FitOptions, least_widening: float
) -> Model:
    """Return the model with its calibration, and with how it then does on held-out units."""
    notices: list[Notice] = []
    if options.calibrate is not False:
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
    refuse_threshold(threshold)
    prepared = prepare(fleet, options)
    pairs = zip(prepared.parts.fleet.units, prepared.parts.histories, strict=True)
    parts = [PartLife(unit, unit, start=history.part.start) for unit, history in pairs]
    return FleetParts(parts, prepared.notices), dict(prepared.data)


def refuse_threshold(threshold: Thresholds) -> None:
    if threshold is not None:
        raise InputError("A run-to-failure model has no threshold. Leave it out.", "threshold")


def _doubt_of_few_failures(failures: int) -> Iterator[Notice]:
    if failures < _FEWEST_FAILURES_TO_TRUST:
        message = (
            f"Only {failures} units failed, which is too few to show how lives vary. Refit when "
            "more have failed."
        )
        yield Notice("few_failures", message, "doubt")
