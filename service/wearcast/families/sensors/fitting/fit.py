"""From sensors and failure times to a model that is ready to publish."""

from dataclasses import replace
from importlib.metadata import version
from typing import cast

import numpy as np

from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.fingerprint import opening
from wearcast.data.units import UNNAMED, Fleet
from wearcast.errors import InputError
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.families.sensors.fitting.description import described, residual_scores, training_of
from wearcast.families.sensors.fitting.population import Fitted, Lifetimes, fit_population
from wearcast.families.sensors.fitting.preparation import Prepared, health_norms, prepare
from wearcast.families.sensors.fitting.selection import FEWEST_FOR_SENSORS, Choice, choose, spread
from wearcast.families.sensors.fitting.settings import Records, learned_paths
from wearcast.families.sensors.model import RunToFailureModel
from wearcast.families.sensors.prediction.conditioning.evidence import Scatter
from wearcast.families.sensors.prediction.conditioning.posterior import PathModel
from wearcast.messages.notices import Notice, notices_where
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Diagnostics, Facts, Json
from wearcast.prognosis.inputs import FleetParts, PartLife
from wearcast.validation.calibration import best_calibration

_MOST_FAILED, _MOST_CENSORED = 2000, 300  # a sample of so many stands for the rest
_FEW_FAILURES = 8
_WINNERS_CURSE = 2.5  # over the failures, the least widening: the same units chose the settings


@quietly
def lives_to_hold_out(
    fleet: Fleet, threshold: Thresholds, options: FitOptions
) -> tuple[FleetParts, Json]:
    _check(threshold)
    prepared = prepare(fleet, options)
    units = prepared.parts.fleet.units
    return FleetParts([PartLife(unit, unit) for unit in units], prepared.notices), prepared.data


@quietly
def fit_failures(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> RunToFailureModel:
    _check(threshold)
    options.report("Learning the sensors")
    prepared = prepare(fleet, options)
    failed, drift = [each for each in prepared.lives if each.failed], prepared.drift
    choice = choose(prepared.sensors, drift, failed, options)
    options.report("Fitting")
    sample = spread(failed, _MOST_FAILED)
    records = Records.of(sample, choice.indices)
    shape, scatter = learned_paths(records, choice.settings.shape)
    lifetimes = records.under(scatter)
    censored = _censored(prepared, choice, scatter, len(sample) / len(failed))
    fitted = fit_population(shape, choice.settings.modes, lifetimes, censored)
    least = round(1 + _WINNERS_CURSE / len(failed), 2)
    calibrated = (
        best_calibration([choice.held_out], least) if options.calibrate is not False else None
    )
    norms = health_norms(drift, choice.indices) if drift and choice.indices.count else None
    notices = [*prepared.notices, *_verdicts(choice, len(failed))]
    notices += calibrated.notices if calibrated else ()
    steps = np.concatenate([[], *(np.diff(each.times) for each in prepared.lives)])
    oldest = max(each.end for each in prepared.lives)
    model = RunToFailureModel(
        prepared.sensors,
        prepared.dropped,
        choice.indices,
        replace(scatter, inflation=np.array(choice.settings.inflation)),
        paths := PathModel(shape, fitted.population),
        prepared.covariates,
        oldest,
        float(np.median(steps)) if steps.size else oldest,
        np.array([opening(unit, prepared.sensors.names) for unit in prepared.parts.fleet.units]),
        residual_scores(paths, lifetimes),
        facts=cast(Facts, _facts(prepared, choice, fitted, notices, options)),
        time_unit=fleet.time_unit,
        packed_training=training_of(prepared, choice.indices),
        cleaning=Cleaning({UNNAMED: norms}, prepared.ranges),
        calibration=calibrated.calibration if calibrated else None,
    )
    return described(model, prepared).with_facts(
        calibration=calibrated.facts if calibrated else None
    )


def _check(threshold: Thresholds) -> None:
    if threshold is not None:
        raise InputError("A run-to-failure model has no threshold. Leave it out.", "threshold")


def _censored(
    prepared: Prepared, choice: Choice, scatter: Scatter, share: float
) -> Lifetimes | None:
    """`share` is that of the failed units that are used."""
    if not (running := [each for each in prepared.lives if not each.failed]):
        return None
    sample = spread(sorted(running, key=lambda each: each.end), _MOST_CENSORED)
    return Records.of(sample, choice.indices).under(scatter, share * len(running) / len(sample))


def _verdicts(choice: Choice, failures: int) -> list[Notice]:
    why = "The failed units' readings show no wear that foretells a failure"
    if failures < FEWEST_FOR_SENSORS:
        why = f"It takes {FEWEST_FOR_SENSORS} failures to learn from them"
    notes = notices_where(
        lifetime_only=not choice.settings.indices
        and f"The sensors are not used. {why}. Answers are plain lifetimes, by age and covariates."
    )
    message = (
        f"Only {failures} units failed, which cannot show how units fail. Refit when more have."
    )
    return notes + [Notice("few_failures", message, "doubt")] * (failures < _FEW_FAILURES)


def _facts(
    prepared: Prepared, choice: Choice, fitted: Fitted, notices: list[Notice], options: FitOptions
) -> Json:
    return {
        "method": "em",
        "description": options.description,
        "simulated": options.simulated,
        "seed": int(options.seed),
        "data": prepared.data,
        **prepared.parts.account,
        "settings": choice.settings.describe(),
        "cross_validation": choice.account,
        "criteria": {},
        "diagnostics": Diagnostics(
            converged=fitted.converged, max_r_hat=None, min_ess=None, divergences=None
        ),
        "warnings": [each.as_dict() for each in notices],
        "libraries": {name: version(name) for name in ("wearcast", "numpy", "scipy")},
    }


FITTER = Fitter(fit_failures, fit_failures, lives_to_hold_out)
