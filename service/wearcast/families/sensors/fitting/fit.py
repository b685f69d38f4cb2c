"""Fitting a run-to-failure model, from sensors and failure times to a model that can be published.

1. The sensors are standardised and cleaned, and the fleet is cut into the lives of its parts.
2. Cross-validation chooses the settings, and with them the health indices.
3. The curves that paths are made of are learned from the failed units.
4. The population of lives and paths is fitted to the failed and the censored units.
5. The intervals are calibrated on the predictions that the cross-validation made.
"""

from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.fingerprint import opening
from wearcast.data.units import UNNAMED, Fleet
from wearcast.errors import InputError
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.families.sensors.fitting.curves import learn_paths
from wearcast.families.sensors.fitting.description import (
    descriptive_facts,
    studentised_residuals,
    training_sample,
)
from wearcast.families.sensors.fitting.lives import TrainingLife
from wearcast.families.sensors.fitting.population import fit_population
from wearcast.families.sensors.fitting.preparation import health_norms, prepare
from wearcast.families.sensors.fitting.records import Records, WhitenedRecords
from wearcast.families.sensors.fitting.sampling import even_sample
from wearcast.families.sensors.fitting.selection import (
    FEWEST_FAILURES_FOR_SENSORS,
    Choice,
    choose_settings,
)
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.model import RunToFailureModel
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Diagnostics, Facts, Json
from wearcast.prognosis.inputs import FleetParts, PartLife
from wearcast.validation.calibration import best_calibration

# A sample of this many failed units stands for the rest. It fixes the parameters to about 2 % of an
# sd.
_MOST_FAILED_UNITS = 2000
# The sample of censored units is smaller, since each needs the posterior of its life in every
# round.
_MOST_CENSORED_UNITS = 300
# A model of fewer failures than this carries a doubt, as they give the spread of lives only
# roughly.
_FEWEST_FAILURES_TO_TRUST = 8
# With n failures, intervals are widened by at least this over n. The units that calibrate the model
# also chose its settings, so its held-out predictions look better than they are.
_WIDENING_FOR_SELECTION = 2.5


@quietly
def fit_failures(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> RunToFailureModel:
    _refuse_threshold(threshold)
    options.report("Learning the sensors")
    prepared = prepare(fleet, options)
    failed = [life for life in prepared.lives if life.failed]
    choice = choose_settings(prepared.sensors, prepared.drift, failed, options)
    settings, indices = choice.settings, choice.indices

    options.report("Fitting")
    sample = even_sample(failed, _MOST_FAILED_UNITS)
    records = Records.of(sample, indices)
    shape, scatter = learn_paths(records, settings.shape)
    whitened = records.whiten(scatter)
    censored = _censored_records(prepared.lives, indices, scatter, len(sample) / len(failed))
    population, converged = fit_population(shape, settings.modes, whitened, censored)
    paths = PathModel(shape, population)

    notices = [*prepared.notices, *_notices_of_weak_fit(choice, failures=len(failed))]
    calibrated = None
    if options.calibrate is not False:
        least_widening = round(1 + _WIDENING_FOR_SELECTION / len(failed), 2)
        calibrated = best_calibration([choice.held_out], least_widening)
        notices += calibrated.notices
    facts = Facts(
        method="em",
        description=options.description,
        simulated=options.simulated,
        seed=int(options.seed),
        data=prepared.data,
        ignored_readings=prepared.parts.account["ignored_readings"],
        events=prepared.parts.account["events"],
        settings=settings.describe(),
        cross_validation=choice.account,
        criteria={},
        diagnostics=Diagnostics(
            converged=converged, max_r_hat=None, min_ess=None, divergences=None
        ),
        warnings=[notice.as_dict() for notice in notices],
        libraries={name: version(name) for name in ("wearcast", "numpy", "scipy")},
        calibration=calibrated.facts if calibrated else None,
    )

    norms = health_norms(prepared.drift, indices) if prepared.drift and indices.count else None
    steps = np.concatenate([np.diff(life.times) for life in prepared.lives])
    oldest = max(life.end for life in prepared.lives)
    openings = [opening(unit, prepared.sensors.names) for unit in prepared.parts.fleet.units]
    model = RunToFailureModel(
        sensors=prepared.sensors,
        dropped=prepared.dropped,
        indices=indices,
        scatter=replace(scatter, inflation=np.array(settings.inflation)),
        paths=paths,
        covariates=prepared.covariates,
        oldest=oldest,
        step=float(np.median(steps)) if steps.size else oldest,
        openings=np.array(openings),
        training_residuals=studentised_residuals(paths, whitened),
        facts=facts,
        time_unit=fleet.time_unit,
        packed_training=training_sample(prepared, indices),
        cleaning=Cleaning(norms={UNNAMED: norms}, valid_ranges=prepared.valid_ranges),
        calibration=calibrated.calibration if calibrated else None,
    )
    return model.with_facts(**descriptive_facts(model, prepared))


@quietly
def parts_to_hold_out(
    fleet: Fleet, threshold: Thresholds, options: FitOptions
) -> tuple[FleetParts, Json]:
    """Return the parts that a backtest holds out, and a summary that identifies the data."""
    _refuse_threshold(threshold)
    prepared = prepare(fleet, options)
    parts = [PartLife(unit, unit) for unit in prepared.parts.fleet.units]
    return FleetParts(parts, prepared.notices), dict(prepared.data)


def _refuse_threshold(threshold: Thresholds) -> None:
    if threshold is not None:
        raise InputError("A run-to-failure model has no threshold. Leave it out.", "threshold")


def _censored_records(
    lives: list[TrainingLife], indices: Indices, scatter: Scatter, share_of_failed_used: float
) -> WhitenedRecords | None:
    """Return a sample of the censored lives, weighted to keep their proportion to the failed."""
    censored = sorted((life for life in lives if not life.failed), key=lambda life: life.end)
    if not censored:
        return None
    sample = even_sample(censored, _MOST_CENSORED_UNITS)
    weight = share_of_failed_used * len(censored) / len(sample)
    return Records.of(sample, indices).whiten(scatter, weight)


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


# These are the functions by which this family is fitted and backtested. The family has no shorter
# fit for answers alone, so a backtest's folds use the full one.
FITTER = Fitter(fit=fit_failures, fit_for_answers=fit_failures, parts_to_hold_out=parts_to_hold_out)
