"""The PyMC model, compiled by nutpie and sampled with NUTS."""

import time
import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
import nutpie
import pymc as pm
import pytensor

from wearcast.fitting.geometry import Geometry
from wearcast.fitting.priors import Prior
from wearcast.fitting.tensors import TENSOR
from wearcast.models.arrays import Array, Floats
from wearcast.models.system import Evidence, System

T = TypeVar("T")

_TUNING = 500
_KEPT = 12
_compiled: dict[Hashable, Any] = {}
"""Compiling costs far more than sampling, so every number is data and the code is used again."""


@dataclass(frozen=True, eq=False)
class Target:
    """The joint posterior of the parameters and of every unit's effects."""

    system: System
    data: Evidence
    prior: Prior
    geometry: Geometry

    def log_density(self, whitened: Array, residuals: Array) -> Array:
        """On tensors of (parameter, 1) and (effect, unit, 1)."""
        system, coordinates = self.system, self.geometry.coordinates(whitened)
        p = system.decode(coordinates, TENSOR)
        total, scores = self.prior.log_density(system, coordinates, p, TENSOR).sum(), []
        if system.effects:
            scores, log_volume = self.geometry.scores(system, p, whitened, residuals, TENSOR)
            total += log_volume.sum() + system.log_effect_density(p, scores, TENSOR).sum()
        return total + system.log_likelihood(p, scores, self.data, TENSOR).sum()

    def with_numbers(self, convert: Callable[[Floats], Array]) -> "Target":
        """The same target with each of its arrays converted, always in the same order."""

        def converted(part: T) -> T:
            values = {each.name: getattr(part, each.name) for each in fields(part)}  # type: ignore[arg-type]
            numbers = {k: np.array(v, order="C") for k, v in values.items() if isinstance(v, np.ndarray | float)}
            return replace(part, **{k: convert(v) for k, v in numbers.items()})  # type: ignore[type-var]

        parts = tuple(replace(each, scale=converted(each.scale)) for each in self.system.characteristics)
        return Target(
            replace(self.system, characteristics=parts),
            replace(self.data, panels=tuple(map(converted, self.data.panels))),
            converted(self.prior),
            converted(self.geometry),
        )


@dataclass(frozen=True, eq=False)
class Chains:
    whitened: Floats
    """(parameter, chain, draw)."""
    residuals: Floats
    """(effect, unit, chain, draw)."""
    divergences: int


def compile_target(target: Target) -> Any:
    numbers: list[Floats] = []
    target.with_numbers(numbers.append)
    models = [each.model for each in target.system.characteristics]
    key = (
        tuple((each.id, each.form, each.measurement_error, each.stress) for each in models),
        (target.system.copula_name, target.prior.stated),
        None if target.data.shared is None else target.data.shared.tobytes(),
        tuple(each.shape for each in numbers),
    )
    if key not in _compiled:
        if len(_compiled) >= _KEPT:
            del _compiled[next(iter(_compiled))]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of BLAS and of caching, neither of which matters here
            _compiled[key] = nutpie.compile_pymc_model(pymc_model(target))
    given = {str(index): each for index, each in enumerate(numbers)}
    return _compiled[key].with_data(**{name: given[name] for name in _compiled[key].shared_data})


def pymc_model(target: Target) -> Any:
    names = map(str, range(10**6))
    symbolic = target.with_numbers(lambda x: pytensor.shared(x, next(names), shape=x.shape))
    size, effects, units = len(target.system.parameters), len(target.system.effects), target.data.units
    with pm.Model() as model:
        position = pm.Flat("position", shape=size + effects * units)
        residuals = position[size:].reshape((effects, units, 1))
        pm.Potential("posterior", symbolic.log_density(position[:size, None], residuals))
    return model


def sample(
    target: Target,
    chains: int,
    draws: int,
    thinning: int,
    acceptance: float,
    seed: int,
    report: Callable[[int, int], None],
) -> Chains:
    """Keep one draw in `thinning`. `report` is told how many are done, and of how many."""
    sampler = nutpie.sample(
        compile_target(target),
        chains=chains,
        draws=draws * thinning,
        tune=_TUNING,
        target_accept=acceptance,
        seed=seed,
        progress_bar=False,
        blocking=False,
    )
    total = chains * draws * thinning
    report(0, total)
    try:
        trace = _wait(sampler, lambda done: report(done, total))
    except BaseException:
        with suppress(ValueError, RuntimeError):
            sampler.cancel()
        raise
    report(total, total)
    position = trace["posterior"]["position"].to_numpy()[:, ::thinning].transpose(2, 0, 1)
    size = len(target.system.parameters)
    residuals = position[size:].reshape(len(target.system.effects), target.data.units, chains, draws)
    return Chains(position[:size], residuals, int(trace["sample_stats"]["diverging"].sum()))


def _wait(sampler: Any, report: Callable[[int], None]) -> Any:
    """Looking at the trace copies it, so looks are spaced to cost a tenth of the time at most."""
    pause = 0.5
    while True:
        with suppress(TimeoutError):
            return sampler.wait(timeout=pause)
        began = time.perf_counter()
        with suppress(KeyError, ValueError, IndexError), warnings.catch_warnings():  # still tuning
            warnings.simplefilter("ignore")
            report(int(sampler.inspect()["posterior"]["position"][..., 0].count()))
        pause = max(0.5, 10 * (time.perf_counter() - began))
