"""One part's life, as a fit uses it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from wearcast.data.covariates import Covariate, columns_of
from wearcast.data.units import Event, Unit
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.laws.sensing.indices import Estimates, Indices
from wearcast.families.sensors.laws.sensing.recalibration import on_one_gauge
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainingLife:
    """Times are counted from the part's fitting."""

    unit: Unit
    """The part as a unit of its own, with its readings as they were given."""
    end: float
    failed: bool
    """Whether the part failed at the `end`. If not, it was still working then."""
    covariates: Floats
    times: Floats
    standardised: Floats
    """The (time, sensor) standardised readings, with NaN in place of bad ones."""
    regimes: Array
    recalibrations: list[Event]

    @classmethod
    def of(cls, unit: Unit, history: History, covariates: Sequence[Covariate]) -> Self:
        """`unit` is the part as a unit of its own, whose last event ends its life."""
        ending = unit.events[-1]
        within_life = history.times <= ending.time
        rows = history.rows[within_life]
        return cls(
            unit=unit,
            end=ending.time,
            failed=ending.kind == "failed",
            covariates=columns_of(covariates, unit.covariates),
            times=history.times[within_life],
            standardised=history.screened.standardised[rows],
            regimes=history.screened.regimes[rows],
            recalibrations=history.recalibrations,
        )

    def estimate(self, indices: Indices) -> Estimates:
        """Return these health indices at each reading, without the steps of any recalibrations."""
        estimates = indices.estimate(self.standardised, self.regimes)
        return on_one_gauge(self.times, estimates, self.recalibrations)
