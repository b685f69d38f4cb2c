"""A model from known parameters, with no data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wearcast.data.units import UNNAMED, Direction, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.defined_usage import (
    check_keys,
    factors_of,
    hazard_of,
    mapping,
    stress_of,
)
from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.processes import Passage
from wearcast.families.threshold.laws.registry import build_model
from wearcast.families.threshold.laws.sudden import Hazard
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.families.threshold.prediction.sudden import SuddenFailure
from wearcast.prognosis.facts import Diagnostics, Facts, Json
from wearcast.prognosis.query import Query, check_number
from wearcast.prognosis.stress import Stress

_STEPS, _SHARE_OF_LIFE = 16, 0.8  # a defined model's readings, and how far through life they go
_SEARCHED = np.array([1, 1e6, 1e12])  # scales of time, each a million times the last's reach

_TYPES = {"model": str, "form": str, "direction": str, "measurement_error": bool}
_PART = {*_TYPES, "threshold", "parameters", "start_value", "step"}
_LABELS = {"name", "time_unit", "value_unit", "description"}
_WHOLE = _LABELS | {"stress", "covariates", "sudden"}
_JOINT = {"characteristics", "copula", "parameters"}


def define(spec: Mapping[str, Any]) -> ThresholdModel:
    """Several characteristics go under `characteristics`, beside `copula` and its `parameters`."""
    joint = "characteristics" in mapping(spec, "definition")
    check_keys(spec, _WHOLE | (_JOINT if joint else _PART), "")
    for key in _LABELS | {"copula"}:
        _check_type(spec, key, str, "")
    parts = mapping(spec["characteristics"], "characteristics") if joint else {UNNAMED: spec}
    if joint and len(parts) < 2:
        raise InputError("Give two or more, or leave this out for one.", "characteristics")
    values: dict[str, Any] = {}
    characteristics, stress, factors = [], stress_of(spec), factors_of(spec)
    for name, part in parts.items():
        path = f"characteristics.{name}." if joint else ""
        if joint:
            check_keys(mapping(part, path[:-1]), _PART, path)
        characteristics.append(_characteristic(name, part, path, stress, factors))
        given = mapping(part.get("parameters"), f"{path}parameters")
        values |= {f"{name}.{key}" if joint else key: value for key, value in given.items()}
    if joint:
        given = mapping(spec.get("parameters", {}), "parameters")
        values |= {f"copula.{key}": value for key, value in given.items()}
    system = System(tuple(characteristics), spec.get("copula") or INDEPENDENT)
    point = _point(system, values)
    diagnostics: Diagnostics = {
        "converged": True,
        "max_r_hat": None,
        "min_ess": None,
        "divergences": None,
    }
    facts: Facts = {"method": "defined", "description": spec.get("description"), "simulated": False}
    facts |= {"data": {"units": 0, "readings": 0}, "parameters": _exact(point), "criteria": {}}
    facts |= {"diagnostics": diagnostics, "units": [], "warnings": []}
    thresholds = tuple(float(part["threshold"]) for part in parts.values())
    labels: Json = {key: spec.get(key) for key in ("time_unit", "value_unit")}
    model = ThresholdModel(system, Posterior.known(point), thresholds, facts=facts, **labels)
    model = _scaled_to_its_life(model, [part.get("step") for part in parts.values()])
    model = model.with_example(model.simulate(1, stress=model.reference_stress).units[0])
    if (hazard := hazard_of(spec)) is None:
        return model
    ways = np.subtract(thresholds, [each.start.value for each in characteristics])
    model = replace(model, sudden=SuddenFailure(Hazard.of(hazard), ways))
    return model.with_facts(sudden_failure={"failures": 0, "parameters": _exact(hazard)})


def _exact(point: Mapping[str, float]) -> Json:
    return {k: {"estimate": v, "sd": 0.0, "lower": v, "upper": v} for k, v in point.items()}


def _characteristic(
    name: str, part: Mapping[str, Any], path: str, stress: Stress | None, factors: LifeFactors
) -> Characteristic:
    for key, kind in _TYPES.items():
        _check_type(part, key, kind, path)
    noisy = bool(part.get("measurement_error"))
    model = build_model(part.get("model") or "", part.get("form") or "rate", noisy, stress, factors)
    threshold, start = part.get("threshold"), part.get("start_value", 0.0)
    check_number(threshold, f"{path}threshold")
    check_number(start, f"{path}start_value")
    direction: Direction = "rising" if part["threshold"] > start else "falling"
    if threshold == start or (part.get("direction") or direction) != direction:
        raise InputError(
            f"A unit starts at {start:g}, so it would have failed at once. Give a start_value "
            "and a direction that lead towards the threshold.",
            f"{path}start_value",
        )
    if "step" in part:
        check_number(part["step"], f"{path}step", above=0)
    elif model.process.passage is Passage.STEPPED:
        raise InputError(
            f"The increments of {model.id} depend on the time between readings. Give it as step.",
            f"{path}step",
        )
    stated = Start(0.0, float(start), stated=True)
    each = Characteristic(name, model, direction, stated, Scale(0, 1, 1, 1))
    each.check_values([start, threshold], f"{path}start_value")
    step, rise = float(part.get("step", 1.0)), each.level(threshold) - each.level(start)
    return replace(each, scale=Scale(0.0, _STEPS * step, float(rise), step))


def _point(system: System, values: Mapping[str, Any]) -> dict[str, float]:
    if set(values) != set(system.parameters):
        given = ", ".join(map(str, values)) or "none"
        raise InputError(
            f"This model's parameters are {', '.join(system.parameters)}; given were {given}.",
            "parameters",
        )
    for name, parameter in system.parameters.items():
        check_number(values[name], field := f"parameters.{name}")
        if needed := parameter.objection(values[name]):
            raise InputError(f"{name} is {values[name]:g}. It must be {needed}.", field)
    return {name: float(values[name]) for name in system.parameters}


def _scaled_to_its_life(model: ThresholdModel, steps: list[float | None]) -> ThresholdModel:
    """With no data to give a scale of time, a new unit's median life gives it."""

    def scaled(end: float) -> ThresholdModel:
        characteristics = tuple(
            replace(each, scale=replace(each.scale, end=end, step=step or end / _STEPS))
            for each, step in zip(model.system.characteristics, steps, strict=True)
        )
        return replace(model, system=replace(model.system, characteristics=characteristics))

    query = Query(stress=model.reference_stress)
    for end in model.system.characteristics[0].scale.end * _SEARCHED:
        life = scaled(end).prognosis(Unit(), query, shapes=False).life.median
        if 0 < life < np.inf:
            return scaled(float(f"{_SHARE_OF_LIFE * life:.2g}"))
    return model


def _check_type(given: Mapping[str, Any], key: str, kind: type, path: str) -> None:
    if not isinstance(given.get(key), kind | None):
        wanted = "text" if kind is str else "true or false"
        raise InputError(f"{given[key]!r} will not do for {key}. Give {wanted}.", f"{path}{key}")
