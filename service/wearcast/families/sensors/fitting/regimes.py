"""Finding a fleet's operating regimes, and what each sensor ordinarily reads in them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearcast.families.sensors.prediction.sensing.readings import Readings
from wearcast.families.sensors.prediction.sensing.regimes import UNSEEN, Regimes, factors_of_terms
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats

_MOST_REGIMES = 32
_FEWEST_ROWS, _RARE = 30, 0.005  # a regime has so many readings, and this share of the fleet's
_GAP = 0.1  # of a condition's range: where levels are closer, a polynomial follows them
_MATERIAL, _SURE = 0.5, 5.0  # a step in some sensor across the gap: in its sd, and standard errors
_MARGIN, _OF_ALL = 0.25, 0.01  # of a regime's width, and of the fleet's, to each side of its box
_SAME = 1e-3  # the share by which a condition that never changed may differ
_MEMORY = 0.95  # so much of the row before is taken from each, which takes out the slow wear too
_ROWS_A_TERM = 10


def boxes(readings: Readings) -> Regimes:
    """Split at gaps in the conditions across which a sensor changes. Sensors are still to fit."""
    known = ~np.isnan(readings.conditions).any(axis=1)
    conditions, values = readings.conditions[known], winsorised(readings.values[known], 0.01)
    fewest = max(_FEWEST_ROWS, int(_RARE * len(conditions)))
    waiting, found = [np.arange(len(conditions))], list[Array]()
    while waiting:
        rows = waiting.pop(0)
        room = len(waiting) + len(found) + 2 <= _MOST_REGIMES
        sides = (s for s in _splits(conditions[rows], fewest) if room and _differ(values[rows], s))
        if (side := next(sides, None)) is None:
            found.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    lows, highs = np.array([_extent(conditions[rows]) for rows in found]).swapaxes(0, 1)
    least = _OF_ALL * (highs.max(axis=0) - lows.min(axis=0))
    least = np.where(least > 0, least, _SAME * np.abs(highs[0]) + TINY)
    half_widths = (highs - lows) * (0.5 + _MARGIN) + least
    shares, none = np.array([rows.size for rows in found]) / len(conditions), np.zeros(0)
    return Regimes(
        (lows + highs) / 2, half_widths, shares, none, none, np.zeros(lows.shape[1], bool)
    )


def winsorised(values: Floats, share: float) -> Array:
    """Each column within its own quantiles."""
    ends: list[Array] = [
        np.quantile(read, [share, 1 - share]) if (read := each[~np.isnan(each)]).size else [0, 0]
        for each in values.T
    ]
    return np.clip(values, *np.reshape(ends, (-1, 2)).T)


def regressed(
    regimes: Regimes, readings: Readings, at: Array, follows: Array, floors: Floats
) -> Regimes:
    """Each row has its regime `at`, and `follows` one of its unit or not. `floors` bound scales."""
    count, terms = regimes.shares.size, regimes.terms(readings.conditions, at)
    sound = (at != UNSEEN) & ~np.isnan(readings.conditions).any(axis=1)
    member = (at[:, None] == np.arange(count)) & sound[:, None]
    degrees = (factors_of_terms(readings.conditions.shape[1]) > 0).sum(axis=1)
    allowed = _ROWS_A_TERM * (degrees[:, None] >= degrees).sum(axis=1) * (degrees > 0)
    kept = (member.sum(axis=0)[:, None] >= allowed).ravel()
    design = (member[..., None] * terms[:, None]).reshape(len(terms), -1)[:, kept]
    coefficients = np.zeros((kept.size, floors.size))
    coefficients[kept] = _least_squares(
        design, np.where(sound[:, None], readings.values, np.nan), follows
    )
    regimes = replace(regimes, coefficients=coefficients.reshape(count, degrees.size, floors.size))
    left = readings.values - regimes.ordinary(readings.conditions, at)
    scales = np.maximum([_sd(left[rows]) for rows in member.T], floors)
    return replace(regimes, scales=scales, needed=_needed(regimes, scales))


def _least_squares(design: Floats, values: Floats, follows: Array) -> Floats:
    """As Cochrane and Orcutt's. Each sensor is fitted to its own rows."""
    missing, centres = np.isnan(values), np.zeros((design.shape[1], values.shape[1]))
    stepped = design - _MEMORY * np.roll(design, 1, axis=0)
    steps = values - _MEMORY * np.roll(values, 1, axis=0)
    joined = follows[:, None] & ~missing & ~np.roll(missing, 1, axis=0)
    whole, first = stepped.T @ stepped, 1 - _MEMORY**2
    for sensor, (paired, read) in enumerate(zip(joined.T, ~missing.T, strict=True)):
        alone, unused = read & ~paired, stepped[~paired]
        normal = whole - unused.T @ unused + first * design[alone].T @ design[alone]
        sums = np.where(paired, steps[:, sensor], 0.0) @ stepped
        sums += first * values[alone, sensor] @ design[alone]
        centres[:, sensor] = np.linalg.lstsq(normal, sums, rcond=SMALL)[0]
    return centres


def _needed(regimes: Regimes, scales: Floats) -> Array:
    conditions = np.arange(1, regimes.centres.shape[1] + 1)
    linear = regimes.coefficients[:, conditions] / scales[:, None]
    return np.abs(linear).max(axis=(0, 2), initial=0.0) > _MATERIAL


def _sd(values: Floats) -> Array:
    count = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.sqrt(np.nansum((values - np.nansum(values, axis=0) / count) ** 2, axis=0) / count)


def _splits(conditions: Floats, fewest: int) -> Iterator[Array]:
    """Each condition's widest gap, the widest first."""
    inner = np.sort(conditions, axis=0)[fewest - 1 : len(conditions) - fewest + 1]
    if len(inner) > 1:
        gaps = np.diff(inner, axis=0) / (inner[-1] - inner[0] + TINY)
        for column in np.argsort(-gaps.max(axis=0), kind="stable"):
            if gaps[:, column].max() >= _GAP:
                yield conditions[:, column] <= inner[gaps[:, column].argmax(), column]


def _differ(values: Floats, side: Array) -> bool:
    both = values[side], values[~side]
    counts = [(~np.isnan(each)).sum(axis=0) for each in both]
    low, high = (np.nansum(each, axis=0) / count for each, count in zip(both, counts, strict=True))
    needed = np.maximum(_MATERIAL, _SURE * np.sqrt(1 / counts[0] + 1 / counts[1]))
    spread = np.hypot(*map(_sd, both)) / np.sqrt(2) + SMALL * np.abs(low)
    return bool((np.abs(high - low) > needed * spread).any())


def _extent(conditions: Floats) -> tuple[Array, Array]:
    """Without what lies further from the bulk than the bulk is wide."""
    low, high = np.quantile(conditions, [_RARE, 1 - _RARE], axis=0, method="nearest")
    inside = (conditions >= 2 * low - high) & (conditions <= 2 * high - low)
    return conditions.min(0, where=inside, initial=np.inf), conditions.max(
        0, where=inside, initial=-np.inf
    )
