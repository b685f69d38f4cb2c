"""Accelerated tests: stress speeds up a unit's clock by the factor exp(b·(g(s) − g(s₀))).

Where the stress changes, the clock adds up, as in Nelson's cumulative exposure.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.temperatures import absolute_zero, converted
from wearcast.errors import InputError
from wearcast.models.panel import Exposure
from wearcast.models.parameters import Parameter, Signed
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops, Params

_BOLTZMANN = 8.617333262e-5  # in eV/K
_MOST_LEVELS = 32  # which give the exposure to 0.3 %, where stress changes the pace 150-fold


@dataclass(frozen=True)
class Link:
    parameter: str
    """The name of b."""
    transform: Callable[[Array], Array]
    """g."""
    inverse: Callable[[Array], Array]
    above: float
    """What every stress must exceed, unless it is a rest."""
    rests: bool = False
    """Whether a stress of 0 stops the clock."""


def _reciprocal(x: Array) -> Array:
    return -1 / (_BOLTZMANN * x)


LINKS = {
    "arrhenius": Link("activation_energy", _reciprocal, _reciprocal, 0.0),
    "power": Link("stress_exponent", np.log, np.exp, 0.0, rests=True),
    "exponential": Link("stress_coefficient", np.positive, np.positive, -np.inf),
}


@dataclass(frozen=True)
class Stress:
    link: str
    low: float
    high: float
    """The range that was tested."""
    reference: float
    """s₀, the stress at which the model's other parameters hold."""
    use: float | None = None
    name: str | None = None
    unit: str | None = None
    """C, K or F, if the stress is known to be a temperature."""

    def __post_init__(self) -> None:
        if self.link not in LINKS:
            known = ", ".join(LINKS)
            raise InputError(f"There is no stress link {self.link!r}. Choose from: {known}.")
        self.check(self.low, "stress", may_rest=False)
        if self.use is not None:
            self.check(self.use, "use_stress", may_rest=False)

    def resting(self, stress: Array) -> Array:
        return (stress == 0) & LINKS[self.link].rests

    def check(self, stress: float, field: str, may_rest: bool = True) -> None:
        above = LINKS[self.link].above
        usable = above < stress < np.inf
        if self.scale and self.thermal:  # one within rounding of absolute zero has no reciprocal
            above = absolute_zero(self.scale)
            usable = above < stress < np.inf and converted(stress, self.scale, "K") > TINY
        if not (usable or (may_rest and self.resting(stress))):
            rest = ", or 0 for a rest" * (may_rest and self.resting(0))
            raise InputError(
                f"The {self.link} link cannot take a stress of {stress:g}. "
                f"Give a finite one above {above:g}{rest}.",
                field,
            )

    def offset(self, stress: Array) -> Array:
        """g(s) − g(s₀)."""
        transform = LINKS[self.link].transform
        reference = self.reference
        if self.scale and self.thermal:
            stress, reference = (converted(each, self.scale, "K") for each in (stress, reference))
        return transform(stress) - transform(reference)

    def at(self, offset: float) -> float:
        """The inverse of `offset`."""
        link, kelvin = LINKS[self.link], self.scale if self.thermal else None
        reference = converted(self.reference, kelvin, "K") if kelvin else self.reference
        found = float(link.inverse(offset + link.transform(reference)))
        return converted(found, "K", kelvin) if kelvin else found

    def exposure(self, load: Load, times: Floats) -> Exposure:
        """Beyond so many stresses, each one's time is shared between two on an even grid."""
        running = ~self.resting(load.stresses)
        offsets = self.offset(np.where(running, load.stresses, self.reference))
        levels = np.unique(offsets)
        if levels.size > _MOST_LEVELS:
            levels = np.linspace(levels[0], levels[-1], _MOST_LEVELS)
        shares = (np.interp(offsets, levels, each) * running for each in np.eye(levels.size))
        return Exposure(levels, np.array([load.integral(each, times) for each in shares]))

    @property
    def thermal(self) -> bool:
        return self.link == "arrhenius"

    @property
    def scale(self) -> str | None:
        """That of its temperatures, which are in °C unless the data said otherwise."""
        return self.unit or ("C" if self.thermal else None)

    @property
    def tested_width(self) -> float:
        return float(self.offset(self.high) - self.offset(self.low))

    @property
    def parameter(self) -> Parameter:
        return Signed(LINKS[self.link].parameter, 1 / self.tested_width, spread=5.0)

    def acceleration(self, p: Params, offset: Array, xp: Ops = NUMPY) -> Array:
        return xp.exp(p[LINKS[self.link].parameter] * offset)
