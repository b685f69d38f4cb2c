"""Reading a unit's sensors with what a fitted model knows of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Range
from wearcast.data.units import Unit
from wearcast.families.sensors.laws.sensing.history import History, histories_of
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.limits import SPIKE_WINDOW
from wearcast.families.sensors.laws.sensing.sensors import ScreenedReadings, Sensors
from wearcast.prognosis.query import Query

# A leap looks like wear if the indices explain every sensor to within this many sd of its noise.
_MOST_RESIDUAL_SDS_OF_WEAR = 4.0


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryReader:
    sensors: Sensors
    indices: Indices
    valid_ranges: Mapping[str, Range]
    norms: Norms | None
    """What is ordinary in the fleet's health index."""

    def histories(self, unit: Unit, query: Query, *, asking: bool) -> list[History]:
        """Return the history of each of the unit's parts. The last is the one in service.

        When `asking` for a life, a last reading that would lengthen it is left out more readily,
        and one that would shorten it less readily.
        """
        keep_outliers = query.outliers == "keep"
        screened = self.sensors.screen(unit, self.valid_ranges, keep_outliers=keep_outliers)
        if asking and self.indices.count and not keep_outliers:
            screened = _with_last_leaps_of_wear(screened, self.indices)
        return histories_of(
            unit,
            screened,
            names=self.sensors.names,
            indices=self.indices,
            norms=None if keep_outliers else self.norms,
            asking=asking,
        )


def _with_last_leaps_of_wear(screened: ScreenedReadings, indices: Indices) -> ScreenedReadings:
    """Take back the last spikes that point to failure, if the other sensors bear them out.

    A sudden rise of wear shows first in the keenest sensor. To drop that reading would give a more
    worn unit a longer life.
    """
    is_spike = screened.faults["outlier"]
    # These are the rows that no later ones can confirm, after the one before them.
    rows = np.arange(len(is_spike))[-(SPIKE_WINDOW // 2 + 1) :]
    if not is_spike[rows[1:]].any():
        return screened
    whole = np.where(is_spike[rows], screened.unscreened[rows], screened.standardised[rows])
    whole[0] = screened.standardised[rows[0]]
    estimates = indices.estimate(whole, screened.regimes[rows])
    is_worse = estimates.values[:, 0] > estimates.values[0, 0]
    is_wear = is_worse & (np.abs(estimates.residuals).max(axis=1) < _MOST_RESIDUAL_SDS_OF_WEAR)
    standardised, is_spike = screened.standardised.copy(), is_spike.copy()
    standardised[rows[is_wear]], is_spike[rows[is_wear]] = whole[is_wear], False
    return screened._replace(
        standardised=standardised, faults=screened.faults | {"outlier": is_spike}
    )
