"""The model's formulas on PyTensor."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad as held
from pytensor.graph import Apply, Op

from wearcast.numerics import recurrences
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops

_NUDGE = 1e-4  # in sd of a gamma law, for a gradient within 10⁻⁸


class _Recurrence(Op):  # type: ignore[misc]
    """A function of `recurrences`. The gradient is that of the linear one."""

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
        """The same recurrence, run backwards."""
        order = np.arange(outputs[0].type.shape[0])
        back = self(inputs[0][-order], cotangents[0][::-1])[::-1]
        return [back * outputs[0][order - 1] * (order > 0)[:, None, None, None], back]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


_recur = _Recurrence(recurrences.recur)


def _pivots(link: Array, diagonal: Array) -> Array:
    """A Newton step from the solution goes nowhere, and has the solution's gradient."""
    solution = _Recurrence(recurrences.pivots)(held(link), held(diagonal))
    order = np.arange(solution.type.shape[0])
    before, follows = held(solution)[order - 1], (order > 0)[:, None, None, None]
    fresh = diagonal - follows * (link**2 + held(link) ** 2) / before
    return _recur(held(link / before) ** 2, fresh)


def _gammainc(shape: Array, x: Array) -> Array:
    """The gradient in the shape is a central difference, far cheaper than PyTensor's series."""
    at = held(shape)
    nudge = _NUDGE * at / pt.sqrt(1 + at)
    slope = held((pt.gammainc(at + nudge, x) - pt.gammainc(at - nudge, x)) / (2 * nudge))
    value = held(pt.gammainc(at, x))
    density = held(pt.exp((at - 1) * pt.log(x) - x - pt.gammaln(at)))
    return value + slope * (shape - at) + density * (x - held(x))


def _double(function: Callable[..., Array]) -> Callable[..., Array]:
    """PyTensor would work in single precision on a Python number such as 1.0."""
    return lambda *xs: function(*(np.float64(x) if isinstance(x, int | float) else x for x in xs))


_ALIKE = vars(NUMPY).keys() - {"gammainc", "ndtr", "ndtri", "pivots", "recur"}
TENSOR = Ops(**{name: _double(getattr(pt, name)) for name in _ALIKE})
TENSOR.gammainc, TENSOR.pivots, TENSOR.recur = _gammainc, _pivots, _recur
TENSOR.ndtr = lambda x: 0.5 * pt.erfc(-x * math.sqrt(0.5))
TENSOR.ndtri = lambda u: -math.sqrt(2) * pt.erfcinv(2 * u)
