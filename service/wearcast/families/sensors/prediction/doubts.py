"""The warnings that a unit's sensors could not be used, or are unlike any that the fleet showed."""

from collections.abc import Iterator

import numpy as np

from wearcast.families.sensors.laws.evidence import Evidence
from wearcast.families.sensors.laws.paths import Paths
from wearcast.families.sensors.laws.population import Population
from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.regimes import UNSEEN
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY, Array, Floats

# The last this many readings count as recent. They are the ones that say most about the life left.
RECENT_READINGS = 10
# Up to this share of the readings may be in unseen regimes, as slips in recording the conditions.
_MOST_SHARE_OF_STRAY_CONDITIONS = 0.1
# A sensor whose last reading is bad raises a doubt if it was also bad among this many last
# readings. One bad reading of one sensor is common, and the others stand in for it.
_READINGS_FOR_REPEATED_FAULT = 3
# The last reading is also in doubt if this share of its sensors are bad. So many at once suggest a
# common cause, which may be the unit itself, and leave fewer sensors to stand in for them.
_DOUBTFUL_SHARE_OF_SENSORS = 1 / 3
# An answer is in doubt if the recent readings give less than this share of the usual information on
# some kind of wear. Its sd is then more than doubled.
_LEAST_SHARE_OF_INFORMATION = 0.2

# A life is far longer than any of the fleet's if a unit of that age had this little chance of it.
_LEAST_CHANCE_OF_SUCH_A_LIFE = 1e-3
# No path fits if the mean squared residual is above this. It is about 1 for a unit like the
# fleet's.
_MOST_MEAN_SQUARE = 4.0
# That mean is taken over this many more residuals than there are, so that chance in a short record
# does not reach the limit.
_SPARE_RESIDUALS = 10
# A unit is erratic if its variance is this many times the fleet's, which is ten times the sd.
_MOST_VARIANCE_FACTOR = 100.0


def sensor_notices(history: History, names: tuple[str, ...], indices: Indices) -> Iterator[Notice]:
    """Yield what could not be used of a part's readings. `names` are the sensors'."""
    screened = history.screened
    unseen = screened.regimes[history.span] == UNSEEN
    if unseen.any():
        share = max(unseen.mean(), unseen[-RECENT_READINGS:].mean())
        are_slips = share <= _MOST_SHARE_OF_STRAY_CONDITIONS and not unseen[-1]
        yield notice("stray_conditions" if are_slips else "unseen_regime", count=int(unseen.sum()))
    if unseen.all():
        return
    absent = np.isnan(screened.readings.values[history.span][-RECENT_READINGS:]).all(axis=0)
    if absent.any():
        yield notice("missing_sensors", which=_list_sensors(names, absent))
    yield from _doubt_of_last_reading(history, names)
    if history.rows.size and indices.count:
        yield from _doubt_of_few_sensors(history, indices)


def misfit_notices(
    evidence: Evidence, paths: Paths, population: Population, *, ages: Floats, inflation: float
) -> list[list[Notice]]:
    """Return each unit's doubts that it is like the fleet at all.

    `inflation` is the factor that the model puts on every unit's variance.
    """
    chance_of_life = population.survival(paths.average(paths.log_lives))
    chance_of_age = population.survival(np.log(ages + TINY))
    residual_counts = evidence.counts + evidence.covariate_count + _SPARE_RESIDUALS
    misfits = {
        "they point to a far longer life than any": (
            chance_of_life < _LEAST_CHANCE_OF_SUCH_A_LIFE * chance_of_age
        ),
        "no path that the fleet took fits them": (
            paths.average(paths.squares) > _MOST_MEAN_SQUARE * residual_counts
        ),
        "they are far more erratic": evidence.variance_factors > _MOST_VARIANCE_FACTOR * inflation,
    }
    return [
        [notice("unlike_population", how=how) for how, applies in misfits.items() if applies[unit]]
        for unit in range(ages.size)
    ]


def _doubt_of_last_reading(history: History, names: tuple[str, ...]) -> Iterator[Notice]:
    """Yield a doubt if many sensors are bad at the last reading, or one of them is bad again."""
    screened, last_few = history.screened, slice(-_READINGS_FOR_REPEATED_FAULT, None)
    rows = np.arange(history.span.start, history.span.stop)[last_few]
    rows = rows[screened.regimes[rows] != UNSEEN]
    if not rows.size:
        return
    is_read = ~np.isnan(screened.readings.values[rows])
    is_row_used = (rows[:, None] == history.rows[last_few]).any(axis=1, keepdims=True)
    is_lost = is_read & (np.isnan(screened.standardised[rows]) | ~is_row_used)
    lost_last, read_last = is_lost[-1], is_read[-1]
    if not lost_last.any():
        return
    is_lost_again = (lost_last & is_lost[:-1].any(axis=0)).any()
    if is_lost_again or lost_last.sum() >= _DOUBTFUL_SHARE_OF_SENSORS * read_last.sum():
        which = "" if (lost_last == read_last).all() else _list_sensors(names, lost_last)
        yield notice("last_reading_ignored", which, time=screened.readings.times[rows[-1]])


def _doubt_of_few_sensors(history: History, indices: Indices) -> Iterator[Notice]:
    """Yield a doubt if too few sensors were usable lately."""
    recent = slice(-RECENT_READINGS, None)
    regimes = history.screened.regimes[history.rows[recent]]
    full_precision = indices.with_all_sensors.precisions[regimes].sum(axis=0)
    precision = history.estimates.precisions[recent].sum(axis=0)
    # The least generalised eigenvalue is the share of information left on the worst-served wear.
    share = np.linalg.eigvals(np.linalg.solve(full_precision, precision)).real.min()
    if share < _LEAST_SHARE_OF_INFORMATION:
        yield notice("few_sensors", share=max(share, 0.0))


def _list_sensors(names: tuple[str, ...], is_chosen: Array) -> str:
    return some_of([names[sensor] for sensor in np.flatnonzero(is_chosen)])
