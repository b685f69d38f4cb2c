"""What either method of fitting hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import Diagnostics, ParameterSummary

INTERVAL = (0.05, 0.95)  # the probabilities below a parameter's `lower` and `upper`


@dataclass(frozen=True, eq=False)
class Estimate:
    draw: Callable[[], Floats]
    """Gives coordinates as (parameter, chain, draw). A fit that is passed over never needs them."""
    point: Floats | None
    """The coordinates to answer at, when the method gives one set."""
    parameters: dict[str, ParameterSummary]
    criteria: dict[str, float | None]
    elpd_by_unit: Callable[[], Floats]
    """Each unit's log density when it is left out."""
    diagnostics: Diagnostics
    notices: list[Notice]
