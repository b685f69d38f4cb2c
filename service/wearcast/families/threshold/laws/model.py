"""A degradation model of one characteristic: a process on a curve, with random effects.

A reading comes about in four steps:

1. The unit's own clock runs at a pace that its speed, its covariates and its stress set.
2. The curve turns the time on that clock into progress.
3. The process turns progress into a random increment of the true level.
4. A gauge may add an error to each reading.

In the formulas `p` holds parameters by name, and `xp` the array functions of NumPy or PyTensor.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.curves import Curve, HazardCurve
from wearcast.families.threshold.laws.effects import Effect
from wearcast.families.threshold.laws.gauge import Filtered, filter_readings
from wearcast.families.threshold.laws.head_start import HeadStart
from wearcast.families.threshold.laws.pace_change import (
    LEAST_RATE,
    PACE_FACTOR,
    Moments,
    changed_steps,
)
from wearcast.families.threshold.laws.panel import Panel
from wearcast.families.threshold.laws.parameters import AMOUNT_SPREAD, Parameter, Positive, Signed
from wearcast.families.threshold.laws.processes import Process
from wearcast.numerics.arrays import NUMPY, Array, Ops, Params
from wearcast.numerics.distributions import Distribution, Gamma, InverseGaussian, Normal
from wearcast.prognosis.stress import Stress

Form = Literal["rate", "level"]
"""Whether a hazard h(t) is taken for the rate of wear or, as some papers have it, for its level."""

# An effect of this name multiplies the pace of a unit's clock.
SPEED = "speed"
# An effect of this name multiplies a unit's increments.
SIZE = "size"
# An effect of this name multiplies the scatter of a unit's increments.
NOISE = "noise"
# An effect of this name multiplies the shape parameter of a unit's curve.
BEND = "bend"
# Among a unit's parameters, this is the factor that makes its bent curve meet the fleet's.
_GAIN = "_gain"

# A central difference steps by this share of the time. It is the cube root of a double's precision,
# at which the errors of rounding and of curvature balance.
_RELATIVE_DIFFERENCE_STEP = 1e-5
# A gauge's sd is first guessed to be this share of the scatter that a path gathers over the data.
_TYPICAL_GAUGE_SHARE_OF_NOISE = 0.2
# This is the prior sd of the log of the acceleration from the lowest stress tested to the highest.
# One sd is a factor of 150, which is more than most accelerated tests reach.
_LOG_ACCELERATION_SPREAD = 5.0

# All units' bent curves meet at this time, which is typically half-way through the data.
_PIVOT_TIME = Positive("pivot_time", lambda context: context.scale.end / 2)
_GAUGE_SD = Positive(
    "gauge_sd",
    lambda context: _TYPICAL_GAUGE_SHARE_OF_NOISE * context.scale.noise,
    spread=AMOUNT_SPREAD,
)


@dataclass(frozen=True, eq=False)
class Model:
    """`personalise` turns the fleet's parameters into a unit's. The methods after it take those."""

    id: str
    process: Process
    curve: Curve
    effects: tuple[Effect, ...] = ()
    logarithmic: bool = False
    """Whether the process describes the logarithm of the value."""
    form: Form = "rate"
    measurement_error: bool = False
    stress: Stress | None = None
    factors: LifeFactors = field(default_factory=LifeFactors)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The fleet's parameters. The typical value of each depends only on earlier ones."""
        unplaced = {effect.target: effect for effect in self.effects}
        parameters: list[Parameter] = []
        for parameter in self._parameters_without_effects():
            if parameter.name in unplaced:
                parameters += unplaced.pop(parameter.name).parameters(parameter)
            else:
                parameters.append(parameter)
        # The effects that are left are factors, which stand in for no parameter.
        for effect in unplaced.values():
            parameters += effect.parameters(None)
        if BEND in unplaced:
            parameters.append(_PIVOT_TIME)
        if self.noisy:
            parameters.append(_GAUGE_SD)
        if self.stress:
            name = self.stress.parameter_name
            typical = 1 / self.stress.tested_width
            parameters.append(Signed(name, typical, spread=_LOG_ACCELERATION_SPREAD))
        return (*parameters, *self.factors.parameters)

    def _parameters_without_effects(self) -> list[Parameter]:
        parameters = [*self.curve.parameters, *self.process.parameters]
        if self.form == "level" and isinstance(self.curve, HazardCurve):
            absent = self.curve.rate_form_only
            return [parameter for parameter in parameters if parameter.name not in absent]
        return parameters

    @property
    def noisy(self) -> bool:
        """Whether readings differ from the unit's true level."""
        return self.measurement_error or self.process.deterministic

    @property
    def depends_on_age(self) -> bool:
        """Whether a unit's age matters, beside its level. A straight curve has no parameters."""
        return bool(self.curve.parameters) or self.process.deterministic

    @property
    def own_rate_shape(self) -> bool:
        """Whether the shape of the curve differs between units."""
        return any(effect.target in (BEND, self.curve.shape_parameter) for effect in self.effects)

    def personalise(self, p: Params, scores: Array, xp: Ops = NUMPY) -> dict[str, Array]:
        """Return a unit's own parameters, from the fleet's and one score for each effect.

        A score is the unit's place in the fleet's spread of an effect, and is roughly standard
        normal.
        """
        of_unit = dict(p)
        for index, effect in enumerate(self.effects):
            of_unit[effect.target] = effect.value(p, scores[index], xp)
        if LEAST_RATE in p and SPEED in of_unit:  # A flat stage says nothing of a unit's speed.
            of_unit[LEAST_RATE] = p[LEAST_RATE] / of_unit[SPEED]
        shape_name = self.curve.shape_parameter
        if BEND in of_unit and shape_name:
            # A bent curve is scaled to meet the fleet's at the pivot. Otherwise powers of time
            # would meet at t = 1, and the model would depend on the unit of time.
            of_unit[shape_name] = p[shape_name] * of_unit[BEND]
            pivot = p["pivot_time"]
            of_unit[_GAIN] = self.path(p, pivot, xp) / self.path(of_unit, pivot, xp)
        return of_unit

    def path(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        """Return the curve at a time on the unit's clock: τ(t), H(t) or, in level form, h(t)."""
        formula = self.curve.rate if self.form == "level" else self.curve.cumulative
        path = formula(p, t, xp)
        return path * p[_GAIN] if _GAIN in p else path

    def path_slope(self, p: Params, t: Array) -> Array:
        """Return the derivative of `path`. In level form it has no formula, so it is numerical."""
        if self.form == "level":
            step = _RELATIVE_DIFFERENCE_STEP * t
            return (self.path(p, t + step) - self.path(p, t - step)) / (2 * step)
        rate = self.curve.rate(p, t)
        return rate * p[_GAIN] if _GAIN in p else rate

    def pace(
        self, p: Params, stress_offset: Array, covariates: Array = None, xp: Ops = NUMPY
    ) -> Array:
        """Return how fast the unit's clock runs, as a multiple of real time.

        `stress_offset` is how far the stress is from the reference stress, on the scale of the
        stress link. `covariates` is the (column, unit, 1) array of a panel.
        """
        pace = p.get(SPEED, 1.0)
        if covariates is not None:
            pace = pace * self.factors.speed(p, covariates, xp)
        if self.stress:
            pace = pace * self.stress.acceleration(p, stress_offset, xp)
        return pace

    def clock(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Array:
        """Return the time on the unit's clock at each reading."""
        since_time_zero = self._time_since_zero(p, panel, xp)
        if panel.head_starts is None:
            return since_time_zero
        return since_time_zero + HeadStart(*panel.head_starts).of_unit(p)

    def _time_since_zero(self, p: Params, panel: Panel, xp: Ops) -> Array:
        if panel.durations is None or self.stress is None:
            return self.pace(p, panel.stress_offset, panel.covariates, xp) * panel.times
        # The stress changes, so the time spent at each stress counts at its own acceleration.
        exposure = (self.stress.acceleration(p, panel.offsets, xp) * panel.durations).sum(axis=0)
        return self.pace(p, stress_offset=0.0, covariates=panel.covariates, xp=xp) * exposure

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        """Return the law of the true rise while the curve and the clock move by these amounts."""
        law = self.process.increment(p, progress, duration)
        if SIZE in p or NOISE in p:
            assert isinstance(law, (Gamma, InverseGaussian, Normal))
            return law.stretched(p.get(SIZE, 1.0), p.get(NOISE, 1.0))
        return law

    def increments(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Distribution:
        """Return the law of the true level's rise from each reading to the next."""
        clock = self.clock(p, panel, xp)
        path = self.path(p, clock, xp)
        progress = path[1:] - path[:-1]
        duration = clock[1:] - clock[:-1]
        if panel.observed is not None:
            # The steps that only pad a short path get a length at which every law is finite.
            progress = xp.where(panel.observed, progress, 1.0)
            duration = xp.where(panel.observed, duration, 1.0)
        if self.process.monotone and self.form == "level":
            # A curve in level form can run backwards, which is impossible for this process.
            progress = xp.where(progress > 0, progress, np.nan)
        law = self.increment(p, progress, duration)
        if PACE_FACTOR not in p:
            return law
        unchanged = Moments(law.mean, law.variance)
        return law.from_moments(*changed_steps(p, unchanged, panel.times, duration))

    def filtered(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Filtered:
        """Return the Kalman filter's results for readings with measurement error."""
        return filter_readings(self.increments(p, panel, xp), p["gauge_sd"] ** 2, panel, xp)

    def predictive(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Distribution:
        """Return the law of each change between readings, given the readings before it."""
        if self.measurement_error:
            return self.filtered(p, panel, xp).changes
        if not self.process.deterministic:
            return self.increments(p, panel, xp)
        # Each reading is the exact level plus the gauge's bias and its own error. The change to
        # expect is what leads there from the reading before.
        clock = self.clock(p, panel, xp)[1:]
        true_rise = self.increment(p, progress=clock, duration=clock).mean
        rise_read_before = panel.changes.cumsum(axis=0) - panel.changes
        return Normal(
            mean=true_rise + (p["gauge_bias"] - rise_read_before),
            variance=p["gauge_sd"] ** 2 * panel.gauge_shares[1:],
        )
