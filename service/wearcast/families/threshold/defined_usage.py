"""The parts of a definition that say how units are built and used."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.errors import InputError
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.sudden import PARAMETERS
from wearcast.prognosis.query import check_not_negative, check_number
from wearcast.prognosis.stress import Stress

_RANGE = 3.0  # in sd: that of a number whose fleet was never seen


def stress_of(spec: Mapping[str, Any]) -> Stress | None:
    if spec.get("stress") is None:
        return None
    given = mapping(spec["stress"], "stress")
    check_keys(given, {"link", "reference", "low", "high", "use", "unit"}, "stress.")
    for key in ("reference", "low", *["use"] * (given.get("use") is not None)):
        check_number(given.get(key), f"stress.{key}")
    check_number(given.get("high"), "stress.high", above=given["low"])
    if given.get("unit") not in (None, "C", "K", "F"):
        raise InputError("Give the scale of temperature as C, K or F.", "stress.unit")
    found = Stress(**{**given, "link": str(given.get("link"))})
    found.check(found.reference, "stress.reference", may_rest=False)
    return found


def factors_of(spec: Mapping[str, Any]) -> LifeFactors:
    given = mapping(spec.get("covariates") or {}, "covariates")
    return LifeFactors(tuple(_covariate(str(name), own) for name, own in given.items()))


def _covariate(name: str, given: Any) -> Covariate:
    """A number's mean and sd, or each level's share. The first level has no factor."""
    path = f"covariates.{name}"
    if "levels" not in mapping(given, path):
        check_keys(given, {"mean", "sd", "levels"}, f"{path}.")
        check_number(mean := given.get("mean"), f"{path}.mean")
        check_number(sd := given.get("sd"), f"{path}.sd", above=0)
        return Covariate(name, (), mean, sd, mean - _RANGE * sd, mean + _RANGE * sd)
    check_keys(given, {"levels"}, f"{path}.")
    if len(levels := mapping(given["levels"], f"{path}.levels")) < 2:
        raise InputError("Give two levels or more, each with its share.", f"{path}.levels")
    for level, share in levels.items():
        check_number(share, f"{path}.levels.{level}", above=0)
    shares = np.divide(list(levels.values()), sum(levels.values()))
    return Covariate(name, tuple(map(str, levels)), shares=tuple(shares.tolist()))


def hazard_of(spec: Mapping[str, Any]) -> dict[str, float] | None:
    if spec.get("sudden") is None:
        return None
    given = mapping(spec["sudden"], "sudden")
    check_keys(given, set(PARAMETERS), "sudden.")
    for key in ("shape", "scale"):
        check_number(given.get(key), f"sudden.{key}", above=0)
    check_not_negative(given.get("wear_link", 0), "sudden.wear_link")
    if given.get("susceptible", 1) != 1:
        check_number(given["susceptible"], "sudden.susceptible", 0, 1)
        if given.get("wear_link"):
            raise InputError("Give wear_link or susceptible, not both.", "sudden.susceptible")
    return {key: float(value) for key, value in given.items()}


def mapping(value: Any, field: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"Give {field} as an object of names and values.", field)
    return value


def check_keys(given: Mapping[str, Any], known: set[str], path: str) -> None:
    if unknown := [key for key in given if key not in known]:
        key, choices = unknown[0], ", ".join(sorted(known))
        raise InputError(f"There is no field {key!r}. Use: {choices}.", f"{path}{key}")
