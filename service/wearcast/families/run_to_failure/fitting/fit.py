"""Fitting a run-to-failure model, from sensors and failure times to a model that can be published.

1. The sensors are standardised and cleaned, and the fleet is cut into the lives of its parts.
2. Cross-validation chooses the settings of a model of paths, or finds that age alone does as well.
3. The risk from the recent readings is tested against that choice, on the same folds.
4. The winner is fitted to all the lives.
"""

from wearcast.data.units import Fleet
from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.families.run_to_failure.fitting.by_age import fit_by_age
from wearcast.families.run_to_failure.fitting.by_recent_readings import (
    fit_by_recent_readings,
    with_warnings_kept,
)
from wearcast.families.run_to_failure.fitting.choice import choose_kind
from wearcast.families.sensors.fitting.fit import (
    fit_paths,
    parts_to_hold_out,
    refuse_threshold,
    sensor_fields,
)
from wearcast.families.sensors.fitting.preparation import prepare
from wearcast.families.sensors.fitting.reporting.data_doubts import doubts_about_data
from wearcast.families.sensors.fitting.selection.search import choose_settings
from wearcast.families.sensors.model import SensorModel
from wearcast.numerics.arrays import quietly


@quietly
def fit_failures(fleet: Fleet, threshold: Thresholds, options: FitOptions) -> SensorModel:
    refuse_threshold(threshold)
    options.report("Learning the sensors")
    prepared = prepare(fleet, options)
    choice = choose_settings(prepared, options)
    options.report("Testing the recent readings")
    verdict = choose_kind(prepared, choice, options)

    options.report("Fitting")
    model: SensorModel
    if verdict.recent_readings:
        prepared = with_warnings_kept(prepared)
        model = fit_by_recent_readings(prepared, choice, verdict.recent_readings, options)
    elif choice.settings.indices:
        model = fit_paths(prepared, choice, options)
    else:
        fields = sensor_fields(prepared, choice, options)
        model = fit_by_age(prepared, choice.held_out.cases, fields, options)
    doubts = doubts_about_data(prepared.parts.histories, model.facts["held_out"])
    return model.with_facts(
        cross_validation=model.facts["cross_validation"] | {"reason": verdict.reason},
        warnings=[*model.facts["warnings"], *(doubt.as_dict() for doubt in doubts)],
    )


# There is no shorter fit for answers alone.
FITTER = Fitter(fit=fit_failures, fit_for_answers=fit_failures, parts_to_hold_out=parts_to_hold_out)
