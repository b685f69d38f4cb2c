"""Estimating a fleet's norms, by medians and quantiles, so that bad readings do not move them.

1. The typical path is the median rate of wear in each of some bands of age, summed over the bands.
2. A new unit's level is the median of the units' first levels, less the typical rise by then.
3. Each step between two readings is compared with the one that its unit's own pace implies. The
   residuals of the smaller steps give the noise, and those of the larger give the unevenness.

A level is a value times `sign`, so that wear always raises it.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.scatter import robust_sd
from wearcast.data.units import Trajectory

# A larger fleet is known well enough from a sample of this many units.
_MOST_UNITS = 200
# A fleet with fewer steps than this in all has no median that could outvote a bad one.
_FEWEST_STEPS = 3
# The typical path uses at most this many readings of each unit, so that they are far enough apart
# for a gauge's noise not to hide the rate. It has at most about as many bands of age.
_MOST_READINGS_FOR_RATES = 24
# A band of age has about this many steps or more, so that their median survives a bad reading.
_FEWEST_STEPS_PER_BAND = 6
# No band's rate is below this share of the mean rate, since steps are divided by the typical ones.
_LEAST_SHARE_OF_MEAN_RATE = 0.1
# The scatter and the size of the values are read at this quantile. A bad reading spoils two steps,
# so it survives 10 % of bad readings.
_BULK_QUANTILE = 0.8
# The noise is at least this share of the fleet's whole rise. A finer difference changes no answer.
_LEAST_NOISE_SHARE_OF_RISE = 1e-3
# The unevenness is at least this, since a unit's pace drifts even where its path is very smooth.
_LEAST_UNEVENNESS = 0.15
# A fleet wanders if more than this share of its steps go back, which bad readings cannot explain.
_WANDERING_SHARE_OF_STEPS = 0.15
# A unit of a fleet that wanders may go back of itself by this share of the fleet's whole rise.
_RECOVERY_SHARE_OF_RISE = 0.05
# A path is this many times as long as the longest lag at which its trend is judged, so that most
# pairs of readings span no replacement.
_PATH_LENGTH_OVER_LONGEST_LAG = 4


def sample_of(paths: list[Trajectory]) -> list[Trajectory]:
    return paths[:: len(paths) // _MOST_UNITS + 1]


def trend_sign(paths: list[Trajectory]) -> float:
    """Return 1 if the values rise, or else −1, by a vote of readings 1, 2, 4, ... apart.

    The short lags see past replacements, and the long ones see past noise.
    """
    votes = 0.0
    for path in sample_of(paths):
        longest_lag = max(len(path) // _PATH_LENGTH_OVER_LONGEST_LAG, 1)
        for lag in 2 ** np.arange(longest_lag.bit_length()):
            votes += np.sign(path.values[lag:] - path.values[:-lag]).sum()
    return -1.0 if votes < 0 else 1.0


def estimate_norms(
    paths: Sequence[Trajectory], sign: float, start_value: float | None
) -> Norms | None:
    """Return the norms, or None if the paths are too short or show no wear.

    `start_value` is every unit's value at time 0, if that is known.
    """
    paths = [path for path in paths if len(path) > 1]
    if sum(len(path) - 1 for path in paths) < _FEWEST_STEPS:
        return None
    ages, rises = _typical_path(paths, sign, from_zero=start_value is not None)
    if not 0 < rises[-1] < np.inf:
        return None
    sizes = np.abs(np.concatenate([path.values for path in paths]))
    largest = float(np.quantile(sizes, _BULK_QUANTILE))
    norms = Norms(sign=sign, ages=ages, rises=rises, start=0.0, start_sd=0.0, largest=largest)

    first_levels = sign * np.array([path.values[0] for path in paths])
    starts = first_levels - norms.typical_rise(np.array([path.times[0] for path in paths]))
    start = float(np.median(starts)) if start_value is None else sign * start_value
    return _with_scatter(replace(norms, start=start, start_sd=robust_sd(starts - start)), paths)


def _typical_path(
    paths: Sequence[Trajectory], sign: float, from_zero: bool
) -> tuple[list[float], list[float]]:
    """Return the ages at the edges of the bands, and a typical unit's rise by each."""
    steps = []
    for path in paths:
        spaced = np.linspace(0, len(path) - 1, _MOST_READINGS_FOR_RATES)
        chosen = np.unique(spaced.round().astype(int))
        times, levels = path.times[chosen], sign * path.values[chosen]
        steps.append([times[:-1], times[1:], np.diff(levels) / np.diff(times)])
    begins, ends, rates = np.hstack(steps)

    first_age = 0.0
    if not from_zero:
        first_age = np.quantile([path.times[0] for path in paths], 0.5, method="lower")
    bands = min(rates.size // _FEWEST_STEPS_PER_BAND, _MOST_READINGS_FOR_RATES) + 1
    shares = np.linspace(0, 1, bands + 1)[1:]
    ages = np.unique([first_age, *np.quantile(ends[ends > first_age], shares, method="higher")])

    band_rates = []
    for early, late in pairwise(ages):
        overlaps = (begins < late) & (ends > early)
        band_rates.append(np.median(rates[overlaps] if overlaps.any() else rates))
    widths = np.diff(ages)
    least_rate = _LEAST_SHARE_OF_MEAN_RATE * np.average(np.abs(band_rates), weights=widths)
    rises = np.cumsum(np.maximum(band_rates, least_rate) * widths)
    return ages.tolist(), [0.0, *rises.tolist()]


def _with_scatter(norms: Norms, paths: Sequence[Trajectory]) -> Norms:
    """Add the noise, the unevenness and the recovery to norms that have their typical path."""
    steps = np.concatenate([norms.sign * np.diff(path.values) for path in paths])
    expected = np.concatenate(
        [norms.expected_steps(path.times, norms.sign * path.values) for path in paths]
    )
    residuals = steps - expected
    smaller, larger = np.array_split(np.argsort(np.abs(expected), kind="stable"), 2)

    noise = robust_sd(residuals[smaller], _BULK_QUANTILE)
    noise = max(noise, _LEAST_NOISE_SHARE_OF_RISE * norms.whole_rise)
    gauge_is_coarse = (steps == 0).mean() > 1 - _BULK_QUANTILE
    if gauge_is_coarse:  # It moves by a whole division at a time, which is its smallest step.
        noise = max(noise, np.abs(steps[steps != 0]).min() / 2)

    large_step = max(np.median(np.abs(expected[larger])), noise)
    unevenness = robust_sd(residuals[larger], _BULK_QUANTILE) / large_step
    wanders = bool((steps < 0).mean() > _WANDERING_SHARE_OF_STEPS)
    return replace(
        norms,
        noise=float(noise),
        unevenness=float(np.clip(unevenness, _LEAST_UNEVENNESS, 1.0)),
        wanders=wanders,
        recovery=_RECOVERY_SHARE_OF_RISE * norms.whole_rise if wanders else 0.0,
    )
