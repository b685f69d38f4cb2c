"""The prior of a threshold model: weak by default, stated by the user, or an earlier posterior.

The prior is a multivariate normal law over the parameters' unit-free coordinates. By default they
are independent and centred on 0. An earlier model gives them the mean and covariance of its draws.
A parameter with a stated prior is taken out of that law, and has its own, in the user's units.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from wearcast.data.fingerprint import fingerprint, repeated_units
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.estimation.priors import parse_priors
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.model import ThresholdModel
from wearcast.messages.notices import some_of
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params
from wearcast.numerics.distributions import Distribution

# An earlier posterior needs this many usable draws, or its covariance would be mostly chance.
_FEWEST_USABLE_DRAWS = 50
# This share of its draws must be usable too. With less, the new data contradicts it.
_LEAST_USABLE_SHARE = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    mean: Array
    whitening: Array
    """The matrix that turns the coordinates' distances from the mean into standard normal scores.

    Its rows and columns are zero for the parameters that have a stated prior.
    """
    stated: Mapping[str, Distribution] = field(default_factory=dict)

    @classmethod
    def default(cls, system: System) -> Self:
        spreads = default_spreads(system)
        return cls(mean=np.zeros(spreads.size), whitening=np.diag(1 / spreads))

    def log_density(self, system: System, coordinates: Array, p: Params, xp: Ops = NUMPY) -> Array:
        """Return the log density of each draw of the coordinates, up to a constant.

        `coordinates` is (parameter, draw), and `p` holds the parameters that they decode to.
        """
        scores = (self.whitening[:, :, None] * (coordinates - self.mean[:, None])).sum(axis=1)
        total = -0.5 * (scores**2).sum(axis=0)
        if not self.stated:
            return total
        for index, (name, parameter, context) in enumerate(system.contexts(p, xp)):
            if name in self.stated:
                jacobian = parameter.slope(coordinates[index], context)
                total = total + self.stated[name].log_density(p[name], xp) + xp.log(jacobian)
        return total


def default_spreads(system: System) -> Floats:
    """Return each coordinate's standard deviation under the default prior."""
    return np.array([parameter.spread for parameter in system.parameters.values()])


def build_prior(system: System, fleet: Fleet, options: FitOptions) -> Prior:
    """Return the prior that the options ask for."""
    stated = parse_priors(options.priors, system.parameters)
    if earlier := earlier_model(options):
        _check_data_is_new(fleet, earlier)
        _check_same_kind(system, fleet, earlier)
        draws = _earlier_coordinates(system, earlier)
        mean = draws.mean(axis=1)
        covariance = np.atleast_2d(np.cov(draws))
    else:
        default = Prior.default(system)
        mean = default.mean
        covariance = np.diag(default.whitening.diagonal() ** -2.0)
    is_normal = np.array([name not in stated for name in system.parameters])
    normal_block = np.ix_(is_normal, is_normal)
    whitening = np.zeros_like(covariance)
    whitening[normal_block] = np.linalg.inv(np.linalg.cholesky(covariance[normal_block]))
    return Prior(mean=mean, whitening=whitening, stated=stated)


def earlier_model(options: FitOptions) -> ThresholdModel | None:
    """Return the model whose posterior is to be the prior. The options check its family."""
    assert isinstance(options.prior_from, ThresholdModel | None)
    return options.prior_from


def data_hashes_of(model: ThresholdModel) -> list[str | None]:
    """Return the fingerprints of the data that a model and its forerunners learned from."""
    forerunner = model.facts.get("prior_from")
    inherited = forerunner["data_hashes"] if forerunner else []
    return [*inherited, model.facts["data"].get("hash")]


def _check_data_is_new(fleet: Fleet, earlier: ThresholdModel) -> None:
    repeated = repeated_units(fleet, earlier.training)
    if repeated or fingerprint(fleet) in data_hashes_of(earlier):
        which = f"units {some_of(repeated)}" if repeated else "this data"
        raise InputError(
            f"Model {earlier.name} has already learned from {which}, which would count twice. "
            "Give only new units, or fit all the data afresh without the earlier model.",
            "prior_from",
        )


def _check_same_kind(system: System, fleet: Fleet, earlier: ThresholdModel) -> None:
    """Refuse an earlier model whose parameters mean something else. An unknown unit matches any."""
    traits = _traits(system, fleet.time_unit, fleet.value_unit)
    earlier_traits = _traits(earlier.system, earlier.time_unit, earlier.value_unit)
    for name, now in traits.items():
        before = earlier_traits[name]
        if before is not None and now is not None and before != now:
            raise InputError(
                f"Model {earlier.name} cannot be the prior: its {name} is {before}, and this "
                f"fit's is {now}. Make them the same.",
                "prior_from",
            )


def _traits(system: System, time_unit: str | None, value_unit: str | None) -> dict[str, object]:
    """Return what two fits must share for one to be the other's prior, named for a message."""
    return {
        "model": [(part.model.id, part.model.form) for part in system.characteristics],
        "list of parameters": list(system.parameters),
        "direction": [part.direction for part in system.characteristics],
        "copula": system.copula_name,
        "time unit": time_unit,
        "value unit": value_unit,
    }


def _earlier_coordinates(system: System, earlier: ThresholdModel) -> Floats:
    """Return the earlier draws as (parameter, draw) coordinates of this system.

    A draw is unusable if it has none, as when its curve ends before the new data does.
    """
    with np.errstate(all="ignore"):
        coordinates = system.encode(earlier.posterior.tiers[-1].values)
    usable = coordinates[:, np.isfinite(coordinates).all(axis=0)]
    if usable.shape[1] < max(_FEWEST_USABLE_DRAWS, _LEAST_USABLE_SHARE * coordinates.shape[1]):
        raise InputError(
            f"Model {earlier.name} cannot be the prior: too few of its draws allow readings at "
            "these ages. Use a model that was fitted to units as old, or set priors by name.",
            "prior_from",
        )
    return usable
