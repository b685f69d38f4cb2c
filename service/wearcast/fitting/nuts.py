"""The PyMC model, sampled by nutpie's NUTS."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import nutpie
import pymc as pm
import pytensor
from nutpie.compiled_pyfunc import from_pyfunc

from wearcast.fitting.geometry import Geometry
from wearcast.fitting.lowering import lower
from wearcast.fitting.priors import Prior
from wearcast.fitting.tensors import TENSOR
from wearcast.models.arrays import Array, Floats
from wearcast.models.system import Evidence, System

Gradient = Callable[[Floats], list[Array]]

_TUNING = 300
"""Enough, since the geometry leaves little to adapt."""


@dataclass(frozen=True, eq=False)
class Target:
    """The joint posterior of the parameters and of every unit's effects."""

    system: System
    data: Evidence
    prior: Prior
    geometry: Geometry

    @property
    def size(self) -> int:
        return len(self.system.parameters) + len(self.system.effects) * self.data.units

    def split(self, position: Array, draws: int) -> tuple[Array, Array]:
        """From (row, draw), the whitened coordinates and the (effect, unit, draw) residuals."""
        rest = position[len(self.system.parameters) :]
        shape = len(self.system.effects), self.data.units, draws
        return position[: len(self.system.parameters)], rest.reshape(shape)

    def pymc_model(self) -> pm.Model:
        system, geometry = self.system, self.geometry
        with pm.Model() as model:
            whitened, residuals = self.split(pm.Flat("position", shape=self.size)[:, None], 1)
            coordinates, scores = geometry.coordinates(whitened), list[Array]()
            p = system.decode(coordinates, TENSOR)
            pm.Potential("prior", self.prior.log_density(system, coordinates, p, TENSOR))
            if system.effects:
                scores, log_volume = geometry.scores(system, p, whitened, residuals, TENSOR)
                pm.Potential("geometry", log_volume)
                pm.Potential("effects", system.log_effect_density(p, scores, TENSOR))
            pm.Potential("readings", system.log_likelihood(p, scores, self.data, TENSOR))
        return model

    def gradient(self) -> Gradient:
        """From a position to the log density there and its gradient."""
        with pytensor.config.change_flags(cxx=""):
            model = self.pymc_model()
            (position,), density = model.value_vars, model.logp()
            return lower(position, [density, pytensor.grad(density, position)], np.zeros(self.size))


def sample(
    gradient: Gradient,
    size: int,
    chains: int,
    draws: int,
    acceptance: float,
    seed: int,
    report: Callable[[int, int], None],
) -> tuple[Floats, int]:
    """Positions as (row, chain, draw), and how many steps diverged."""
    done, total = 0, chains * (draws + _TUNING)

    def log_density(position: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, slope = gradient(position)
        return float(value), np.ascontiguousarray(slope)

    def record(position: Floats) -> dict[str, Floats]:
        nonlocal done
        done += 1
        if done % 50 == 0 or done == total:
            report(done, total)
        return {"position": position.copy()}

    model = from_pyfunc(
        size,
        lambda: log_density,
        lambda *seeds: record,
        [np.dtype(float)],
        [(size,)],
        ["position"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
    )
    settings = {"chains": chains, "draws": draws, "tune": _TUNING, "target_accept": acceptance}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ's, about the shapes of the sampler's statistics
        # One core, since the chains would only contend for Python's lock.
        trace = nutpie.sample(model, **settings, seed=seed, cores=1, progress_bar=False)
    if done < total:  # nutpie catches an interrupt, and returns what it has
        raise KeyboardInterrupt
    positions = trace["posterior"]["position"].to_numpy().transpose(2, 0, 1)
    return positions, int(trace["sample_stats"]["diverging"].sum())
