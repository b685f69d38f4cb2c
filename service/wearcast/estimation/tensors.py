"""PyTensor's twins of the functions in `numerics.arrays.NUMPY`, so that formulas have gradients.

Most are PyTensor's own. The others would be slow or missing there. Those take their value from
NumPy or SciPy, and get their gradient from an expression that is built around that value.
`disconnected_grad` marks what such an expression treats as a constant.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import Apply, Op

from wearcast.numerics import recurrences
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops

# The incomplete gamma function's slope in its shape is a central difference over this many sd of
# the gamma law. That gives the slope to about 10⁻⁸.
_SHAPE_DIFFERENCE_STEP = 1e-4


class _Recurrence(Op):  # type: ignore[misc]
    """A PyTensor operation that runs a recurrence along the first of four axes in NumPy.

    Its gradient is right only for the linear recurrence xⱼ = valuesⱼ + linksⱼ·xⱼ₋₁.
    """

    __props__ = ("run",)

    def __init__(self, run: Callable[[Floats, Floats], Floats]) -> None:
        self.run = run

    def make_node(self, links: Array, values: Array) -> Any:
        links, values = pt.broadcast_arrays(links, values)
        return Apply(self, [links, values], [values.type()])

    def perform(self, node: Any, inputs: list[Floats], outputs: list[list[Floats]]) -> None:
        outputs[0][0] = self.run(*inputs)

    def pullback(
        self, inputs: list[Array], outputs: list[Array], cotangents: list[Array]
    ) -> list[Array]:
        """Return the gradients in the links and in the values, by the recurrence run backwards."""
        links, solution = inputs[0], outputs[0]
        steps = np.arange(solution.type.shape[0])
        of_values = self(links[-steps], cotangents[0][::-1])[::-1]
        of_links = of_values * solution[steps - 1] * _has_previous(steps)
        return [of_links, of_values]

    if not hasattr(Op, "pullback"):  # Before PyTensor 3, the method had this name.
        L_op = pullback


def _has_previous(steps: Array) -> Array:
    """Return a mask over four axes that is false only at the first step."""
    return (steps > 0)[:, None, None, None]


_linear_recurrence = _Recurrence(recurrences.recur)


def _pivots(link: Array, diagonal: Array) -> Array:
    """Solve xⱼ = diagonalⱼ − linkⱼ²/xⱼ₋₁.

    NumPy solves it first, with no gradient. The equation is then linearised about that solution,
    and solved again. This Newton step changes no value, and has the gradient of the true solution.
    """
    solution = _Recurrence(recurrences.pivots)(disconnected_grad(link), disconnected_grad(diagonal))
    steps = np.arange(solution.type.shape[0])
    previous = disconnected_grad(solution)[steps - 1]
    squares = link**2 + disconnected_grad(link) ** 2
    intercepts = diagonal - _has_previous(steps) * squares / previous
    return _linear_recurrence(disconnected_grad(link / previous) ** 2, intercepts)


def _gammainc(shape: Array, x: Array) -> Array:
    """Return the regularised incomplete gamma function, as its own first-order expansion.

    The slope in the shape is a central difference, which is far cheaper than PyTensor's series.
    """
    fixed_shape = disconnected_grad(shape)
    step = _SHAPE_DIFFERENCE_STEP * fixed_shape / pt.sqrt(1 + fixed_shape)
    difference = pt.gammainc(fixed_shape + step, x) - pt.gammainc(fixed_shape - step, x)
    slope_in_shape = disconnected_grad(difference / (2 * step))
    value = disconnected_grad(pt.gammainc(fixed_shape, x))
    density = disconnected_grad(pt.exp((fixed_shape - 1) * pt.log(x) - x - pt.gammaln(fixed_shape)))
    return value + slope_in_shape * (shape - fixed_shape) + density * (x - disconnected_grad(x))


def _ndtr(x: Array) -> Array:
    """Return the standard normal distribution function."""
    return 0.5 * pt.erfc(-x * math.sqrt(0.5))


def _log_ndtr(x: Array) -> Array:
    """Return the log of the standard normal distribution function.

    Each side of 0 has its own formula, which sees only that side.
    """
    below, above = pt.where(x < 0, x, 0.0), pt.where(x < 0, 0.0, x)
    in_lower_tail = pt.log(0.5 * pt.erfcx(-below * math.sqrt(0.5))) - 0.5 * below**2
    return pt.where(x < 0, in_lower_tail, pt.log1p(-_ndtr(-above)))


def _ndtri(probability: Array) -> Array:
    """Return the standard normal quantile."""
    return -math.sqrt(2) * pt.erfcinv(2 * probability)


def _in_double_precision(function: Callable[..., Array]) -> Callable[..., Array]:
    """Wrap a PyTensor function, which would work in single precision on a number such as 1.0."""

    def call(*arguments: Array) -> Array:
        return function(*(np.float64(x) if isinstance(x, int | float) else x for x in arguments))

    return call


# These functions are written here. PyTensor has all the others under NumPy's names.
_WRITTEN_HERE = {
    "gammainc": _gammainc,
    "log_ndtr": _log_ndtr,
    "ndtr": _ndtr,
    "ndtri": _ndtri,
    "pivots": _pivots,
    "recur": _linear_recurrence,
}
TENSOR = Ops(
    **{
        name: _WRITTEN_HERE.get(name) or _in_double_precision(getattr(pt, name))
        for name in vars(NUMPY)
    }
)
