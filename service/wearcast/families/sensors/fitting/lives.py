"""One part's life as a fit uses it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from wearcast.data.covariates import Covariate, columns_of
from wearcast.data.units import Event, Unit
from wearcast.families.sensors.prediction.sensing.history import History, on_one_gauge
from wearcast.families.sensors.prediction.sensing.indices import Estimates, Indices
from wearcast.families.sensors.prediction.sensing.sensors import Screened
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Life:
    end: float
    failed: bool
    """If not, it was still working then."""
    covariates: Floats
    times: Floats
    standard: Floats
    """(time, sensor), without the bad readings."""
    regimes: Array
    recalibrations: list[Event]

    @classmethod
    def of(
        cls, unit: Unit, screened: Screened, history: History, covariates: Sequence[Covariate]
    ) -> Self:
        """`unit` is the part, as `lives_of` gives it."""
        ending = unit.events[-1]
        rows = history.rows[within := history.times <= ending.time]
        readings = history.times[within], screened.standard[rows], screened.regimes[rows]
        known = columns_of(covariates, unit.covariates)
        return cls(ending.time, ending.kind == "failed", known, *readings, history.recalibrations)

    def on(self, indices: Indices) -> Estimates:
        found = indices.estimate(self.standard, self.regimes)
        return on_one_gauge(self.times, found, self.recalibrations)
