"""Curves: how degradation accumulates with time.

A time-scale curve is a clock τ(t) that carries both mean and noise. A hazard curve is the mean
path itself, borrowed from the cumulative hazard H(t) of a lifetime distribution.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wearcast.families.threshold.laws.parameters import Parameter, Positive, Signed
from wearcast.numerics.arrays import NUMPY, Array, Ops, Params, away_from_zero
from wearcast.prognosis.rate_shapes import Shape

_MAX_EXPONENT = 200.0  # growth is held here, past any threshold, so that its cube is still finite


class Curve(ABC):
    parameters: ClassVar[tuple[Parameter, ...]]
    shape_parameter: ClassVar[str | None]
    """The parameter that a unit effect varies, to give each unit its own rate shape."""

    @abstractmethod
    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array: ...

    @abstractmethod
    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        """The derivative of `cumulative`."""

    def published_shape(self, p: Params) -> Array | None:
        """The shape of `rate` over all time, by the rule in the papers, if they give one."""
        return None


class HazardCurve(Curve):
    shape_parameter: ClassVar[str] = "shape"
    has_level_form: ClassVar[bool] = True
    """Whether the papers fit `rate` as the level. With Weibull they fit `cumulative`."""
    rate_form_only: ClassVar[tuple[str, ...]] = ()
    """Parameters that the published level form does not have."""

    def published_shape(self, p: Params) -> Array:
        """The rule of Lai's, Xie's, Chen's and Schäbe's curves. The others have their own."""
        return np.where(p["shape"] < 1, Shape.BATHTUB, Shape.INCREASING)


def _exp(x: Array, xp: Ops) -> Array:
    return xp.exp(xp.minimum(x, _MAX_EXPONENT))


def _expm1(x: Array, xp: Ops) -> Array:
    return xp.expm1(xp.minimum(x, _MAX_EXPONENT))


def _power(base: Array, exponent: Array, xp: Ops) -> Array:
    return xp.exp(xp.minimum(exponent * xp.log(base), 3 * _MAX_EXPONENT))


def _amplitude(name: str, spread: float = 1.5, **others: float) -> Positive:
    """A factor on the curve, typically just large enough to explain the data's rise."""
    return Positive(name, lambda c: c.scale.rise / c.progress(**others, **{name: 1.0}), spread)


class Linear(Curve):
    """τ(t) = t."""

    parameters = ()
    shape_parameter = None

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return t

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return 0 * t + 1


class Power(Curve):
    """τ(t) = t^γ."""

    parameters = (Positive("exponent", spread=0.7),)
    shape_parameter = "exponent"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return _power(t, p["exponent"], xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["exponent"] * _power(t, p["exponent"] - 1, xp)


class Exponential(Curve):
    """τ(t) = (e^{kt} − 1)/k. With k < 0 the rate dies away."""

    parameters = (Signed("growth", lambda c: 1 / c.scale.end, spread=3.0),)
    shape_parameter = "growth"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        x = away_from_zero(p["growth"] * t, xp)
        return t * _expm1(x, xp) / x

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return _exp(p["growth"] * t, xp)


class Additive(Curve):
    """τ(t) = t^a + c·t^b with a < b: a bathtub when a < 1 < b."""

    parameters = (
        Positive("early_exponent", 0.8, spread=0.6),
        Positive("late_exponent", 1.5, spread=0.7, floor=lambda c: c.known["early_exponent"]),
        Positive(
            "late_weight",
            lambda c: c.scale.end ** (c.known["early_exponent"] - c.known["late_exponent"]),
            spread=2.0,
        ),
    )
    shape_parameter = "late_weight"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        a, b = p["early_exponent"], p["late_exponent"]
        return _power(t, a, xp) + p["late_weight"] * _power(t, b, xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        a, b = p["early_exponent"], p["late_exponent"]
        return a * _power(t, a - 1, xp) + p["late_weight"] * b * _power(t, b - 1, xp)


class Weibull(HazardCurve):
    """H(t) = (t/α)^β."""

    parameters = (
        Positive("shape", spread=0.7),
        Positive(
            "scale",
            lambda c: (c.progress(scale=1.0) / c.scale.rise) ** (1 / c.known["shape"]),
            spread=1.5,
            stretch=lambda c: 1 / c.known["shape"],
        ),
    )
    has_level_form = False

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return _power(t / p["scale"], p["shape"], xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["shape"] / t * self.cumulative(p, t, xp)

    def published_shape(self, p: Params) -> Array:
        above = np.where(p["shape"] > 1, Shape.INCREASING, Shape.CONSTANT)
        return np.where(p["shape"] < 1, Shape.DECREASING, above)


class Hjorth(HazardCurve):
    """H(t) = δt²/2 + (θ/β)·ln(1 + βt): wear that grows, and a run-in that decays.

    Data seldom separates θ from β, so θ's coordinate is the area under θ/(1 + βt).
    """

    parameters = (
        Positive("decay", lambda c: 3 / c.scale.end, spread=1.5),
        _amplitude("run_in", 2.0, wear=0.0),
        _amplitude("wear", 2.0, run_in=0.0),
    )
    shape_parameter = "wear"

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["wear"] * (t * t / 2) + p["run_in"] / p["decay"] * xp.log1p(p["decay"] * t)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["wear"] * t + p["run_in"] / (1 + p["decay"] * t)

    def published_shape(self, p: Params) -> Array:
        below = np.where(p["wear"] > 0, Shape.BATHTUB, Shape.DECREASING)
        return np.where(p["wear"] >= p["run_in"] * p["decay"], Shape.INCREASING, below)


class Dimitrakopoulou(HazardCurve):
    """H(t) = A((1 + λt^β)^α − 1). The rate goes as t^{β−1} early and as t^{αβ−1} late."""

    parameters = (
        Positive("shape", spread=0.8),
        Positive("exponent", spread=0.6),
        Positive("coefficient", lambda c: c.scale.end ** -c.known["exponent"], spread=2.0),
        _amplitude("amplitude"),
    )
    rate_form_only = ("amplitude",)

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        inner = p["coefficient"] * _power(t, p["exponent"], xp)
        return p["amplitude"] * _expm1(p["shape"] * xp.log1p(inner), xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        slope = p["coefficient"] * _power(t, p["exponent"] - 1, xp)
        outer = _exp((p["shape"] - 1) * xp.log1p(slope * t), xp)
        return p.get("amplitude", 1.0) * p["shape"] * p["exponent"] * slope * outer

    def published_shape(self, p: Params) -> Array:
        early, late = p["exponent"] - 1, p["shape"] * p["exponent"] - 1
        rules = {Shape.BATHTUB: (early < 0) & (late > 0), Shape.UNIMODAL: (early > 0) & (late < 0)}
        rules |= {Shape.INCREASING: early + late > 0, Shape.DECREASING: early + late < 0}
        return np.select(list(rules.values()), list(rules), Shape.CONSTANT)


class Lai(HazardCurve):
    """H(t) = A(νt)^β·e^{νt}. The published λ is Aν^β; in this form β can vary free of units."""

    parameters = (
        Positive("shape", spread=0.7),
        Positive("growth", lambda c: 0.7 / c.scale.end, spread=1.2),
        _amplitude("amplitude"),
    )

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        x = p["growth"] * t
        return p["amplitude"] * _exp(p["shape"] * xp.log(x) + x, xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return (p["shape"] / t + p["growth"]) * self.cumulative(p, t, xp)


class Xie(HazardCurve):
    """H(t) = λα(exp((t/α)^β) − 1)."""

    parameters: ClassVar[tuple[Parameter, ...]] = (
        Positive("shape", spread=0.7),
        Positive("scale", lambda c: c.scale.end, spread=1.5),
        _amplitude("amplitude"),
    )

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return p["amplitude"] * p["scale"] * _expm1(_power(t / p["scale"], p["shape"], xp), xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        x = t / p["scale"]
        slope = _power(x, p["shape"] - 1, xp)
        return p["amplitude"] * p["shape"] * slope * _exp(slope * x, xp)


class Chen(Xie):
    """H(t) = λ(exp(t^β) − 1): Xie's curve with α = 1, so it depends on the unit of time."""

    parameters = (
        Positive("shape", lambda c: 1 / math.log(math.e + c.scale.end), spread=0.7),
        _amplitude("amplitude"),
    )

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return super().cumulative({**p, "scale": 1.0}, t, xp)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        return super().rate({**p, "scale": 1.0}, t, xp)


class Schabe(HazardCurve):
    """H(t) = A(ln(1 + t/γθ) − ln(1 − t/θ)), which is infinite from the limit θ on."""

    parameters = (
        Positive("shape", 0.3, spread=1.5),
        Positive("limit", lambda c: c.scale.end, spread=1.5, floor=lambda c: c.scale.end),
        _amplitude("amplitude"),
    )
    rate_form_only = ("amplitude",)

    def cumulative(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        x = t / p["limit"]
        within = xp.log1p(x / p["shape"]) - xp.log1p(-xp.where(x < 1, x, 0.0))
        return xp.where(x < 1, p["amplitude"] * within, np.inf)

    def rate(self, p: Params, t: Array, xp: Ops = NUMPY) -> Array:
        left = p["limit"] - t
        within = 1 / (p["shape"] * p["limit"] + t) + 1 / left
        return xp.where(left > 0, p.get("amplitude", 1.0) * within, np.inf)
