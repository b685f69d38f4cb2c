"""A model of one characteristic: process × curve × unit effects, with a gauge and a stress."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, cast

import numpy as np

from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.curves import Curve, HazardCurve
from wearcast.families.threshold.laws.effects import Effect
from wearcast.families.threshold.laws.gauge import Filtered, filter_readings
from wearcast.families.threshold.laws.panel import Panel
from wearcast.families.threshold.laws.parameters import Parameter, Positive, Signed
from wearcast.families.threshold.laws.processes import Process
from wearcast.numerics.arrays import NUMPY, Array, Ops, Params
from wearcast.numerics.distributions import Distribution, Gamma, InverseGaussian, Normal
from wearcast.prognosis.stress import Stress

Form = Literal["rate", "level"]

SPEED, SIZE, NOISE, BEND = "speed", "size", "noise", "bend"
"""Factors that an effect may put on any model's clock, increments, scatter and shape parameter."""

_NUDGE = 1e-5  # the cube root of a double's precision, which is best for a central difference
_PIVOT = Positive("pivot_time", lambda c: c.scale.end / 2)
_GAUGE = Positive("gauge_sd", lambda c: 0.2 * c.scale.noise, spread=1.5)


@dataclass(frozen=True, eq=False)
class Model:
    """Methods that take `p` want a unit's own parameters, as `personalise` returns them."""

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
        """The fleet-wide parameters. The typical value of each depends only on earlier ones."""
        fixed = [*self.curve.parameters, *self.process.parameters]
        if self.form == "level" and isinstance(self.curve, HazardCurve):
            fixed = [each for each in fixed if each.name not in self.curve.rate_form_only]
        varied = {effect.target: effect for effect in self.effects}
        found: list[Parameter] = []
        for each in fixed:
            found += varied.pop(each.name).parameters(each) if each.name in varied else [each]
        for effect in varied.values():
            found += effect.parameters(None)
        found += [_PIVOT] * (BEND in varied) + [_GAUGE] * self.noisy
        if self.stress:
            found.append(
                Signed(self.stress.parameter_name, 1 / self.stress.tested_width, spread=5.0)
            )
        return (*found, *self.factors.parameters)

    @property
    def noisy(self) -> bool:
        """Whether readings differ from the unit's true level."""
        return self.measurement_error or self.process.deterministic

    @property
    def own_rate_shape(self) -> bool:
        return any(e.target in (BEND, self.curve.shape_parameter) for e in self.effects)

    def personalise(self, p: Params, scores: Array, xp: Ops = NUMPY) -> dict[str, Array]:
        """A unit's own parameters, from the fleet's and one score for each effect."""
        own = dict(p)
        for index, effect in enumerate(self.effects):
            own[effect.target] = effect.value(p, scores[index], xp)
        if BEND in own and (name := self.curve.shape_parameter):
            # Bent curves are scaled to meet at the pivot, which keeps the model free of units.
            own[name] = p[name] * own[BEND]
            pivot = p["pivot_time"]
            own["_gain"] = self.path(p, pivot, xp) / self.path(own, pivot, xp)
        return own

    def path(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        """The curve in this model's form: τ(t), H(t), or h(t) taken for the level."""
        formula = self.curve.rate if self.form == "level" else self.curve.cumulative
        return formula(p, t, xp) * p["_gain"] if "_gain" in p else formula(p, t, xp)

    def path_slope(self, p: Params, t: Array) -> Array:
        if self.form == "level":
            return (self.path(p, t + _NUDGE * t) - self.path(p, t - _NUDGE * t)) / (2 * _NUDGE * t)
        return self.curve.rate(p, t) * p["_gain"] if "_gain" in p else self.curve.rate(p, t)

    def pace(
        self, p: Params, stress_offset: Array, covariates: Array = None, xp: Ops = NUMPY
    ) -> Array:
        """How fast the unit's own clock runs."""
        speed = p.get(SPEED, 1.0)
        if covariates is not None:
            speed = speed * self.factors.speed(p, covariates, xp)
        return speed * self.stress.acceleration(p, stress_offset, xp) if self.stress else speed

    def clock(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Array:
        """The unit's own, at each reading."""
        if panel.durations is None or self.stress is None:
            return self.pace(p, panel.stress_offset, panel.covariates, xp) * panel.times
        exposure = (self.stress.acceleration(p, panel.offsets, xp) * panel.durations).sum(axis=0)
        return self.pace(p, 0.0, panel.covariates, xp) * exposure

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        law = self.process.increment(p, progress, duration)
        if SIZE in p or NOISE in p:
            stretchable = cast("Gamma | InverseGaussian | Normal", law)
            return stretchable.stretched(p.get(SIZE, 1.0), p.get(NOISE, 1.0))
        return law

    def increments(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Distribution:
        """The law of the true level's rise from each reading to the next."""
        clock = self.clock(p, panel, xp)
        path = self.path(p, clock, xp)
        progress, duration = path[1:] - path[:-1], clock[1:] - clock[:-1]
        if panel.observed is not None:
            progress, duration = (xp.where(panel.observed, x, 1.0) for x in (progress, duration))
        if self.process.monotone and self.form == "level":
            progress = xp.where(progress > 0, progress, np.nan)  # a level form can run backwards
        return self.increment(p, progress, duration)

    def filtered(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Filtered:
        return filter_readings(self.increments(p, panel, xp), p["gauge_sd"] ** 2, panel, xp)

    def predictive(self, p: Params, panel: Panel, xp: Ops = NUMPY) -> Distribution:
        """The law of each change between readings, given the readings before it."""
        if self.measurement_error:
            return self.filtered(p, panel, xp).changes
        if not self.process.deterministic:
            return self.increments(p, panel, xp)
        clock = self.clock(p, panel, xp)[1:]
        earlier = panel.changes.cumsum(axis=0) - panel.changes
        expected = self.increment(p, clock, clock).mean + (p["gauge_bias"] - earlier)
        return Normal(expected, p["gauge_sd"] ** 2 * panel.gauge_shares[1:])
