"""What a run-to-failure fit found, for people to read. No answer depends on any of this."""

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.families.sensors.fitting.lives.training_life import TrainingLife
from wearcast.families.sensors.fitting.paths.records import Records, WhitenedRecords
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.sampling import even_sample
from wearcast.families.sensors.laws.life_posterior import life_posterior, paths_over_lives
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.readings import Readings
from wearcast.families.sensors.model import RunToFailureModel, SensorModel
from wearcast.families.sensors.prediction.forecast import rate_shapes
from wearcast.numerics.arrays import Floats, finite
from wearcast.prognosis.facts import Facts, Json, ParameterSummary
from wearcast.prognosis.training import Training
from wearcast.validation.scores.life_scores import INTERVAL_TAILS

# A model lists and plots at most this many training units, which keeps it small.
_MOST_UNITS_SHOWN = 500
# It keeps at most this many residuals, which are plenty for a quantile plot.
_MOST_RESIDUALS = 5000
# The example unit is read up to this share of its life, by when its wear shows.
_EXAMPLE_SHARE_OF_LIFE = 0.75
# It has at most this many rows, so that it can be read and edited by hand.
_MOST_EXAMPLE_ROWS = 40


def training_sample(prepared: Prepared, indices: Indices) -> Training:
    """Return a sample of the units, each as the means of its indices in groups of readings."""
    if not indices.count:
        return Training()
    units = []
    for life in _lives_to_show(prepared):
        means = Records.of([life], indices).means
        times, values = means.times[means.read], means.values[means.read]
        paths = {str(index): Trajectory(times, column) for index, column in enumerate(values.T)}
        units.append(Unit(life.unit.id, paths))
    return Training.of(Fleet(tuple(units)))


def studentised_residuals(model: PathModel, failed: WhitenedRecords) -> Floats:
    """Return a sample of the failed units' residuals about their paths in their likeliest modes."""
    evidence, coefficients = failed.evidence, slice(failed.evidence.covariate_count, None)
    paths = model.paths_of_failed(evidence, failed.ends)
    modes, units = paths.weights[..., 0].argmax(axis=0), np.arange(failed.ends.size)
    means = paths.means[modes, units, 0, coefficients]
    covariances = paths.covariances[modes, units, 0, coefficients, coefficients]

    design = evidence.design(model.shape, np.log(failed.ends)[:, None])[:, 0]
    residuals = evidence.observed - (design @ means[..., None])[..., 0]
    leverages = (design @ covariances * design).sum(axis=2)
    scores = (residuals / np.sqrt(1 - leverages))[design.any(axis=2)]
    return np.array(even_sample(scores[np.isfinite(scores)].tolist(), _MOST_RESIDUALS))


def facts_of_sensors(model: SensorModel, prepared: Prepared) -> Facts:
    """Return the facts that are read off a fitted model, as they are if it has no paths."""
    return Facts(
        regimes=_describe_regimes(model),
        indices=[],
        failure_modes=[],
        units=[],
        example=_example(model, prepared),
    )


def descriptive_facts(model: RunToFailureModel, prepared: Prepared) -> Facts:
    """Return the facts that are read off a fitted model of paths."""
    return facts_of_sensors(model, prepared) | Facts(
        parameters={name: summarise(draws[0]) for name, draws in model.draws.items()},
        indices=[{"loadings": _by_sensor(model, column)} for column in _mean_loadings(model).T],
        failure_modes=_describe_modes(model),
        units=[_describe_unit(model, life) for life in _lives_to_show(prepared)],
    )


def _lives_to_show(prepared: Prepared) -> list[TrainingLife]:
    were_read = [life for life in prepared.lives_as_listed if life.times.size]
    return even_sample(were_read, _MOST_UNITS_SHOWN)


def summarise(draws: Floats) -> ParameterSummary:
    lower, upper = np.quantile(draws, INTERVAL_TAILS).tolist()
    return ParameterSummary(
        lower=lower, upper=upper, estimate=float(np.median(draws)), sd=finite(draws.std())
    )


def _by_sensor(model: RunToFailureModel, values: Floats) -> dict[str, float]:
    return dict(zip(model.sensors.names, values.tolist(), strict=True))


def _describe_regimes(model: SensorModel) -> list[Json]:
    regimes, names = model.sensors.regimes, model.sensors.conditions
    lows, highs = regimes.centres - regimes.half_widths, regimes.centres + regimes.half_widths
    boxes = np.stack([lows, highs], axis=2).tolist()
    return [
        {"share": share, "conditions": dict(zip(names, box, strict=True))}
        for share, box in zip(regimes.shares.tolist(), boxes, strict=True)
    ]


def _mean_loadings(model: RunToFailureModel) -> Floats:
    """Return the (sensor, index) loadings in sd of each sensor's noise, averaged over regimes."""
    loadings = model.indices.loadings / model.indices.noise_sds[..., None]
    return np.tensordot(model.sensors.regimes.shares, loadings, 1)


def _describe_modes(model: RunToFailureModel) -> list[Json]:
    population, indices, curves = (
        model.paths.population,
        model.indices.count,
        model.paths.shape.size,
    )
    # A mode's mean ends with each index's coefficients, of which the first two are its start and
    # end.
    coefficients = population.means[:, -indices * curves :].reshape(-1, indices, curves)
    sensor_changes = (coefficients[..., 1] - coefficients[..., 0]) @ _mean_loadings(model).T
    return [
        {
            "mode": mode + 1,
            "share": float(population.weights[mode]),
            "failures": float(population.failures[mode]),
            "median_life": float(np.exp(population.log_life_means[mode])),
            "sensor_changes": _by_sensor(model, sensor_changes[mode]),
        }
        for mode in range(population.mode_count)
    ]


def _describe_unit(model: RunToFailureModel, life: TrainingLife) -> Json:
    record = Records.of([life], model.indices).whiten(model.scatter)
    if life.failed:
        paths = model.paths.paths_of_failed(record.evidence, record.ends)
    else:
        posterior = life_posterior(model.paths, record.evidence, record.ends)
        paths = paths_over_lives(model.paths, record.evidence, posterior)
    return {
        "id": life.unit.id,
        "age": life.end,
        "failed": life.failed,
        "failure_mode": int(paths.weights.sum(axis=(1, 2)).argmax()) + 1,
        "effects": {},
        "rate_shape": rate_shapes(model.paths.shape, record.evidence, paths)[0],
    }


def _example(model: SensorModel, prepared: Prepared) -> Json:
    """Return the failed unit of median life, some way through it, as a request would give it."""
    failed = [life for life in prepared.lives if life.failed and life.times.size]
    if not failed:
        return {}
    life = failed[len(failed) // 2]
    unit = life.unit
    readings = Readings.of(unit, model.sensors.columns, conditions=())
    early_rows = max(int((readings.times <= _EXAMPLE_SHARE_OF_LIFE * life.end).sum()), 1)
    rows = even_sample(range(early_rows), _MOST_EXAMPLE_ROWS)
    example: Json = {
        "id": unit.id,
        "times": [float(f"{time:.10g}") for time in readings.times[rows]],
        "sensors": {
            name: [finite(float(f"{value:.7g}")) for value in readings.values[rows, column]]
            for column, name in enumerate(model.sensors.columns)
        },
    }
    if unit.covariates:
        example["covariates"] = dict(unit.covariates)
    return example
