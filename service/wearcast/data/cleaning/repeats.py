"""Readings that were taken at one time, and must agree before they are averaged."""

from dataclasses import replace

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import Floats

_APART, _OF_THE_RISE = 6.0, 0.05  # repeats disagree beyond so many sd, and this share of the rise


def agreed(
    path: Trajectory, norms: Norms | None, low: float, high: float
) -> tuple[Trajectory, Trajectory]:
    """The path with each mean over the valid repeats that fit it best, and the other repeats."""
    assert path.repeats is not None
    values, times, others = path.values.copy(), list[float](), list[float]()
    for at in np.flatnonzero([each is not None for each in path.repeats]).tolist():
        own = path.repeats[at]
        kept = (own >= low) & (own <= high)
        if not kept.any():
            values[at] = own[0]  # so that it is out of range, as their mean might not be
            continue
        if norms:
            limit = max(_APART * norms.noise, _OF_THE_RISE * norms.rises[-1])
            if np.ptp(own[kept]) > limit:
                nearest = own[kept][np.abs(own[kept] - _expected(path, values, at, norms)).argmin()]
                kept &= np.abs(own - nearest) <= limit
        values[at] = values[at] if kept.all() else own[kept].mean()
        times += [path.times[at]] * int((~kept).sum())
        others += own[~kept].tolist()
    whole = replace(path, values=values, averaged=path.averaged - len(others), repeats=None)
    return whole, Trajectory(np.array(times), np.array(others))


def _expected(path: Trajectory, values: Floats, at: int, norms: Norms) -> float:
    """From the few readings before, or else from a new unit's level, at the fleet's pace."""
    clock = norms.sign * norms.clock(path.times[max(at - 3, 0) : at + 1])
    if not at:
        return float(norms.sign * norms.start + clock[-1])
    return float(np.median(values[max(at - 3, 0) : at] - clock[:-1]) + clock[-1])
