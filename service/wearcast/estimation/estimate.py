"""What either method of fitting, MCMC or maximum likelihood, hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import Diagnostics, ParameterSummary


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Coordinates are the unconstrained numbers in which a model's parameters are fitted."""

    draw: Callable[[], Floats]
    """This returns (parameter, chain, draw) coordinates. Only a fit that is kept pays for them."""
    point: Floats | None
    """The coordinates to answer at, or None if answers are averaged over the draws."""
    parameters: dict[str, ParameterSummary]
    criteria: dict[str, float | None]
    """Scores of the fit, such as AIC or DIC, by name."""
    elpd_by_unit: Callable[[], Floats]
    """This returns the log density of each unit's data when that unit is left out of the fit."""
    diagnostics: Diagnostics
    notices: list[Notice]
