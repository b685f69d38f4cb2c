"""Curves: how degradation accumulates with time.

A time-scale curve is a clock τ(t) that carries both the mean and the noise of a process. A hazard
curve is the mean path itself, borrowed from the cumulative hazard H(t) of a lifetime distribution,
as in Rodríguez-Picón et al. (2022, 2024), which are "the papers" below.

In the formulas `p` holds the parameters by name, and `xp` the array functions of NumPy or PyTensor.
Each parameter is declared with its default prior: its `typical` value, and the `spread`, which for
a positive parameter is the sd of its log.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wearcast.families.threshold.laws.parameters import (
    AMOUNT_SPREAD,
    Context,
    Guess,
    Parameter,
    Positive,
    Signed,
)
from wearcast.numerics.arrays import NUMPY, Array, Ops, Params, away_from_zero
from wearcast.prognosis.rate_shapes import Shape

# Exponential growth is held at e to this power. That is past any threshold, and its cube, which the
# variance of an inverse Gaussian law needs, is still finite.
_LARGEST_EXPONENT = 200.0
# A power of time is held at e to this power, just short of overflow. It may be larger than an
# exponential, because in a fine unit of time a tiny coefficient multiplies it.
_LARGEST_LOG_POWER = 600.0
# This is the prior sd of the log of an exponent of time. One sd doubles or halves the exponent.
_EXPONENT_SPREAD = 0.7
# This is the prior sd of the log of the weight of one term of a curve. It is wider than that of
# other amounts, because the data may hardly show that term.
_WEIGHT_SPREAD = 2.0


class Curve(ABC):
    parameters: ClassVar[tuple[Parameter, ...]]
    shape_parameter: ClassVar[str | None]
    """The parameter that a unit effect varies, to give each unit its own rate shape."""

    @abstractmethod
    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        """Return τ(t) or H(t)."""

    @abstractmethod
    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        """Return the derivative of `cumulative`."""

    def published_shape(self, p: Params) -> Array | None:
        """Return the shape of `rate` over all time by the papers' rule, if they give one."""
        return None


class HazardCurve(Curve):
    shape_parameter: ClassVar[str] = "shape"
    has_level_form: ClassVar[bool] = True
    """Whether the papers fit `rate` as the level. With Weibull they fit `cumulative`."""
    rate_form_only: ClassVar[tuple[str, ...]] = ()
    """The parameters that the published level form does not have."""

    def published_shape(self, p: Params) -> Array:
        """Apply the rule of Lai's, Xie's, Chen's and Schäbe's curves. The others have their own."""
        return np.where(p["shape"] < 1, Shape.BATHTUB, Shape.INCREASING)


def _capped_exp(x: Array, xp: Ops) -> Array:
    return xp.exp(xp.minimum(x, _LARGEST_EXPONENT))


def _capped_expm1(x: Array, xp: Ops) -> Array:
    return xp.expm1(xp.minimum(x, _LARGEST_EXPONENT))


def _capped_power(base: Array, exponent: Array, xp: Ops) -> Array:
    return xp.exp(xp.minimum(exponent * xp.log(base), _LARGEST_LOG_POWER))


def _amplitude(name: str, spread: float = AMOUNT_SPREAD, **assumed: float) -> Positive:
    """Return a factor on the curve, whose typical value just explains the data's rise.

    `assumed` gives values to other parameters for that calculation, to switch their terms off.
    """

    def typical(context: Context) -> Array:
        return context.scale.rise / context.progress(**assumed, **{name: 1.0})

    return Positive(name, typical, spread=spread)


def _over_last_time(multiple: float) -> Guess:
    """Return a guess at a rate constant k, such that k·t is `multiple` at the last reading."""
    return lambda context: multiple / context.scale.end


def _last_time(context: Context) -> float:
    return context.scale.end


class Linear(Curve):
    """The time scale is τ(t) = t."""

    parameters = ()
    shape_parameter = None

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return t

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return 0 * t + 1


class Power(Curve):
    """The time scale is τ(t) = t^γ, with the exponent γ."""

    parameters = (Positive("exponent", spread=_EXPONENT_SPREAD),)
    shape_parameter = "exponent"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return _capped_power(t, p["exponent"], xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["exponent"] * _capped_power(t, p["exponent"] - 1, xp)


class Exponential(Curve):
    """The time scale is τ(t) = (e^{kt} − 1)/k, with the growth k. If k < 0 the rate dies away."""

    # Within one prior sd, the rate grows or falls by e³ = 20 times over the data.
    parameters = (Signed("growth", _over_last_time(1), spread=3.0),)
    shape_parameter = "growth"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        exponent = away_from_zero(p["growth"] * t, xp)
        return t * _capped_expm1(exponent, xp) / exponent

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return _capped_exp(p["growth"] * t, xp)


def _typical_late_weight(context: Context) -> Array:
    """Return the weight at which the additive curve's two terms are equal at the last reading."""
    return context.scale.end ** (context.known["early_exponent"] - context.known["late_exponent"])


class Additive(Curve):
    """The time scale is τ(t) = t^a + c·t^b with a < b. Its rate is a bathtub when a < 1 < b."""

    # The typical curve is a mild bathtub, with a = 0.8 and b = a + 1.5.
    parameters = (
        Positive("early_exponent", typical=0.8, spread=0.6),
        Positive(
            "late_exponent",
            typical=1.5,
            spread=_EXPONENT_SPREAD,
            floor=lambda context: context.known["early_exponent"],
        ),
        Positive("late_weight", _typical_late_weight, spread=_WEIGHT_SPREAD),
    )
    shape_parameter = "late_weight"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        early = _capped_power(t, p["early_exponent"], xp)
        late = p["late_weight"] * _capped_power(t, p["late_exponent"], xp)
        return early + late

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        early = p["early_exponent"] * _capped_power(t, p["early_exponent"] - 1, xp)
        late = p["late_weight"] * p["late_exponent"] * _capped_power(t, p["late_exponent"] - 1, xp)
        return early + late


def _typical_weibull_scale(context: Context) -> Array:
    """Return the scale at which the Weibull curve rises as far as the data does."""
    return (context.progress(scale=1.0) / context.scale.rise) ** (1 / context.known["shape"])


class Weibull(HazardCurve):
    """The mean path is H(t) = (t/α)^β, with the scale α and the shape β."""

    # The stretch of 1/β makes the scale's coordinate a log factor on the whole curve.
    parameters = (
        Positive("shape", spread=_EXPONENT_SPREAD),
        Positive(
            "scale",
            _typical_weibull_scale,
            spread=AMOUNT_SPREAD,
            stretch=lambda context: 1 / context.known["shape"],
        ),
    )
    has_level_form = False

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return _capped_power(t / p["scale"], p["shape"], xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["shape"] / t * self.cumulative(p, t, xp)

    def published_shape(self, p: Params) -> Array:
        if_not_decreasing = np.where(p["shape"] > 1, Shape.INCREASING, Shape.CONSTANT)
        return np.where(p["shape"] < 1, Shape.DECREASING, if_not_decreasing)


class Hjorth(HazardCurve):
    """The mean path is H(t) = δt²/2 + (θ/β)·ln(1 + βt), with the wear δ, run-in θ and decay β.

    Data seldom separates θ from β, so θ's coordinate measures the area under θ/(1 + βt).
    """

    # The typical run-in has fallen to a quarter of its first rate by the last reading.
    parameters = (
        Positive("decay", _over_last_time(3), spread=AMOUNT_SPREAD),
        _amplitude("run_in", spread=_WEIGHT_SPREAD, wear=0.0),
        _amplitude("wear", spread=_WEIGHT_SPREAD, run_in=0.0),
    )
    shape_parameter = "wear"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["wear"] * (t * t / 2) + p["run_in"] / p["decay"] * xp.log1p(p["decay"] * t)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["wear"] * t + p["run_in"] / (1 + p["decay"] * t)

    def published_shape(self, p: Params) -> Array:
        if_falling_at_first = np.where(p["wear"] > 0, Shape.BATHTUB, Shape.DECREASING)
        rises_at_first = p["wear"] >= p["run_in"] * p["decay"]
        return np.where(rises_at_first, Shape.INCREASING, if_falling_at_first)


class Dimitrakopoulou(HazardCurve):
    """The mean path is H(t) = A((1 + λt^β)^α − 1), with the shape α, exponent β and coefficient λ.

    The rate goes as t^{β−1} early and as t^{αβ−1} late.
    """

    # The typical coefficient makes λt^β equal to 1 at the last reading.
    parameters = (
        Positive("shape", spread=0.8),
        Positive("exponent", spread=0.6),
        Positive(
            "coefficient",
            lambda context: context.scale.end ** -context.known["exponent"],
            spread=_WEIGHT_SPREAD,
        ),
        _amplitude("amplitude"),
    )
    rate_form_only = ("amplitude",)

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        inner = p["coefficient"] * _capped_power(t, p["exponent"], xp)
        return p["amplitude"] * _capped_expm1(p["shape"] * xp.log1p(inner), xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        inner_over_t = p["coefficient"] * _capped_power(t, p["exponent"] - 1, xp)
        outer = _capped_exp((p["shape"] - 1) * xp.log1p(inner_over_t * t), xp)
        return p.get("amplitude", 1.0) * p["shape"] * p["exponent"] * inner_over_t * outer

    def published_shape(self, p: Params) -> Array:
        early_power = p["exponent"] - 1
        late_power = p["shape"] * p["exponent"] - 1
        # The first of these conditions that holds gives the shape.
        conditions = {
            Shape.BATHTUB: (early_power < 0) & (late_power > 0),
            Shape.UNIMODAL: (early_power > 0) & (late_power < 0),
            Shape.INCREASING: early_power + late_power > 0,
            Shape.DECREASING: early_power + late_power < 0,
        }
        return np.select(list(conditions.values()), list(conditions), default=Shape.CONSTANT)


class Lai(HazardCurve):
    """The mean path is H(t) = A(νt)^β·e^{νt}, with the shape β and the growth ν.

    The papers write λt^β·e^{νt}, so their λ is Aν^β. Written with νt, the shape can differ between
    units without making the model depend on the unit of time.
    """

    # The typical growth doubles the factor e^{νt} by the last reading.
    parameters = (
        Positive("shape", spread=_EXPONENT_SPREAD),
        Positive("growth", _over_last_time(0.7), spread=1.2),
        _amplitude("amplitude"),
    )

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        scaled_time = p["growth"] * t
        return p["amplitude"] * _capped_exp(p["shape"] * xp.log(scaled_time) + scaled_time, xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return (p["shape"] / t + p["growth"]) * self.cumulative(p, t, xp)


class Xie(HazardCurve):
    """The mean path is H(t) = λα(exp((t/α)^β) − 1), with the amplitude λ, scale α and shape β."""

    parameters: ClassVar[tuple[Parameter, ...]] = (
        Positive("shape", spread=_EXPONENT_SPREAD),
        Positive("scale", _last_time, spread=AMOUNT_SPREAD),
        _amplitude("amplitude"),
    )

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        inner = _capped_power(t / p["scale"], p["shape"], xp)
        return p["amplitude"] * p["scale"] * _capped_expm1(inner, xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        scaled_time = t / p["scale"]
        power = _capped_power(scaled_time, p["shape"] - 1, xp)
        return p["amplitude"] * p["shape"] * power * _capped_exp(power * scaled_time, xp)


def _typical_chen_shape(context: Context) -> float:
    """Return a shape that keeps t^β below e over the data, however large the times are."""
    return 1 / math.log(math.e + context.scale.end)


class Chen(Xie):
    """The mean path is H(t) = λ(exp(t^β) − 1). With Xie's α at 1, it depends on the time unit."""

    parameters = (
        Positive("shape", _typical_chen_shape, spread=_EXPONENT_SPREAD),
        _amplitude("amplitude"),
    )

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return super().cumulative({**p, "scale": 1.0}, t, xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return super().rate({**p, "scale": 1.0}, t, xp)


class Schabe(HazardCurve):
    """The mean path is H(t) = A(ln(1 + t/γθ) − ln(1 − t/θ)), with the shape γ and the limit θ.

    It is infinite from the limit on, so the limit must lie beyond the last reading.
    """

    # The typical curve is a bathtub, as γ < 1, whose limit is twice the time of the last reading.
    parameters = (
        Positive("shape", typical=0.3, spread=AMOUNT_SPREAD),
        Positive("limit", _last_time, spread=AMOUNT_SPREAD, floor=_last_time),
        _amplitude("amplitude"),
    )
    rate_form_only = ("amplitude",)

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        share = t / p["limit"]
        # The inner `where` keeps the log finite past the limit, or its gradient would be NaN.
        before_limit = xp.log1p(share / p["shape"]) - xp.log1p(-xp.where(share < 1, share, 0.0))
        return xp.where(share < 1, p["amplitude"] * before_limit, np.inf)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        time_left = p["limit"] - t
        before_limit = 1 / (p["shape"] * p["limit"] + t) + 1 / time_left
        return xp.where(time_left > 0, p.get("amplitude", 1.0) * before_limit, np.inf)
