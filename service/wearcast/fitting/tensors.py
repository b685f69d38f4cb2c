"""The model's formulas on PyTensor."""

import math
from collections.abc import Sequence

import pytensor
import pytensor.tensor as pt

from wearcast.models.arrays import Array, Ops, Step


def _scan(step: Step, sequences: Sequence[Array], state: Sequence[Array]) -> list[Array]:
    after = pytensor.scan(step, list(sequences), list(state), return_updates=False)
    return [pt.concatenate([first[None], rest]) for first, rest in zip(state, after, strict=True)]


def _double(x: Array) -> Array:
    """PyTensor would take a Python number such as 1.0 for single precision."""
    return pt.as_tensor(x, dtype="float64") if isinstance(x, int | float) else x


TENSOR = Ops(
    abs=pt.abs,
    erfcx=pt.erfcx,
    exp=lambda x: pt.exp(_double(x)),
    expm1=lambda x: pt.expm1(_double(x)),
    gammainc=pt.gammainc,
    gammaln=pt.gammaln,
    log=lambda x: pt.log(_double(x)),
    log1p=lambda x: pt.log1p(_double(x)),
    logaddexp=pt.logaddexp,
    maximum=pt.maximum,
    minimum=pt.minimum,
    ndtr=lambda x: 0.5 * pt.erfc(-x * math.sqrt(0.5)),
    ndtri=lambda u: -math.sqrt(2) * pt.erfcinv(2 * u),
    sqrt=lambda x: pt.sqrt(_double(x)),
    tanh=pt.tanh,
    where=pt.where,
    scan=_scan,
)
