"""Accelerated tests: a stress s speeds up a unit's clock by the factor exp(b·(g(s) − g(s₀))).

The link gives the transform g. The coefficient b is a parameter of the model, and s₀ is the
reference stress. The difference g(s) − g(s₀) is called the offset. Where the stress changes, the
time on the clock adds up, as in Nelson's (1980) cumulative exposure model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.temperatures import absolute_zero, converted
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops, Params
from wearcast.prognosis.query import Query

_BOLTZMANN_EV_PER_KELVIN = 8.617333262e-5
# A history with more different stresses than this is put on an even grid of so many. That gives the
# exposure to 0.3 % where the stress changes the pace 150-fold.
_MOST_STRESS_LEVELS = 32


@dataclass(frozen=True, kw_only=True)
class Link:
    parameter: str
    """The name of the coefficient b."""
    transform: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    above: float
    """The value that every stress must exceed, unless it is a rest."""
    rests: bool = False
    """Whether a stress of 0 stops the clock."""


def _arrhenius(kelvin: Array) -> Array:
    """Return −1/kT. This function is its own inverse."""
    return -1 / (_BOLTZMANN_EV_PER_KELVIN * kelvin)


LINKS = {
    "arrhenius": Link(
        parameter="activation_energy", transform=_arrhenius, inverse=_arrhenius, above=0.0
    ),
    "power": Link(
        parameter="stress_exponent", transform=np.log, inverse=np.exp, above=0.0, rests=True
    ),
    "exponential": Link(
        parameter="stress_coefficient", transform=np.positive, inverse=np.positive, above=-np.inf
    ),
}


class Exposure(NamedTuple):
    """For how long a unit had run at each of its stresses, by each of its times."""

    offsets: Floats
    durations: Floats
    """The (offset, time) durations."""


@dataclass(frozen=True)
class Stress:
    link: str
    low: float
    """The lowest stress that was tested."""
    high: float
    """The highest stress that was tested."""
    reference: float
    """The stress s₀ at which the model's other parameters hold."""
    use: float | None = None
    """The stress at which a unit is taken to run, unless it is given another."""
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

    @property
    def parameter_name(self) -> str:
        return LINKS[self.link].parameter

    @property
    def thermal(self) -> bool:
        return self.link == "arrhenius"

    @property
    def scale(self) -> str | None:
        """The scale of its temperatures. Under Arrhenius it is °C, unless the data said another."""
        return self.unit or ("C" if self.thermal else None)

    @property
    def tested_width(self) -> float:
        """The tested range, as a difference of offsets."""
        return float(self.offset(self.high) - self.offset(self.low))

    def resting(self, stress: Array) -> Array:
        return (stress == 0) & LINKS[self.link].rests

    def check(self, stress: float, field: str, may_rest: bool = True) -> None:
        """Refuse a stress that the link cannot take."""
        lowest = (
            absolute_zero(self.scale) if self.scale and self.thermal else LINKS[self.link].above
        )
        usable = lowest < stress < np.inf
        if usable and self.thermal:  # Within rounding of absolute zero, there is no reciprocal.
            usable = self._on_link_scale(stress) > TINY
        if usable or (may_rest and self.resting(stress)):
            return
        rest = ", or 0 for a rest" if may_rest and self.resting(0) else ""
        raise InputError(
            f"The {self.link} link cannot take a stress of {stress:g}. "
            f"Give a finite one above {lowest:g}{rest}.",
            field,
        )

    def offset(self, stress: Array) -> Array:
        """Return g(s) − g(s₀)."""
        transform = LINKS[self.link].transform
        reference = transform(self._on_link_scale(self.reference))
        return transform(self._on_link_scale(stress)) - reference

    def at(self, offset: float) -> float:
        """Return the stress that has this offset."""
        link = LINKS[self.link]
        stress = float(link.inverse(offset + link.transform(self._on_link_scale(self.reference))))
        return converted(stress, "K", self.scale) if self.scale and self.thermal else stress

    def acceleration(self, p: Params, offset: Array, xp: Ops = NUMPY) -> Array:
        """Return the factor on the clock at an offset, under the model's parameters `p`."""
        return xp.exp(p[self.parameter_name] * offset)

    def exposure(self, load: Load, times: Floats) -> Exposure:
        """Return the time spent at each stress. On a grid, it is shared between two neighbours."""
        running = ~self.resting(load.stresses)
        offsets = self.offset(np.where(running, load.stresses, self.reference))
        levels = np.unique(offsets)
        if levels.size > _MOST_STRESS_LEVELS:
            levels = np.linspace(levels[0], levels[-1], _MOST_STRESS_LEVELS)
        shares = (np.interp(offsets, levels, level) * running for level in np.eye(levels.size))
        return Exposure(levels, np.array([load.integral(share, times) for share in shares]))

    def _on_link_scale(self, stress: Array) -> Array:
        """Return a temperature in kelvin if the link needs that, and any other stress as it is."""
        return converted(stress, self.scale, "K") if self.scale and self.thermal else stress


def past_and_future_stress(
    tested: Stress | None, unit: Unit, query: Query
) -> tuple[float, float] | None:
    """Return the stress at which a unit was read, and the one at which it goes on.

    `tested` is the model's stress. If the model has none, neither has the unit.
    """
    if tested is None:
        if query.stress is not None or query.stress_plan:
            field = "stress_plan" if query.stress is None else "stress"
            raise InputError("This model was fitted without a stress. Leave it out.", field)
        return None
    for stress, field in ((unit.stress, "unit.stress"), (query.stress, "stress")):
        if stress is not None:
            tested.check(stress, field)
    for position, step in enumerate(query.stress_plan):
        tested.check(step.stress, f"stress_plan.{position}.stress")
    by_preference = unit.stress, query.stress, tested.use, *(s.stress for s in query.stress_plan)
    past = next((stress for stress in by_preference if stress is not None), None)
    if past is None:
        raise InputError(
            "This model comes from an accelerated test and has no use condition. "
            "Give the stress at which the unit runs.",
            "stress",
        )
    return past, past if query.stress is None else query.stress
