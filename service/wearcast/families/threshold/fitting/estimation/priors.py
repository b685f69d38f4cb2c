"""Priors: weak by default, set by the user, or carried over from an earlier model."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.data.fingerprint import fingerprint, repeated_units
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.model import ThresholdModel
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params
from wearcast.numerics.distributions import Distribution, Gamma, LogNormal, Normal

_FAMILIES: dict[str, tuple[str, Callable[[float, float], Distribution]]] = {
    "normal": ("mean, sd", lambda mean, sd: Normal(mean, sd**2)),
    "lognormal": ("mean of the log, sd of the log", lambda m, sd: LogNormal(Normal(m, sd**2))),
    "gamma": ("shape, rate", Gamma),
}
_FEWEST_DRAWS, _USABLE = 50, 0.25  # of an earlier posterior, to estimate a covariance from
_LISTED = 5
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*"
_PRIOR = re.compile(rf"\s*([a-z]+)\s*\({_NUMBER},{_NUMBER}\)\s*")


@dataclass(frozen=True, eq=False)
class Prior:
    """A normal law over the coordinates, but for the parameters that have a law of their own."""

    mean: Array
    whitening: Array
    """Takes a coordinate's distance from the mean to independent standard normal scores."""
    stated: tuple[tuple[str, Distribution], ...] = ()

    @classmethod
    def default(cls, system: System) -> Self:
        widths = spreads(system)
        return cls(0 * widths, np.diag(1 / widths))

    def log_density(self, system: System, coordinates: Array, p: Params, xp: Ops = NUMPY) -> Array:
        """Up to a constant. `coordinates` is (parameter, draw), and `p` is what they decode to."""
        scores = (self.whitening[:, :, None] * (coordinates - self.mean[:, None])).sum(axis=1)
        total, stated = -0.5 * (scores**2).sum(axis=0), dict(self.stated)
        contexts = system.contexts(p, xp) if stated else ()
        for index, (name, parameter, context) in enumerate(contexts):
            if name in stated:
                slope = parameter.slope(coordinates[index], context)
                total = total + stated[name].log_density(p[name], xp) + xp.log(slope)
        return total


def spreads(system: System) -> Floats:
    """Each coordinate's standard deviation under the default prior."""
    return np.array([each.spread for each in system.parameters.values()])


def build_prior(
    system: System, fleet: Fleet, stated: Mapping[str, str], earlier: ThresholdModel | None
) -> Prior:
    laws = tuple((name, _parse(system, name, text)) for name, text in stated.items())
    default = Prior.default(system)
    mean, covariance = default.mean, np.diag(np.diag(default.whitening) ** -2.0)
    if earlier:
        _check_new(fleet, earlier)
        draws = _earlier_coordinates(system, fleet, earlier)
        mean, covariance = draws.mean(axis=1), np.atleast_2d(np.cov(draws))
    rest = np.array([name not in stated for name in system.parameters])
    whitening, block = np.zeros_like(covariance), np.ix_(rest, rest)
    whitening[block] = np.linalg.inv(np.linalg.cholesky(covariance[block]))
    return Prior(mean, whitening, laws)


def lineage(earlier: ThresholdModel) -> list[str | None]:
    """The fingerprints of all the data that a model has learned from."""
    forerunner = earlier.facts.get("prior_from")
    inherited = forerunner["data_hashes"] if forerunner else []
    return [*inherited, earlier.facts["data"].get("hash")]


def _parse(system: System, name: str, text: str) -> Distribution:
    if name not in system.parameters:
        known = ", ".join(system.parameters)
        raise InputError(f"There is no parameter {name!r}. This model has: {known}.", "priors")
    match = _PRIOR.fullmatch(str(text).lower())
    if match and match[1] in _FAMILIES:
        first, second = float(match[2]), float(match[3])
        if second > 0 and (first > 0 or match[1] != "gamma"):
            return _FAMILIES[match[1]][1](first, second)
    forms = "; ".join(f"{family}({terms})" for family, (terms, _) in _FAMILIES.items())
    raise InputError(
        f"{text!r} will not do as the prior of {name}. Write one of: {forms}. "
        "An sd, a shape and a rate are above 0.",
        "priors",
    )


def _check_new(fleet: Fleet, earlier: ThresholdModel) -> None:
    repeated = repeated_units(fleet, earlier.training)
    if repeated or fingerprint(fleet) in lineage(earlier):
        which = f"units {', '.join(repeated[:_LISTED])}" if repeated else "this data"
        raise InputError(
            f"Model {earlier.name} has already learned from {which}, which would count twice. "
            "Give only new units, or fit all the data afresh without the earlier model.",
            "prior_from",
        )


def _earlier_coordinates(system: System, fleet: Fleet, earlier: ThresholdModel) -> Floats:
    def kind(of: System, units: Fleet | ThresholdModel) -> dict[str, object]:
        parts = of.characteristics
        return {
            "model": [(c.model.id, c.model.form) for c in parts],
            "list of parameters": list(of.parameters),
            "direction": [c.direction for c in parts],
            "copula": of.copula_name,
            "time unit": units.time_unit,
            "value unit": units.value_unit,
        }

    now = kind(system, fleet)
    for what, before in kind(earlier.system, earlier).items():
        if None not in (before, now[what]) and before != now[what]:
            raise InputError(
                f"Model {earlier.name} cannot be the prior: its {what} is {before}, and this "
                f"fit's is {now[what]}. Make them the same.",
                "prior_from",
            )
    with np.errstate(all="ignore"):
        coordinates = system.encode(earlier.posterior.tiers[-1].values)
    usable = coordinates[:, np.isfinite(coordinates).all(axis=0)]
    if usable.shape[1] < max(_FEWEST_DRAWS, _USABLE * coordinates.shape[1]):
        raise InputError(
            f"Model {earlier.name} has no posterior that allows this data. "
            "Use one that was fitted to units of such ages, or set priors by name.",
            "prior_from",
        )
    return usable


def earlier_model(options: FitOptions) -> ThresholdModel | None:
    """Return the model whose posterior is to be the prior. The options check its family."""
    assert isinstance(options.prior_from, ThresholdModel | None)
    return options.prior_from
