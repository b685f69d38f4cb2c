"""Processes: the law of one increment, given how far the curve and the clock moved.

`progress` is the curve's increment, Δτ or Δm, and `duration` is Δt.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

from wearcast.families.threshold.laws.parameters import Context, Parameter, Positive, Signed
from wearcast.numerics.arrays import Array, Params
from wearcast.numerics.distributions import Distribution, Gamma, InverseGaussian, LogNormal, Normal


class Passage(Enum):
    """How the time to reach a threshold follows from the increments."""

    ADDITIVE = auto()
    """Paths only rise, and a long increment has the same law as a short one."""
    STEPPED = auto()
    """Paths only rise, but increments do not add up, so the process has a step of its own."""
    STRAIGHT = auto()
    """Brownian motion whose mean is proportional to its variance."""
    CURVED = auto()
    """Brownian motion around a curve."""


class Process(ABC):
    passage: ClassVar[Passage] = Passage.ADDITIVE
    monotone: ClassVar[bool] = True
    """Whether every increment between readings must be positive."""
    whole_steps: ClassVar[bool] = False
    """Whether the law of an increment only makes sense over a step of the usual length."""
    deterministic: ClassVar[bool] = False
    """Whether a unit follows its mean path exactly, all scatter being the gauge's."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution: ...


def _drift(c: Context) -> Array:
    return c.scale.rise / c.progress()


def _precision(c: Context) -> Array:
    return c.scale.rise**3 / (c.scale.noise * c.scale.duration) ** 2


def _inverse_scale(c: Context) -> Array:
    return c.scale.rise / c.scale.noise**2


@dataclass(frozen=True)
class IgProcess(Process):
    """IG(μΔτ, λμᵏΔτ²). The power k ties the noise to the drift, which matters when μ varies."""

    tie: int = 0

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        def precision(c: Context) -> Array:
            drift = c.known["drift"]
            return drift ** (1 - self.tie) * (c.scale.rise / c.scale.noise) ** 2 / c.progress()

        return Positive("drift", _drift, 1.5), Positive("precision", precision, 3.0)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        precision = p["precision"] * p["drift"] ** self.tie if self.tie else p["precision"]
        return InverseGaussian(p["drift"] * progress, precision * progress**2)


class IgAroundCurve(Process):
    """IG(Δm, ηΔt²)."""

    passage = Passage.STEPPED
    parameters = (Positive("precision", _precision, 3.0),)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return InverseGaussian(progress, p["precision"] * duration**2)


@dataclass(frozen=True)
class GammaProcess(Process):
    """Gamma(shape vuᵏΔτ, rate u). When u varies, k = 1 holds the mean and k = 2 the variance."""

    tie: int = 0

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        def intensity(c: Context) -> Array:
            return _drift(c) * c.known["inverse_scale"] ** (1 - self.tie)

        return Positive("inverse_scale", _inverse_scale, 3.0), Positive("intensity", intensity, 1.5)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        rate = p["inverse_scale"]
        intensity = p["intensity"] * rate**self.tie if self.tie else p["intensity"]
        return Gamma(intensity * progress, rate)


class GammaAroundCurve(Process):
    """Gamma(shape uΔm, rate u)."""

    parameters = (Positive("inverse_scale", _inverse_scale, 3.0),)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Gamma(p["inverse_scale"] * progress, p["inverse_scale"])


class WienerProcess(Process):
    """N(μΔτ, σ²Δτ)."""

    passage = Passage.STRAIGHT
    monotone = False
    parameters = (
        Signed("drift", _drift, 2.0, centre=1.0),
        Positive("volatility", lambda c: c.scale.noise / c.progress() ** 0.5, 1.5),
    )

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Normal(p["drift"] * progress, p["volatility"] ** 2 * progress)


class WienerAroundCurve(Process):
    """N(Δm, σ²Δt)."""

    passage = Passage.CURVED
    monotone = False
    parameters = (Positive("volatility", lambda c: c.scale.noise / c.scale.duration**0.5, 1.5),)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Normal(progress, p["volatility"] ** 2 * duration)


def _steps_per_progress(c: Context) -> Array:
    return c.scale.duration / c.scale.step / c.progress()


class LogNormalSteps(Process):
    """ln ΔZ ~ N(αΔτ, σ²Δτ), which depends on the unit of value when steps are uneven."""

    passage = Passage.STEPPED
    whole_steps = True
    parameters = (
        Signed("log_drift", _steps_per_progress, 6.0),
        Positive("log_volatility", lambda c: 0.5 * _steps_per_progress(c) ** 0.5, 1.5),
    )

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return LogNormal(Normal(p["log_drift"] * progress, p["log_volatility"] ** 2 * progress))


class RandomRate(Process):
    """A level of exactly r·t, read by a gauge with a bias and a scatter."""

    monotone = False
    deterministic = True
    parameters = (
        Positive("rate", _drift, 1.5),
        Signed("gauge_bias", lambda c: c.scale.rise, 0.5),
    )

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Normal(p["rate"] * progress, 0 * progress)
