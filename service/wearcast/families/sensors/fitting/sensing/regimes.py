"""Finding a fleet's operating regimes, and what each sensor ordinarily reads in them.

The regimes are found by recursive partitioning. The readings are split at a wide gap in one
condition, if some sensor differs across it, and each side is then split in the same way.

Within each regime, each sensor is regressed on a cubic polynomial of the conditions. Wear makes the
errors of consecutive rows alike, so the regression is Prais and Winsten's form of Cochrane and
Orcutt's: each row has a fixed share of the row before taken from it.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from wearcast.families.sensors.laws.sensing.readings import Readings
from wearcast.families.sensors.laws.sensing.regimes import UNSEEN, Regimes, factors_of_terms
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

# There are at most this many regimes, since each has its own regression and covariance to store.
_MOST_REGIMES = 32
# A regime has at least this many readings, which give its sensors' sds to about an eighth.
_FEWEST_READINGS = 30
# It also has this share of the fleet's readings. Rarer conditions are taken for slips.
_LEAST_SHARE_OF_READINGS = 0.005
# A gap is at least this share of a condition's range. A polynomial can follow levels that are
# closer.
_LEAST_GAP = 0.1
# A change in a sensor matters from this many of its sd. A smaller one adds little to its noise.
_MATERIAL_SDS = 0.5
# A change across a gap must also be this many standard errors, since many gaps and sensors are
# tried.
_LEAST_STANDARD_ERRORS = 5.0
# Before sensors are compared across a gap, this share of each tail is pulled in, against bad
# readings.
_WINSORISED_TAIL = 0.01
# A regime's box has a margin of this share of its width on each side, for units that run a little
# outside what the fleet did.
_MARGIN_SHARE_OF_REGIME = 0.25
# It has a further margin of this share of the condition's whole range, for a regime of one level.
_MARGIN_SHARE_OF_RANGE = 0.01
# A condition that never changed has no range, and may differ by this share of its value.
_MARGIN_SHARE_OF_CONSTANT = 1e-3
# This share of the row before is taken from each row. It is near 1, so slow wear is taken out too.
_AUTOCORRELATION = 0.95
# A regime uses the terms of a degree only if it has this many readings for each term up to there.
_READINGS_PER_TERM = 10


def find_regimes(readings: Readings) -> Regimes:
    """Return the regimes' boxes. What the sensors read in them is left to `regress_sensors`."""
    is_known = ~np.isnan(readings.conditions).any(axis=1)
    conditions = readings.conditions[is_known]
    values = winsorise(readings.values[is_known], _WINSORISED_TAIL)
    fewest = max(_FEWEST_READINGS, int(_LEAST_SHARE_OF_READINGS * len(conditions)))

    waiting = deque([np.arange(len(conditions))])
    finished: list[Array] = []
    while waiting:
        has_room = len(waiting) + len(finished) < _MOST_REGIMES
        rows = waiting.popleft()
        is_below = _find_split(conditions[rows], values[rows], fewest) if has_room else None
        if is_below is None:
            finished.append(rows)
        else:
            waiting += [rows[is_below], rows[~is_below]]

    lows, highs = np.array([_extent(conditions[rows]) for rows in finished]).swapaxes(0, 1)
    ranges = highs.max(axis=0) - lows.min(axis=0)
    margins = np.where(
        ranges > 0,
        _MARGIN_SHARE_OF_RANGE * ranges,
        _MARGIN_SHARE_OF_CONSTANT * np.abs(highs[0]) + TINY,
    )
    return Regimes(
        centres=(lows + highs) / 2,
        half_widths=(highs - lows) * (0.5 + _MARGIN_SHARE_OF_REGIME) + margins,
        shares=np.array([rows.size for rows in finished]) / len(conditions),
        coefficients=np.zeros(0),
        scales=np.zeros(0),
        needed=np.zeros(conditions.shape[1], bool),
    )


def regress_sensors(
    regimes: Regimes,
    readings: Readings,
    *,
    row_regimes: Array,
    follows: Array,
    least_scales: Floats,
) -> Regimes:
    """Return the regimes with what each sensor ordinarily reads in them, and its scale.

    `follows` says whether each row is of the same unit as the row before it.
    """
    conditions, sensor_count = readings.conditions, readings.values.shape[1]
    is_usable = (row_regimes != UNSEEN) & ~np.isnan(conditions).any(axis=1)
    is_member = (row_regimes[:, None] == np.arange(regimes.count)) & is_usable[:, None]

    degrees = (factors_of_terms(conditions.shape[1]) > 0).sum(axis=1)
    terms_up_to_degree = (degrees[:, None] >= degrees).sum(axis=1)
    readings_needed = np.where(degrees > 0, _READINGS_PER_TERM * terms_up_to_degree, 0)
    is_fitted = is_member.sum(axis=0)[:, None] >= readings_needed

    # One regression serves all the regimes, since consecutive rows may be in different ones.
    terms = regimes.terms(conditions, row_regimes)
    design = (is_member[..., None] * terms[:, None])[:, is_fitted]
    coefficients = np.zeros((regimes.count, degrees.size, sensor_count))
    values = np.where(is_usable[:, None], readings.values, np.nan)
    coefficients[is_fitted] = _prais_winsten(design, values, follows)
    regimes = replace(regimes, coefficients=coefficients)

    residuals = readings.values - regimes.ordinary(conditions, row_regimes)
    scales = np.maximum([_sds(residuals[rows]) for rows in is_member.T], least_scales)
    # The linear terms come just after the constant.
    linear_effects = np.abs(coefficients[:, 1 : 1 + conditions.shape[1]]) / scales[:, None]
    needed = linear_effects.max(axis=(0, 2), initial=0.0) > _MATERIAL_SDS
    return replace(regimes, scales=scales, needed=needed)


def winsorise(values: Floats, tail: float) -> Floats:
    """Return the values with this share at each end of each column pulled in. NaN stays NaN."""
    pulled_in = values.copy()
    for column in pulled_in.T:
        present = column[~np.isnan(column)]
        if present.size:
            low, high = np.quantile(present, [tail, 1 - tail])
            column[:] = np.clip(column, low, high)
    return pulled_in


def _find_split(conditions: Floats, values: Floats, fewest: int) -> Array | None:
    """Return which rows are below the widest gap across which a sensor changes, if there is one.

    Only each condition's widest gap is tried, among those with `fewest` rows or more on each side.
    """
    inner = np.sort(conditions, axis=0)[fewest - 1 : len(conditions) - fewest + 1]
    if len(inner) < 2:
        return None
    gaps = np.diff(inner, axis=0) / (inner[-1] - inner[0] + TINY)
    widest = gaps.max(axis=0)
    for column in np.argsort(-widest, kind="stable"):
        is_below = conditions[:, column] <= inner[gaps[:, column].argmax(), column]
        if widest[column] >= _LEAST_GAP and _any_sensor_differs(
            values[is_below], values[~is_below]
        ):
            return is_below
    return None


def _any_sensor_differs(below: Floats, above: Floats) -> bool:
    """Say whether a sensor's mean differs between two sets of rows, both clearly and materially."""
    count_below, count_above = (~np.isnan(below)).sum(axis=0), (~np.isnan(above)).sum(axis=0)
    mean_below = np.nansum(below, axis=0) / count_below
    mean_above = np.nansum(above, axis=0) / count_above
    pooled_sds = np.hypot(_sds(below), _sds(above)) / np.sqrt(2) + SMALL * np.abs(mean_below)
    clear_sds = _LEAST_STANDARD_ERRORS * np.sqrt(1 / count_below + 1 / count_above)
    least_changes = np.maximum(_MATERIAL_SDS, clear_sds) * pooled_sds
    return bool((np.abs(mean_above - mean_below) > least_changes).any())


def _extent(conditions: Floats) -> tuple[Array, Array]:
    """Return each condition's ends, without rare values further from the bulk than it is wide."""
    tails = [_LEAST_SHARE_OF_READINGS, 1 - _LEAST_SHARE_OF_READINGS]
    low, high = np.quantile(conditions, tails, axis=0, method="nearest")
    is_near = (conditions >= 2 * low - high) & (conditions <= 2 * high - low)
    return (
        conditions.min(axis=0, where=is_near, initial=np.inf),
        conditions.max(axis=0, where=is_near, initial=-np.inf),
    )


def _prais_winsten(design: Floats, values: Floats, follows: Array) -> Floats:
    """Return the (term, sensor) coefficients. Each sensor is fitted to the rows that it read.

    A reading that follows another enters as a difference. Any other enters as it is, with the small
    weight that the autocorrelation leaves it.
    """
    is_read = ~np.isnan(values)
    is_paired = follows[:, None] & is_read & np.roll(is_read, 1, axis=0)
    design_steps = design - _AUTOCORRELATION * np.roll(design, 1, axis=0)
    value_steps = np.where(is_paired, values - _AUTOCORRELATION * np.roll(values, 1, axis=0), 0.0)
    lone_weight = 1 - _AUTOCORRELATION**2
    of_all_steps = design_steps.T @ design_steps

    coefficients = np.zeros((design.shape[1], values.shape[1]))
    for sensor in range(values.shape[1]):
        unpaired = design_steps[~is_paired[:, sensor]]
        lone = is_read[:, sensor] & ~is_paired[:, sensor]
        normal = of_all_steps - unpaired.T @ unpaired + lone_weight * design[lone].T @ design[lone]
        sums = (
            value_steps[:, sensor] @ design_steps
            + lone_weight * values[lone, sensor] @ design[lone]
        )
        coefficients[:, sensor] = np.linalg.lstsq(normal, sums, rcond=SMALL)[0]
    return coefficients


def _sds(values: Floats) -> Array:
    """Return each column's sd without its NaNs, or 0 if it has nothing else."""
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    deviations = values - np.nansum(values, axis=0) / counts
    return np.sqrt(np.nansum(deviations**2, axis=0) / counts)
