"""What a run-to-failure fit found, for people to read."""

from typing import Any, cast

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.families.sensors.fitting.population import Lifetimes
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.selection import spread
from wearcast.families.sensors.fitting.settings import Records
from wearcast.families.sensors.model import RunToFailureModel
from wearcast.families.sensors.prediction.conditioning.posterior import GAUSS_HERMITE, PathModel
from wearcast.families.sensors.prediction.forecast import rate_shape
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.families.sensors.prediction.sensing.readings import Readings
from wearcast.numerics.arrays import Floats, finite
from wearcast.prognosis.facts import Json
from wearcast.prognosis.training import Training
from wearcast.validation.scores import INTERVAL_TAILS

_MOST_UNITS, _MOST_RESIDUALS = 500, 5000
_EXAMPLE_SHARE, _EXAMPLE_READINGS = 0.75, 40


def training_of(prepared: Prepared, indices: Indices) -> Training:
    """A sample of the units, each as the means of its indices in groups of readings."""
    if not indices.count:
        return Training()
    units = []
    for at in _shown(prepared):
        means = Records.of([prepared.lives[at]], indices).means
        times, values, _ = means.take(means.read)
        paths = {str(n): Trajectory(times, each) for n, each in enumerate(values.T)}
        units.append(Unit(prepared.parts.fleet.units[at].id, paths))
    return Training.of(Fleet(tuple(units)))


def residual_scores(model: PathModel, failed: Lifetimes) -> Floats:
    """Whitened, each over the sd that is left once the unit's own path is fitted."""
    evidence, known = failed.evidence, failed.evidence.covariates.shape[1]
    paths = model.given_lives(evidence, failed.ends)
    likeliest = paths.weights[..., 0].argmax(axis=0), np.arange(failed.ends.size), 0
    design = evidence.design(model.shape, np.log(failed.ends)[:, None])[:, 0]
    left = evidence.observed - (design @ paths.means[likeliest][:, known:, None])[..., 0]
    fitted = (design @ paths.covariances[likeliest][:, known:, known:] * design).sum(axis=2)
    scores = (left / np.sqrt(1 - fitted))[design.any(axis=2)]
    return np.array(spread(scores[np.isfinite(scores)].tolist(), _MOST_RESIDUALS))


def described(model: RunToFailureModel, prepared: Prepared) -> RunToFailureModel:
    draws = {name: each[0] for name, each in model.draws.items()}
    parameters = {
        name: dict(zip(("lower", "upper"), np.quantile(each, INTERVAL_TAILS).tolist(), strict=True))
        | {"estimate": float(np.median(each)), "sd": finite(each.std())}
        for name, each in draws.items()
    }
    return model.with_facts(
        parameters=cast(Any, parameters),
        regimes=_regimes(model),
        indices=_indices(model),
        failure_modes=_modes(model),
        units=[_unit(model, prepared, at) for at in _shown(prepared) if model.indices.count],
        example=_example(model, prepared),
    )


def _shown(prepared: Prepared) -> list[int]:
    return spread([at for at, life in enumerate(prepared.lives) if life.times.size], _MOST_UNITS)


def _by_sensor(model: RunToFailureModel, values: Floats) -> dict[str, float]:
    return dict(zip(model.sensors.names, values.tolist(), strict=True))


def _regimes(model: RunToFailureModel) -> list[Json]:
    regimes, names = model.sensors.regimes, model.sensors.conditions
    ranges = np.stack(
        [regimes.centres - regimes.half_widths, regimes.centres + regimes.half_widths], 2
    )
    return [
        {"share": share, "conditions": dict(zip(names, own, strict=True))}
        for share, own in zip(regimes.shares.tolist(), ranges.tolist(), strict=True)
    ]


def _loadings(model: RunToFailureModel) -> Floats:
    """(sensor, index), in sd of each sensor's noise, and over the regimes."""
    noise = np.sqrt(model.indices.noise.diagonal(axis1=1, axis2=2))[..., None]
    return np.tensordot(model.sensors.regimes.shares, model.indices.loadings / noise, 1)


def _indices(model: RunToFailureModel) -> list[Json]:
    return [{"loadings": _by_sensor(model, each)} for each in _loadings(model).T]


def _modes(model: RunToFailureModel) -> list[Json]:
    if not model.indices.count:
        return []
    fleet, size = model.paths.population, model.paths.shape.size
    paths = fleet.means[:, -model.indices.count * size :].reshape(fleet.weights.size, -1, size)
    changes = (paths[..., 1] - paths[..., 0]) @ _loadings(model).T
    return [
        {"mode": mode + 1, "share": float(fleet.weights[mode])}
        | {
            "failures": float(fleet.failures[mode]),
            "median_life": float(np.exp(fleet.means[mode, 0])),
        }
        | {"sensor_changes": _by_sensor(model, change)}
        for mode, change in enumerate(changes)
    ]


def _unit(model: RunToFailureModel, prepared: Prepared, at: int) -> Json:
    life = prepared.lives[at]
    evidence = Records.of([life], model.indices).under(model.scatter).evidence
    if life.failed:
        paths = model.paths.given_lives(evidence, np.array([life.end]))
    else:
        nodes = model.paths.posterior(evidence, np.array([life.end])).nodes(*GAUSS_HERMITE)
        paths = model.paths.paths(evidence, *nodes)
    return {
        "id": prepared.parts.fleet.units[at].id,
        "age": life.end,
        "failed": life.failed,
        "failure_mode": int(paths.weights.sum(axis=(1, 2)).argmax()) + 1,
        "effects": {},
        "rate_shape": rate_shape(paths, evidence, model.paths.shape),
    }


def _example(model: RunToFailureModel, prepared: Prepared) -> Json:
    """A typical failed unit, some way through its life, as a request would give it."""
    pairs = zip(prepared.parts.fleet.units, prepared.lives, strict=True)
    failed = sorted((p for p in pairs if p[1].failed and p[1].times.size), key=lambda p: p[1].end)
    if not failed:
        return {}
    unit, life = failed[len(failed) // 2]
    every = Readings.of(unit, model.inputs.names, ())
    early = np.flatnonzero(every.times <= _EXAMPLE_SHARE * life.end).tolist() or [0]
    times, values, _ = every.take(spread(early, _EXAMPLE_READINGS))
    columns = [[finite(float(f"{value:.7g}")) for value in each] for each in values.T.tolist()]
    return {
        "id": unit.id,
        "times": [float(f"{time:.10g}") for time in times],
        "sensors": dict(zip(model.inputs.names, columns, strict=True)),
    } | ({"covariates": dict(unit.covariates)} if unit.covariates else {})
