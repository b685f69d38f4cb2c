"""Accelerated tests: stress speeds up a unit's clock by the factor exp(b·(g(s) − g(s₀)))."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearcast.data.temperatures import absolute_zero, converted
from wearcast.errors import InputError
from wearcast.models.parameters import Parameter, Signed
from wearcast.numerics.arrays import NUMPY, Array, Ops, Params

_BOLTZMANN = 8.617333262e-5  # in eV/K


@dataclass(frozen=True)
class Link:
    parameter: str
    """The name of b."""
    transform: Callable[[Array], Array]
    """g."""
    above: float
    """What every stress must exceed."""


LINKS = {
    "arrhenius": Link("activation_energy", lambda kelvin: -1 / (_BOLTZMANN * kelvin), 0.0),
    "power": Link("stress_exponent", np.log, 0.0),
    "exponential": Link("stress_coefficient", lambda stress: stress, -np.inf),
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
        self.check(self.low, "stress")
        if self.use is not None:
            self.check(self.use, "use_stress")

    def check(self, stress: float, field: str) -> None:
        above = absolute_zero(self.scale) if self.scale and self.thermal else LINKS[self.link].above
        if not above < stress < np.inf:
            raise InputError(
                f"The {self.link} link cannot take a stress of {stress:g}. "
                f"Give a finite one above {above:g}.",
                field,
            )

    def offset(self, stress: Array) -> Array:
        """g(s) − g(s₀)."""
        transform = LINKS[self.link].transform
        reference = self.reference
        if self.scale and self.thermal:
            stress, reference = (converted(each, self.scale, "K") for each in (stress, reference))
        return transform(stress) - transform(reference)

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
