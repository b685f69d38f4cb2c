"""The prognosis of a unit from its age, its stress and its covariates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.cleaning.parts import Rules
from wearcast.data.loads import Load
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.families.lifetime.laws.states import States
from wearcast.families.lifetime.prediction.ageing import Ageing, covariate_columns
from wearcast.families.lifetime.prediction.doubts import DoubtsByAge
from wearcast.families.lifetime.prediction.table import Survival, life_at_estimate, remaining_life
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.clock import Clock
from wearcast.prognosis.covariates import covariate_notices
from wearcast.prognosis.inputs import without_readings
from wearcast.prognosis.life import PROBIT_LIMIT, LifeDistribution, RemainingLife
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.rate_shapes import SHARES_OF_LIFE, RateShape, classify, tally
from wearcast.prognosis.service_record import ServiceRecord
from wearcast.runtime.interruption import checkpoint

# The hazard's shape is judged up to the age by which this share of new units has failed, or
# else as far as the fleet was seen.
_SHARE_FAILED_AT_END_OF_LIFE = 0.9
# The hazard is the slope of the cumulative hazard over this share of an age.
_SLOPE_STEP = 1e-4
# This many states give the probabilities of the hazard's shapes to about 0.04.
_STATES_FOR_SHAPES = 128


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    modes: Mapping[str, States]
    estimates: Mapping[str, States] | None
    clock: Clock
    oldest_equivalent_age: float
    has_failures: bool

    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        """Return each unit's prognosis or error. With `shapes`, each has its hazard's shape too."""
        results: list[Prognosis | InputError] = []
        for unit in units:
            checkpoint()
            try:
                results.append(self._prognosis(unit, query, shapes))
            except InputError as error:
                results.append(error)
        return results

    def _prognosis(self, unit: Unit, query: Query, shapes: bool) -> Prognosis:
        record = ServiceRecord.of(without_readings(unit), Rules(norms={}))
        duty = self.clock.duty(unit, query, record.part.start, record.age)
        load, age = duty.past_and_future, record.part_age
        reach = self.clock.age_of_equivalent(load, {}, self.oldest_equivalent_age)
        states = len(next(iter(self.modes.values())))
        columns = covariate_columns(self.clock.covariates, unit.covariates, states)

        over_states = Survival(self._ageing(self.modes, columns, load), age)
        grid = over_states.grid(reach)
        life = remaining_life(over_states, grid, query.tails if query.bounds else None)
        served = over_states
        if self.estimates:  # A missing covariate has a value for each state, even here.
            copies = np.zeros(columns.shape[1], int)
            estimates = {name: state.take(copies) for name, state in self.estimates.items()}
            served = Survival(self._ageing(estimates, columns, load), age)
            bounds = life.bounds and life.bounds.around_an_estimate()
            life = RemainingLife(
                life_at_estimate(served, np.union1d(grid, served.grid(reach))), bounds
            )
        if not self.has_failures:
            life = _without_upper_bounds(life)

        failure_modes = None
        if len(self.modes) > 1:
            failure_modes = dict(zip(self.modes, served.mode_probabilities(grid), strict=True))
        notices = [*self._notices(unit, record), *self.clock.notices(unit, duty, age)]
        future = float(load.since(age).stresses[0]) if load else None
        return Prognosis(
            record=record,
            life=replace(life, failed=record.failure is not None),
            notices=tuple(notices),
            reach=reach,
            rate_shape=self._hazard_shape(columns, future) if shapes else None,
            failure_modes=failure_modes,
            doubts_by_age=DoubtsByAge(over_states, reach),
            stress=future,
        )

    def _ageing(
        self, modes: Mapping[str, States], columns: Floats, load: Load | None
    ) -> list[Ageing]:
        return [Ageing.of(states, columns, self.clock.stress, load) for states in modes.values()]

    def _notices(self, unit: Unit, record: ServiceRecord) -> Iterator[Notice]:
        yield from record.notices(several=False)
        yield from covariate_notices(self.clock.covariates, unit.covariates)
        if any(unit.trajectories.values()):
            yield notice("lifetime_only")
        if unit.thresholds:
            yield notice("threshold_ignored")

    def _hazard_shape(self, columns: Floats, stress: float | None) -> RateShape:
        """Return the shape of the hazard over the life of a new unit, at a steady stress."""
        load = None if stress is None else Load.steady(stress)
        reach = self.clock.age_of_equivalent(load, {}, self.oldest_equivalent_age)
        modes = self._ageing(self.modes, columns, load)
        new = Survival([mode.take(slice(_STATES_FOR_SHAPES)) for mode in modes], age=0.0)
        life = remaining_life(new, new.grid(reach), None).distribution
        end = float(life.quantiles(_SHARE_FAILED_AT_END_OF_LIFE))
        ages = SHARES_OF_LIFE * min(end, reach)
        gains = (new.hazards(ages * (1 + _SLOPE_STEP)) - new.hazards(ages)).sum(axis=0)
        shapes = classify(gains / ages[:, None])[None, None]
        (shape,) = tally(shapes, np.ones(shapes.shape))
        return RateShape(**shape, unit_specific=False, published_rule=None)


def _without_upper_bounds(life: RemainingLife) -> RemainingLife:
    """Make the upper bounds endless, since units that never failed may last for any time."""
    if life.bounds is None:
        return life
    log_times = life.distribution.log_times
    endless = LifeDistribution(log_times, np.full_like(log_times, -PROBIT_LIMIT))
    mean_factors = life.bounds.mean_factors[0], np.inf
    return replace(life, bounds=replace(life.bounds, upper=endless, mean_factors=mean_factors))
