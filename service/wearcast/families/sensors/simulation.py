"""Simulated fleets that run to failure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.units import Event, Trait, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.numerics.arrays import SMALL, Array, Floats

if TYPE_CHECKING:
    from wearcast.families.sensors.model import RunToFailureModel

_MOST_READINGS = 20_000_000
_LONGEST = 20.0  # times the fleet's oldest age: a unit that lives longer is left running
_WITHIN_MARGIN = 0.6  # of a regime's box, which leaves out its margin


def simulate(
    model: "RunToFailureModel", units: int, times: Sequence[float] | None, seed: int
) -> tuple[Unit, ...]:
    """Each is read until it fails, and at its failure, or else until the last of the times."""
    rng, reach = np.random.default_rng(seed), model.oldest
    at = model.step * np.arange(1, _LONGEST * reach / model.step + 1)
    if (
        times is not None
        and not (at := Trajectory.from_readings(times, times, "simulate").times).any()
    ):
        raise InputError("Give at least one time after 0.", "times")
    each = (int(at.searchsorted(reach)) + 1) * len(model.inputs.names)
    if not 1 <= units <= (most := _MOST_READINGS // max(each, 1)):
        raise InputError(f"Cannot simulate {units} units. Ask for 1 to {most}.", "units")
    return tuple(_unit(model, str(number + 1), at, rng) for number in range(units))


def _unit(model: "RunToFailureModel", name: str, at: Floats, rng: np.random.Generator) -> Unit:
    traits, life, coefficients = _drawn(model, rng)
    failed = life <= at[-1]
    times = np.append(at[at < life], life) if failed else at
    curves = model.paths.shape.at(times / life) @ coefficients.T
    variances = np.diff(times, prepend=0)[:, None] / life * model.scatter.wander
    indices = curves + rng.normal(0, np.sqrt(variances)).cumsum(axis=0)
    columns = zip(model.inputs.names, _sensed(model, indices, rng).T, strict=True)
    paths = {sensor: Trajectory(times, values) for sensor, values in columns}
    event = Event(float(times[-1]), "failed" if failed else "removed")
    return Unit(name, paths, events=(event,) if failed or not paths else (), covariates=traits)


def _drawn(
    model: "RunToFailureModel", rng: np.random.Generator
) -> tuple[dict[str, Trait], float, Floats]:
    """Covariates first, since a category cannot be normal, and then the rest given them."""
    fleet, traits, columns = model.paths.population, dict[str, Trait](), list[float]()
    mode = rng.choice(fleet.weights.size, p=fleet.weights)
    mean, covariance = fleet.means[mode], fleet.scales[mode]
    drawn = mean + np.linalg.cholesky(covariance) @ rng.standard_normal(mean.size)
    for each in model.covariates:
        first = 1 + len(columns)
        if each.levels:
            shares = np.maximum(mean[first : first + each.width], SMALL)
            traits[each.name] = each.levels[rng.choice(each.width, p=shares / shares.sum())]
        else:
            traits[each.name] = float(each.mean + each.sd * drawn[first])
        columns += each.columns(traits[each.name])
    known = slice(1, 1 + len(columns))
    drawn += covariance[:, known] @ np.linalg.solve(
        covariance[known, known], columns - drawn[known]
    )
    coefficients = drawn[known.stop :].reshape(model.indices.count, model.paths.shape.size)
    return traits, float(np.exp(drawn[0])), coefficients


def _sensed(model: "RunToFailureModel", indices: Floats, rng: np.random.Generator) -> Array:
    """(time, input). The regime is drawn anew at each reading."""
    regimes, law = model.sensors.regimes, model.indices
    at = rng.choice(regimes.shares.size, len(indices), p=regimes.shares)
    within = rng.uniform(-_WITHIN_MARGIN, _WITHIN_MARGIN, regimes.centres[at].shape)
    conditions = regimes.centres[at] + within * regimes.half_widths[at]
    deviates = rng.standard_normal((*law.offsets[at].shape, 1))
    noise = np.linalg.cholesky(law.noise)[at] @ deviates * np.sqrt(model.scatter.noise[:1].sum())
    standard = law.offsets[at] + (law.loadings[at] @ indices[..., None] + noise)[..., 0]
    values = regimes.ordinary(conditions, at) + standard * regimes.scales[at]
    return np.column_stack([values, conditions])
