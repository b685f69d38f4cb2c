"""What either method of fitting hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field

from wearcast.errors import Notice
from wearcast.models.arrays import Floats
from wearcast.prediction.fitted import Json


@dataclass(frozen=True, eq=False)
class Inference:
    draw: Callable[[], Floats]
    """Gives coordinates as (parameter, chain, draw). A fit that is passed over never needs them."""
    estimate: Floats | None
    """The coordinates to answer at, when the method gives one set."""
    parameters: dict[str, Json]
    criteria: Json
    diagnostics: Json
    notices: list[Notice] = field(default_factory=list)

    @property
    def flaws(self) -> int:
        """0 for a sound fit, 1 for an estimate on a ridge or boundary, 2 for one not converged."""
        if not self.diagnostics["converged"]:
            return 2
        return int(any(each.code in ("ridge", "boundary") for each in self.notices))
