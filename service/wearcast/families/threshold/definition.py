"""Building a threshold model from known parameters, with no data.

A definition is a JSON object. With one characteristic, that characteristic's fields are at the top
level. With several, they go by name under `characteristics`, beside a `copula` and its
`parameters`. Every error names the field at fault by its dotted path.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wearcast.data.units import UNNAMED, Direction, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.defined_usage import (
    as_mapping,
    check_keys,
    factors_of,
    stress_of,
    sudden_parameters_of,
)
from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.parameters import UNIT_SCALE, Scale
from wearcast.families.threshold.laws.processes import Passage
from wearcast.families.threshold.laws.registry import build_model
from wearcast.families.threshold.laws.sudden import Hazard
from wearcast.families.threshold.laws.system import COPULA_PREFIX, System
from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.families.threshold.prediction.sudden import SuddenFailure
from wearcast.prognosis.facts import (
    DataSummary,
    Diagnostics,
    Facts,
    ParameterSummary,
    SuddenFailureSummary,
)
from wearcast.prognosis.query import Query, check_number
from wearcast.prognosis.stress import Stress

# Plots and simulations need a span of ages, which a fitted model has from its data. A defined model
# acts as if its units had been read up to this share of a new unit's median life, when most of them
# are well worn and still working.
_SHARE_OF_LIFE_READ = 0.8
# Unless a `step` is given, that span is read in this many steps, which is enough to show a curve.
_STEPS_READ = 16
# The median life is looked for with the span at each of these multiples of a first guess in turn,
# because a prognosis sees no further than about a million spans.
_SPAN_MULTIPLES = (1.0, 1e6, 1e12)

# These fields of a characteristic must have these types, if they are given.
_FIELD_TYPES = {"model": str, "form": str, "direction": str, "measurement_error": bool}
# These are all the fields of one characteristic.
_CHARACTERISTIC_FIELDS = {*_FIELD_TYPES, "threshold", "parameters", "start_value", "step"}
# These fields are text that only labels the model.
_LABEL_FIELDS = {"name", "time_unit", "value_unit", "description"}
# Any definition may have these fields at its top level.
_COMMON_FIELDS = _LABEL_FIELDS | {"stress", "covariates", "sudden"}
# With several characteristics, the top level has these in place of one characteristic's fields.
_JOINT_FIELDS = {"characteristics", "copula", "parameters"}


def define(definition: Mapping[str, Any]) -> ThresholdModel:
    parts = _definitions_by_characteristic(definition)
    system, parameters = _system_and_parameters(definition, parts)
    thresholds = tuple(float(part["threshold"]) for part in parts.values())
    facts = Facts(
        method="defined",
        description=definition.get("description"),
        simulated=False,
        data=DataSummary(units=0, readings=0),
        parameters=_exact_summaries(parameters),
        criteria={},
        diagnostics=Diagnostics(converged=True, max_r_hat=None, min_ess=None, divergences=None),
        units=[],
        warnings=[],
    )
    model = ThresholdModel(
        system=system,
        posterior=Posterior.known(parameters),
        thresholds=thresholds,
        facts=facts,
        time_unit=definition.get("time_unit"),
        value_unit=definition.get("value_unit"),
    )
    model = _scale_to_median_life(model, steps=[part.get("step") for part in parts.values()])
    model = model.with_example(model.simulate(units=1, stress=model.reference_stress).units[0])
    sudden_parameters = sudden_parameters_of(definition)
    if sudden_parameters is None:
        return model
    ways = np.subtract(thresholds, [part.start.value for part in system.characteristics])
    summary = SuddenFailureSummary(failures=0, parameters=_exact_summaries(sudden_parameters))
    model = replace(model, sudden=SuddenFailure(Hazard.of(sudden_parameters), ways))
    return model.with_facts(sudden_failure=summary)


def _definitions_by_characteristic(definition: Mapping[str, Any]) -> Mapping[str, Any]:
    """Check the top level of a definition, and return each characteristic's part of it."""
    is_joint = "characteristics" in as_mapping(definition, "definition")
    known = _COMMON_FIELDS | (_JOINT_FIELDS if is_joint else _CHARACTERISTIC_FIELDS)
    check_keys(definition, known, prefix="")
    for key in _LABEL_FIELDS | {"copula"}:
        _check_type(definition, key, str, prefix="")
    if not is_joint:
        return {UNNAMED: definition}
    parts = as_mapping(definition["characteristics"], "characteristics")
    if len(parts) < 2:
        raise InputError(
            "Give two or more characteristics. For one, put its fields at the top level.",
            "characteristics",
        )
    for name, part in parts.items():
        field = f"characteristics.{name}"
        check_keys(as_mapping(part, field), _CHARACTERISTIC_FIELDS, prefix=f"{field}.")
    return parts


def _system_and_parameters(
    definition: Mapping[str, Any], parts: Mapping[str, Any]
) -> tuple[System, dict[str, float]]:
    is_joint = len(parts) > 1
    stress = stress_of(definition)
    factors = factors_of(definition)
    characteristics = []
    values = {}
    for name, part in parts.items():
        prefix = f"characteristics.{name}." if is_joint else ""
        characteristics.append(_characteristic(name, part, prefix, stress=stress, factors=factors))
        for key, value in as_mapping(part.get("parameters"), f"{prefix}parameters").items():
            values[f"{name}.{key}" if is_joint else key] = value
    if is_joint:
        for key, value in as_mapping(definition.get("parameters", {}), "parameters").items():
            values[f"{COPULA_PREFIX}{key}"] = value
    system = System(tuple(characteristics), definition.get("copula") or INDEPENDENT)
    return system, _checked_parameters(system, values)


def _characteristic(
    name: str, part: Mapping[str, Any], prefix: str, stress: Stress | None, factors: LifeFactors
) -> Characteristic:
    """Build one characteristic from its part of the definition, whose path is `prefix`."""
    for key, kind in _FIELD_TYPES.items():
        _check_type(part, key, kind, prefix)
    model = build_model(
        part.get("model") or "",
        form=part.get("form") or "rate",
        measurement_error=bool(part.get("measurement_error")),
        stress=stress,
        factors=factors,
    )
    check_number(part.get("threshold"), f"{prefix}threshold")
    threshold = part["threshold"]
    start = part.get("start_value", 0.0)
    check_number(start, f"{prefix}start_value")
    direction: Direction = "rising" if threshold > start else "falling"
    if threshold == start or (part.get("direction") or direction) != direction:
        raise InputError(
            f"A unit starts at {start:g}, so it would have failed at once. Give a start_value "
            "and a direction that lead towards the threshold.",
            f"{prefix}start_value",
        )
    if "step" in part:
        check_number(part["step"], f"{prefix}step", above=0)
    elif model.process.passage is Passage.STEPPED:
        raise InputError(
            f"The increments of {model.id} depend on the time between readings. Give it as step.",
            f"{prefix}step",
        )
    characteristic = Characteristic(
        name=name,
        model=model,
        direction=direction,
        start=Start(time=0.0, value=float(start), stated=True),
        scale=UNIT_SCALE,
    )
    characteristic.check_values([start, threshold], f"{prefix}start_value")
    step = float(part.get("step", 1.0))
    rise = float(characteristic.level(threshold) - characteristic.level(start))
    first_guess = Scale(start=0.0, end=_STEPS_READ * step, rise=rise, step=step)
    return replace(characteristic, scale=first_guess)


def _checked_parameters(system: System, values: Mapping[str, Any]) -> dict[str, float]:
    """Return the values in the system's order, or refuse any that are missing, unknown or wrong."""
    if set(values) != set(system.parameters):
        given = ", ".join(map(str, values)) or "none"
        raise InputError(
            f"This model's parameters are {', '.join(system.parameters)}; given were {given}.",
            "parameters",
        )
    for name, parameter in system.parameters.items():
        field = f"parameters.{name}"
        check_number(values[name], field)
        if requirement := parameter.unmet_requirement(values[name]):
            raise InputError(f"{name} is {values[name]:g}. It must be {requirement}.", field)
    return {name: float(values[name]) for name in system.parameters}


def _exact_summaries(parameters: Mapping[str, float]) -> dict[str, ParameterSummary]:
    return {
        name: ParameterSummary(estimate=value, sd=0.0, lower=value, upper=value)
        for name, value in parameters.items()
    }


def _scale_to_median_life(model: ThresholdModel, steps: Sequence[float | None]) -> ThresholdModel:
    """Return the model with a span of ages that suits a new unit's life, if that can be found.

    `steps` has each characteristic's time between readings, where the definition gives one.
    """

    def with_span(end: float) -> ThresholdModel:
        characteristics = tuple(
            replace(part, scale=replace(part.scale, end=end, step=step or end / _STEPS_READ))
            for part, step in zip(model.system.characteristics, steps, strict=True)
        )
        return replace(model, system=replace(model.system, characteristics=characteristics))

    query = Query(stress=model.reference_stress)
    first_guess = model.system.characteristics[0].scale.end
    for multiple in _SPAN_MULTIPLES:
        life = with_span(first_guess * multiple).prognosis(Unit(), query, shapes=False).life.median
        if 0 < life < np.inf:
            rounded_end = float(f"{_SHARE_OF_LIFE_READ * life:.2g}")
            return with_span(rounded_end)
    return model


def _check_type(given: Mapping[str, Any], key: str, kind: type, prefix: str) -> None:
    """Refuse a field that is given and is not of its kind, which is `str` or `bool`."""
    if not isinstance(given.get(key), kind | None):
        wanted = "text" if kind is str else "true or false"
        raise InputError(f"{given[key]!r} will not do for {key}. Give {wanted}.", f"{prefix}{key}")
