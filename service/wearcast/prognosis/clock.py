"""How fast a unit wears, for its stress and covariates, and which stress it is taken to run under.

Stress and covariates act only by making a unit's own clock run faster or slower. The pace of that
clock is 1 for a typical unit at the reference stress.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.loads import Load
from wearcast.data.units import Trait, Unit
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import ROUNDING, SMALL, Floats, Params
from wearcast.prognosis.covariates import factor_names, unit_columns
from wearcast.prognosis.query import Query
from wearcast.prognosis.stress import Stress, past_and_future_stress

# A harsher stress than any tested is a doubt if it is beyond them by more than this share of their
# range, on the link's scale.
_TOLERATED_EXTRAPOLATION = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Duty:
    """The stress on the present part, in times since it was fitted. It is None without a link."""

    past: Load | None = None
    past_and_future: Load | None = None
    assumed: float | None = None
    """If the past stress varied, the one that is assumed for times of which nothing is said."""
    future_is_stated: bool = False


@dataclass(frozen=True, eq=False)
class Clock:
    stress: Stress | None
    covariates: tuple[Covariate, ...]
    typical_parameters: Params
    """One central value of the parameters, which is enough to compare paces."""

    def paces(self, load: Load | None, covariates: Mapping[str, Trait]) -> Floats:
        """Return the pace of a unit's clock under each stress of its load."""
        paces = np.ones(1)
        if self.stress and load:
            resting = self.stress.resting(load.stresses)
            offsets = self.stress.offset(np.where(resting, self.stress.reference, load.stresses))
            running = self.stress.acceleration(self.typical_parameters, offsets)
            paces = np.where(resting, SMALL, running)
        if self.covariates:
            names = [name for covariate in self.covariates for name in factor_names(covariate)]
            log_factors = np.log([self.typical_parameters[name] for name in names])
            columns = unit_columns(self.covariates, covariates) - unit_columns(self.covariates, {})
            paces = paces * np.exp(-columns @ log_factors)
        return paces

    def equivalent_ages(
        self, load: Load | None, covariates: Mapping[str, Trait], ages: Floats
    ) -> Floats:
        """Return the ages at which a clock of pace 1 has worn a unit as much as by these `ages`."""
        paces = self.paces(load, covariates)
        return load.integral(paces, ages) if load else paces[0] * ages

    def age_of_equivalent(
        self, load: Load | None, covariates: Mapping[str, Trait], equivalent_age: float
    ) -> float:
        """Invert `equivalent_ages`, taking the load's last stress to go on for ever."""
        changes = np.append(0.0, load.ends[:-1] if load else ())
        at_changes = self.equivalent_ages(load, covariates, changes)
        after_last = max(equivalent_age - at_changes[-1], 0.0) / self.paces(load, covariates)[-1]
        return float(np.interp(equivalent_age, at_changes, changes) + after_last)

    def past_load(self, unit: Unit, query: Query) -> Load | None:
        """Return the checked stress under which the unit was read, in the unit's own times."""
        stresses = past_and_future_stress(self.stress, unit, query)
        if self.stress is None or stresses is None:
            return None
        if not unit.load:
            return Load.steady(stresses[0])
        for extreme in np.unique(unit.load.stresses)[[0, -1]].tolist():
            self.stress.check(extreme, "unit.stresses")
        return unit.load

    def duty(self, unit: Unit, query: Query, fitted_at: float, age: float) -> Duty:
        """Return the stress on the present part. `fitted_at` and `age` are in the unit's times."""
        past = self.past_load(unit, query)
        stresses = past_and_future_stress(self.stress, unit, query)
        if past is None or stresses is None:
            return Duty()
        future, assumed = stresses[1], None
        if past.varies:
            known_until = float(past.ends[-1])
            assumed = self._harsher_of_last_and_mean(past, known_until)
            past = past.then(known_until, assumed)
            if query.stress is None:
                future = assumed
            starts_now = any(step.start == 0 for step in query.stress_plan)
            if (query.stress is not None or starts_now) and age <= known_until:
                assumed = None  # The request leaves no time to which the assumption would apply.
        past, part_age = past.since(fitted_at), age - fitted_at
        past_and_future = past.then(part_age, future)
        for step in query.stress_plan:
            past_and_future = past_and_future.then(part_age + step.start, step.stress)
        return Duty(
            past=past,
            past_and_future=past_and_future,
            assumed=assumed,
            future_is_stated=query.stress is not None or bool(query.stress_plan),
        )

    def notices(self, unit: Unit, duty: Duty, part_age: float) -> Iterator[Notice]:
        tested = self.stress
        if tested is None and unit.stress is not None:
            yield notice("stress_ignored", stress=unit.stress)
        if tested is None or duty.past_and_future is None:
            return
        if duty.assumed is not None:
            yield notice("stress_assumed", stress=duty.assumed)
        ahead = duty.past_and_future.since(part_age).stresses
        running = ahead[~tested.resting(ahead)]
        if not running.size and not duty.future_is_stated:
            yield notice("at_rest")
        for stress in sorted({running.min(initial=tested.low), running.max(initial=tested.high)}):
            nearest_tested = np.clip(stress, tested.low, tested.high)
            if stress == nearest_tested:
                continue
            beyond = tested.offset(stress) - tested.offset(nearest_tested)
            share, factor = abs(beyond) / tested.tested_width, self._acceleration(beyond)
            yield notice(
                "stress_extrapolation",
                stress=stress,
                low=tested.low,
                high=tested.high,
                share=share,
                factor=factor,
            )
            if factor > 1 and share > _TOLERATED_EXTRAPOLATION:
                yield notice("untested_stress", stress=stress)

    def _acceleration(self, offset: float) -> float:
        assert self.stress is not None
        return float(self.stress.acceleration(self.typical_parameters, offset)[0])

    def _harsher_of_last_and_mean(self, past: Load, age: float) -> float:
        """Return the last stress or, if it is harsher, the steady one that wears a unit as much."""
        assert self.stress is not None
        paces = self.paces(past, {})
        mean_pace = float(past.integral(paces, age) / age)
        if paces[-1] >= mean_pace * (1 - ROUNDING):
            return past.last
        coefficient = np.log(self._acceleration(1.0))
        steady = self.stress.at(np.log(mean_pace / self.paces(None, {})[0]) / coefficient)
        return float(f"{np.fmin(steady, past.stresses.max()):.6g}")  # A pace may have overflowed.
