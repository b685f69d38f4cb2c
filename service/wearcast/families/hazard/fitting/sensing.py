"""Learning how to view each sensor, which way it warns of failure, and where its ramps lie."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from wearcast.families.hazard.fitting.lives import Life, Outcomes
from wearcast.families.hazard.laws.features import Ramps
from wearcast.families.hazard.laws.views import MEDIAN_WINDOW, Viewer, signals_of
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, weighted_quantiles

# A sensor is taken in logs if that raises the likelihood of its steps by this much for each. A
# sensor that varies little about its level gains nothing, and stays as it is.
_LEAST_GAIN_FROM_LOGS = 0.02
# Up to this share of its readings may be 0 or less, as when a logger drops out.
_MOST_SHARE_NOT_POSITIVE = 0.01
# The longer window has at least this many readings, which cuts the noise to a third.
_SHORTEST_WINDOW = 8
# Where readings are dense, it has this share of those of a typical life.
_WINDOW_SHARE_OF_LIFE = 0.03
# A view is unusual beyond this share of the fleet's landmarks, at either end.
_UNUSUAL_SHARE = 0.1
# A sensor warns in one direction if the failures' last views were unusual that way more often than
# chance, by this many standard errors.
_WARNING_STANDARD_ERRORS = 2.0
# It takes this many to warn in the other direction too, since a reading that moves towards failure
# one way then moves away from it the other way.
_SECOND_WARNING_STANDARD_ERRORS = 5.0
# The ramps of a view join these quantiles of it. The last landmarks before failures count as much
# in them as all the others, so the ramps lie where sound and failing parts differ.
_KNOT_QUANTILES = (0.35, 0.5, 0.7, 0.95)


def learn_viewer(lives: Sequence[Life]) -> Viewer:
    records = [life.record for life in lives if life.record.times.size]
    ratios = np.concatenate([record.ratios for record in records])
    life_of_row = np.repeat(np.arange(len(records)), [record.times.size for record in records])
    logged = np.array([_needs_logs(column, life_of_row) for column in ratios.T], bool)
    signals = np.concatenate([signals_of(record, logged) for record in records])
    signals[logged & (ratios <= 0)] = np.nan
    lows, highs = np.transpose([_range_of(column) for column in signals.T])
    readings = np.median([record.times.size for record in records])
    window = max(_SHORTEST_WINDOW, round(_WINDOW_SHARE_OF_LIFE * readings))
    return Viewer(logged=logged, lows=lows, highs=highs, window=np.array(window))


def learn_ramps(views: Floats, outcomes: Outcomes) -> Ramps:
    """Return the ramps of every view of the sensors that warn of failure."""
    ramps = []
    for sensor in range(views.shape[1]):
        is_read = ~np.isnan(views[:, sensor, 0])
        values, counts = views[is_read, sensor].T, outcomes.counts[is_read]
        is_last = outcomes.is_last_before_failure[is_read]
        if not is_last.any():
            continue
        shares = counts / counts.sum()
        for sign in _directions(values, shares, is_last):
            weights = (shares + is_last / is_last.sum()) / 2
            knots = sign * weighted_quantiles(sign * values, weights, _KNOT_QUANTILES)
            for knot, view in np.argwhere(np.abs(np.diff(knots, axis=0)) > SMALL):
                ramps.append((sensor, view, knots[knot, view], knots[knot + 1, view]))
    sensors, of_views, starts, ends = np.reshape(ramps, (-1, 4)).T
    uncentred = Ramps(
        sensors=sensors.astype(int),
        views=of_views.astype(int),
        starts=starts,
        ends=ends,
        means=np.zeros(starts.size),
    )
    counts_if_read = outcomes.counts[:, None] * ~np.isnan(views[:, uncentred.sensors, 0])
    means = outcomes.counts @ uncentred.features(views) / counts_if_read.sum(axis=0)
    return Ramps(**vars(uncentred) | {"means": means})


def _needs_logs(ratios: Floats, lives: Array) -> bool:
    """Compare Laplace laws for a sensor's steps, as they are and in logs (Box and Cox 1964)."""
    is_read = ~np.isnan(ratios)
    ratios, lives = ratios[is_read], lives[is_read]
    is_step = (lives[1:] == lives[:-1]) & (np.minimum(ratios[1:], ratios[:-1]) > 0)
    if not is_step.any() or (ratios <= 0).mean() > _MOST_SHARE_NOT_POSITIVE:
        return False
    before, after = ratios[:-1][is_step], ratios[1:][is_step]
    plain_step = np.abs(after - before).mean()
    log_step = np.abs(np.log(after / before)).mean()
    log_level = np.log(before * after).mean() / 2
    return bool(np.log((plain_step + TINY) / (log_step + TINY)) - log_level > _LEAST_GAIN_FROM_LOGS)


def _range_of(signals: Floats) -> tuple[float, float]:
    medians = ndimage.median_filter(signals[~np.isnan(signals)], MEDIAN_WINDOW, mode="nearest")
    return (medians.min(), medians.max()) if medians.size else (0.0, 0.0)


def _directions(values: Floats, shares: Floats, is_last: Array) -> list[float]:
    """Return the signs in which one sensor's (view, landmark) values warn of failure."""
    failures = is_last.sum()
    standard_error = np.sqrt(_UNUSUAL_SHARE * (1 - _UNUSUAL_SHARE) / failures)
    evidence = {}
    for sign in (1.0, -1.0):
        (limits,) = weighted_quantiles(sign * values, shares, (1 - _UNUSUAL_SHARE,))
        unusual = (sign * values[:, is_last] > limits[:, None] + SMALL).mean(axis=1)
        evidence[sign] = (unusual.max() - _UNUSUAL_SHARE) / standard_error
    stronger = max(evidence, key=evidence.__getitem__)
    needed = {stronger: _WARNING_STANDARD_ERRORS, -stronger: _SECOND_WARNING_STANDARD_ERRORS}
    return [sign for sign in needed if evidence[sign] > needed[sign]]
