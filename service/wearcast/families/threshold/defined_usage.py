"""The parts of a model's definition that say how units are built and used.

A definition is a JSON object. Every error names the field at fault by its dotted path.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.errors import InputError
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.sudden import PARAMETERS
from wearcast.prognosis.query import check_not_negative, check_number
from wearcast.prognosis.stress import Stress

# A defined covariate has no fleet to show its range, so that is put this many sd on either side of
# its mean, which holds nearly all of a normal law.
_COVARIATE_RANGE_IN_SD = 3.0


def stress_of(definition: Mapping[str, Any]) -> Stress | None:
    if definition.get("stress") is None:
        return None
    given = as_mapping(definition["stress"], "stress")
    check_keys(given, {"link", "reference", "low", "high", "use", "unit"}, prefix="stress.")
    check_number(given.get("reference"), "stress.reference")
    check_number(given.get("low"), "stress.low")
    if given.get("use") is not None:
        check_number(given["use"], "stress.use")
    check_number(given.get("high"), "stress.high", above=given["low"])
    if given.get("unit") not in (None, "C", "K", "F"):
        raise InputError("Give the scale of temperature as C, K or F.", "stress.unit")
    stress = Stress(**{**given, "link": str(given.get("link"))})
    stress.check(stress.reference, "stress.reference", may_rest=False)
    return stress


def factors_of(definition: Mapping[str, Any]) -> LifeFactors:
    covariates = []
    for name, given in as_mapping(definition.get("covariates") or {}, "covariates").items():
        is_category = "levels" in as_mapping(given, f"covariates.{name}")
        parse = _category if is_category else _number
        covariates.append(parse(str(name), given))
    return LifeFactors(tuple(covariates))


def _number(name: str, given: Mapping[str, Any]) -> Covariate:
    """Return a covariate that is defined by its mean and sd."""
    prefix = f"covariates.{name}."
    # `levels` is known too, so that the message about a misspelling of it can suggest it.
    check_keys(given, {"mean", "sd", "levels"}, prefix)
    check_number(given.get("mean"), f"{prefix}mean")
    check_number(given.get("sd"), f"{prefix}sd", above=0)
    mean, sd = given["mean"], given["sd"]
    reach = _COVARIATE_RANGE_IN_SD * sd
    return Covariate(name, mean=mean, sd=sd, low=mean - reach, high=mean + reach)


def _category(name: str, given: Mapping[str, Any]) -> Covariate:
    """Return a covariate that is defined by each level's share. The first level has no factor."""
    check_keys(given, {"levels"}, prefix=f"covariates.{name}.")
    field = f"covariates.{name}.levels"
    levels = as_mapping(given["levels"], field)
    if len(levels) < 2:
        raise InputError("Give two levels or more, each with its share.", field)
    for level, share in levels.items():
        check_number(share, f"{field}.{level}", above=0)
    shares = np.divide(list(levels.values()), sum(levels.values()))
    return Covariate(name, levels=tuple(map(str, levels)), shares=tuple(shares.tolist()))


def sudden_parameters_of(definition: Mapping[str, Any]) -> dict[str, float] | None:
    """Return the parameters of the hazard of sudden failure, if the definition has one."""
    if definition.get("sudden") is None:
        return None
    given = as_mapping(definition["sudden"], "sudden")
    check_keys(given, PARAMETERS, prefix="sudden.")
    check_number(given.get("shape"), "sudden.shape", above=0)
    check_number(given.get("scale"), "sudden.scale", above=0)
    check_not_negative(given.get("wear_link", 0), "sudden.wear_link")
    if given.get("susceptible", 1) != 1:
        check_number(given["susceptible"], "sudden.susceptible", above=0, below=1)
        if given.get("wear_link"):
            raise InputError("Give wear_link or susceptible, not both.", "sudden.susceptible")
    return {name: float(value) for name, value in given.items()}


def as_mapping(value: Any, field: str) -> Mapping[str, Any]:
    """Return the value of a field, or refuse it if it is not a JSON object."""
    if not isinstance(value, Mapping):
        raise InputError(f"Give {field} as an object of names and values.", field)
    return value


def check_keys(given: Mapping[str, Any], known: Collection[str], prefix: str) -> None:
    """Refuse the first key that is not known. `prefix` is the path to these keys."""
    for key in given:
        if key not in known:
            choices = ", ".join(sorted(known))
            raise InputError(f"There is no field {key!r}. Use: {choices}.", f"{prefix}{key}")
