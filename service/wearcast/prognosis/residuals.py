"""A model's residuals on its training readings, as the report plots them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearcast.numerics.arrays import Array, Floats


class Dependence(NamedTuple):
    """The copula that joins the residuals of two characteristics."""

    positions: tuple[int, int]
    """These are the positions of the two characteristics."""
    copula: str
    kendall_tau: float
    log_density: Callable[[tuple[Floats, Floats]], Array]
    """The copula's log density at a pair of uniform variables."""


class Residuals(NamedTuple):
    by_characteristic: dict[str, Floats]
    """These are uniform between 0 and 1 if the model is true."""
    paired: Floats = np.zeros((0, 0))
    """These are the (characteristic, step) residuals, at the steps that all of them share."""
    dependences: tuple[Dependence, ...] = ()
