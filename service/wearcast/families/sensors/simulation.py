"""Simulating units that run to failure, by running a fitted model forwards.

1. A unit's failure mode, covariates, life and path are drawn from the population.
2. Its health indices are that path with a Wiener process added.
3. At each reading a regime is drawn anew, and the sensors are read in it, with noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.units import Event, Trait, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.families.sensors.laws.evidence import Scatter
from wearcast.families.sensors.laws.paths import PathModel
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.families.sensors.laws.shape import PathShape
from wearcast.numerics.arrays import SMALL, Array, Floats

# A simulation may come to about this many readings, which take 160 MB.
_MOST_READINGS = 20_000_000
# By default units are followed to this many times the fleet's oldest age, by when nearly all fail.
_LONGEST_TIMES_OLDEST_AGE = 20.0
# Conditions are drawn within this share of a regime's box. The rest of the box is a margin, in
# which the fleet never ran.
_SHARE_OF_BOX_USED = 0.6


class DrawnUnit(NamedTuple):
    covariates: dict[str, Trait]
    life: float
    coefficients: Floats
    """The (index, curve) coefficients of its path."""
    shape: PathShape
    scatter: Scatter


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulator:
    sensors: Sensors
    indices: Indices
    draw_unit: Callable[[np.random.Generator], DrawnUnit]
    oldest_age: float
    usual_step: float

    def units(self, *, count: int, times: Sequence[float] | None, seed: int) -> tuple[Unit, ...]:
        """Return units that are read at the `times` until they fail, and then at their failure."""
        schedule = self._schedule(times)
        rows = int(schedule.searchsorted(self.oldest_age)) + 1
        most = _MOST_READINGS // max(rows * len(self.sensors.columns), 1)
        if not 1 <= count <= most:
            raise InputError(f"Cannot simulate {count} units. Ask for 1 to {most}.", "units")
        rng = np.random.default_rng(seed)
        return tuple(self._unit(str(number + 1), schedule, rng) for number in range(count))

    def _schedule(self, times: Sequence[float] | None) -> Array:
        """Return the given times, checked and in order, or else times at the fleet's usual step."""
        if times is None:
            steps = _LONGEST_TIMES_OLDEST_AGE * self.oldest_age / self.usual_step
            return self.usual_step * np.arange(1, steps + 1)
        schedule = Trajectory.from_readings(times, times, "simulate").times
        if not schedule.any():
            raise InputError("Give at least one time after 0.", "times")
        return schedule

    def _unit(self, unit_id: str, schedule: Floats, rng: np.random.Generator) -> Unit:
        covariates, life, coefficients, shape, scatter = self.draw_unit(rng)
        fails = life <= schedule[-1]
        times = np.append(schedule[schedule < life], life) if fails else schedule
        wander_variances = np.diff(times, prepend=0)[:, None] / life * scatter.wander
        wander = rng.normal(0, np.sqrt(wander_variances)).cumsum(axis=0)
        table = self._read_sensors(shape.at(times / life) @ coefficients.T + wander, scatter, rng)
        paths = {
            name: Trajectory(times, values)
            for name, values in zip(self.sensors.columns, table.T, strict=True)
        }
        events = []
        if fails or not paths:  # A unit with no readings needs an event to show how old it got.
            events.append(Event(float(times[-1]), "failed" if fails else "removed"))
        return Unit(unit_id, paths, events=tuple(events), covariates=covariates)

    def _read_sensors(
        self, index_values: Floats, scatter: Scatter, rng: np.random.Generator
    ) -> Array:
        """Return the (time, column) sensors and then conditions, for (time, index) true indices."""
        boxes, indices = self.sensors.regimes, self.indices
        regimes = rng.choice(boxes.count, len(index_values), p=boxes.shares)
        centres = boxes.centres[regimes]
        offsets = rng.uniform(-_SHARE_OF_BOX_USED, _SHARE_OF_BOX_USED, centres.shape)
        conditions = centres + offsets * boxes.half_widths[regimes]

        # The noise is scaled as the health index's was found to be. With no index, there is none.
        noise_factor = np.sqrt(scatter.noise[0]) if indices.count else 0.0
        deviates = rng.standard_normal((len(regimes), len(self.sensors.names), 1))
        noise = np.linalg.cholesky(indices.noise)[regimes] @ deviates * noise_factor
        wear = indices.loadings[regimes] @ index_values[..., None]
        standardised = indices.offsets[regimes] + (wear + noise)[..., 0]
        values = boxes.ordinary(conditions, regimes) + standardised * boxes.scales[regimes]
        return np.column_stack([values, conditions])


def draw_from_population(
    model: PathModel, scatter: Scatter, covariates: Sequence[Covariate], rng: np.random.Generator
) -> DrawnUnit:
    """Draw a normal vector of the log life, the covariates' columns and the coefficients.

    A category cannot be normal, so it is drawn apart. The vector is then conditioned on it, by
    adding the regression on the difference that this makes to the columns.
    """
    population = model.population
    mode = rng.choice(population.mode_count, p=population.weights)
    mean, covariance = population.means[mode], population.scales[mode]
    vector = mean + np.linalg.cholesky(covariance) @ rng.standard_normal(mean.size)

    traits: dict[str, Trait] = {}
    columns: list[float] = []
    for covariate in covariates:
        first = 1 + len(columns)
        if covariate.levels:
            shares = np.maximum(mean[first : first + covariate.width], SMALL)
            level = rng.choice(covariate.width, p=shares / shares.sum())
            traits[covariate.name] = covariate.levels[level]
        else:
            traits[covariate.name] = float(covariate.mean + covariate.sd * vector[first])
        columns += covariate.columns(traits[covariate.name])

    given = slice(1, 1 + len(columns))
    differences = columns - vector[given]
    vector += covariance[:, given] @ np.linalg.solve(covariance[given, given], differences)
    coefficients = vector[given.stop :].reshape(scatter.wander.size, model.shape.size)
    return DrawnUnit(traits, float(np.exp(vector[0])), coefficients, model.shape, scatter)
