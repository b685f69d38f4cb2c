"""Degradation processes: the law of one increment, given how far the curve and the clock moved.

Each of the inverse Gaussian (IG), gamma and Wiener processes comes in two versions. One runs on a
time scale τ(t), which carries both its mean and its noise. The other scatters around a mean path
m(t). `progress` is the curve's increment, Δτ or Δm, and `duration` is the clock's, Δt.

The functions named `_typical_…` centre the default priors. Each returns the value at which the
process would rise as far as the data does, or scatter by the first guess at its noise.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

from wearcast.families.threshold.laws.parameters import (
    AMOUNT_SPREAD,
    Context,
    Parameter,
    Positive,
    Signed,
)
from wearcast.numerics.arrays import Array, Params
from wearcast.numerics.distributions import Distribution, Gamma, InverseGaussian, LogNormal, Normal

# This is the prior sd of the log of a parameter that goes as one over a variance. It is twice that
# of an amount such as a standard deviation.
_PRECISION_SPREAD = 2 * AMOUNT_SPREAD
# The prior sd of a Wiener drift is this many typical drifts, so that either sign is plausible.
_WIENER_DRIFT_SPREAD = 2.0
# The prior sd of the mean log of a log-normal step is this wide, a factor of 400, because that mean
# depends on the unit of value and so has no typical size.
_LOG_STEP_SPREAD = 6.0
# The log of a log-normal step typically has this sd, so that steps differ by some 50 %.
_TYPICAL_LOG_STEP_SD = 0.5
# The prior sd of a gauge's bias is this share of the rise, which is more than any real gauge's.
_GAUGE_BIAS_SPREAD = 0.5


# A path that wanders by next to nothing gains this share of the gauge's variance while it rises by
# one sd of the gauge.
_SLIGHT_WANDER = 1e-3


class Passage(Enum):
    """How the time to reach a threshold follows from the increments."""

    ADDITIVE = auto()
    """Paths only rise, and a long increment has the same kind of law as a short one."""
    STEPPED = auto()
    """Paths only rise, but increments do not add up, so the process has a step of its own."""
    STRAIGHT = auto()
    """Paths are a Brownian motion whose mean is proportional to its variance."""
    CURVED = auto()
    """Paths are a Brownian motion around a curve."""


class Process(ABC):
    passage: ClassVar[Passage] = Passage.ADDITIVE
    monotone: ClassVar[bool] = True
    """Whether every increment between readings must be positive."""
    whole_steps: ClassVar[bool] = False
    """Whether the law of an increment only makes sense over a step of the usual length."""
    deterministic: ClassVar[bool] = False
    """Whether a unit follows its mean path exactly, so that all scatter is the gauge's."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        """Return the law of an increment, given one unit's parameters `p` by name."""


def _typical_drift(context: Context) -> Array:
    return context.scale.rise / context.progress()


def _typical_inverse_scale(context: Context) -> Array:
    return context.scale.rise / context.scale.noise**2


_INVERSE_SCALE = Positive("inverse_scale", _typical_inverse_scale, spread=_PRECISION_SPREAD)


@dataclass(frozen=True)
class IgProcess(Process):
    """An increment is IG(mean μΔτ, shape λμᵏΔτ²), with the drift μ and the precision λ."""

    drift_power: int = 0
    """The power k. It ties the noise to the drift, which matters when μ differs between units."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Positive("drift", _typical_drift, spread=AMOUNT_SPREAD),
            Positive("precision", self._typical_precision, spread=_PRECISION_SPREAD),
        )

    def _typical_precision(self, context: Context) -> Array:
        drift_factor = context.known["drift"] ** (1 - self.drift_power)
        return drift_factor * (context.scale.rise / context.scale.noise) ** 2 / context.progress()

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        precision = p["precision"]
        if self.drift_power:
            precision = precision * p["drift"] ** self.drift_power
        return InverseGaussian(mean=p["drift"] * progress, shape=precision * progress**2)


def _typical_precision_around_curve(context: Context) -> Array:
    scale = context.scale
    return scale.rise**3 / (scale.noise * scale.duration) ** 2


class IgAroundCurve(Process):
    """An increment is IG(mean Δm, shape ηΔt²), with the precision η."""

    passage = Passage.STEPPED
    parameters = (Positive("precision", _typical_precision_around_curve, spread=_PRECISION_SPREAD),)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return InverseGaussian(mean=progress, shape=p["precision"] * duration**2)


@dataclass(frozen=True)
class GammaProcess(Process):
    """An increment is Gamma(shape vuᵏΔτ, rate u), with the intensity v and the inverse scale u."""

    rate_power: int = 0
    """The power k. Units that differ in u have the same mean if k = 1, and variance if k = 2."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return _INVERSE_SCALE, Positive("intensity", self._typical_intensity, spread=AMOUNT_SPREAD)

    def _typical_intensity(self, context: Context) -> Array:
        return _typical_drift(context) * context.known["inverse_scale"] ** (1 - self.rate_power)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        rate = p["inverse_scale"]
        intensity = p["intensity"]
        if self.rate_power:
            intensity = intensity * rate**self.rate_power
        return Gamma(shape=intensity * progress, rate=rate)


class GammaAroundCurve(Process):
    """An increment is Gamma(shape uΔm, rate u), with the inverse scale u."""

    parameters = (_INVERSE_SCALE,)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Gamma(shape=p["inverse_scale"] * progress, rate=p["inverse_scale"])


def _typical_volatility(context: Context) -> Array:
    return context.scale.noise / context.progress() ** 0.5


class WienerProcess(Process):
    """An increment is N(μΔτ, σ²Δτ), with the drift μ and the volatility σ."""

    passage = Passage.STRAIGHT
    monotone = False
    parameters = (
        Signed("drift", _typical_drift, spread=_WIENER_DRIFT_SPREAD, centre=1.0),
        Positive("volatility", _typical_volatility, spread=AMOUNT_SPREAD),
    )

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Normal(mean=p["drift"] * progress, variance=p["volatility"] ** 2 * progress)


def _typical_volatility_around_curve(context: Context) -> Array:
    return context.scale.noise / context.scale.duration**0.5


class WienerAroundCurve(Process):
    """An increment is N(Δm, σ²Δt), with the volatility σ."""

    passage = Passage.CURVED
    monotone = False
    parameters = (Positive("volatility", _typical_volatility_around_curve, spread=AMOUNT_SPREAD),)

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Normal(mean=progress, variance=p["volatility"] ** 2 * duration)


def _steps_per_progress(context: Context) -> Array:
    """Return 1/Δτ for an average step between readings."""
    return context.scale.duration / context.scale.step / context.progress()


def _typical_log_volatility(context: Context) -> Array:
    return _TYPICAL_LOG_STEP_SD * _steps_per_progress(context) ** 0.5


class LogNormalSteps(Process):
    """The log of an increment is N(αΔτ, σ²Δτ), as in Rodríguez-Picón et al. (2019).

    With uneven steps, this law depends on the unit in which values are measured.
    """

    passage = Passage.STEPPED
    whole_steps = True
    parameters = (
        Signed("log_drift", _steps_per_progress, spread=_LOG_STEP_SPREAD),
        Positive("log_volatility", _typical_log_volatility, spread=AMOUNT_SPREAD),
    )

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        log = Normal(mean=p["log_drift"] * progress, variance=p["log_volatility"] ** 2 * progress)
        return LogNormal(log)


class RandomRate(Process):
    """The level is exactly r·t, and a gauge reads it with bias and scatter (Morita et al. 2021)."""

    monotone = False
    deterministic = True
    parameters = (
        Positive("rate", _typical_drift, spread=AMOUNT_SPREAD),
        Signed("gauge_bias", lambda context: context.scale.rise, spread=_GAUGE_BIAS_SPREAD),
    )

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        return Normal(mean=p["rate"] * progress, variance=0 * progress)


class NearlyRandomRate(RandomRate):
    """A random rate whose path wanders by next to nothing, so that it has steps of its own.

    It stands in for a random rate where a change of pace is weighed, which needs such steps.
    """

    passage = Passage.STRAIGHT
    deterministic = False

    def increment(self, p: Params, progress: Array, duration: Array) -> Distribution:
        rise = p["rate"] * progress
        return Normal(mean=rise, variance=_SLIGHT_WANDER * p["gauge_sd"] * rise)
