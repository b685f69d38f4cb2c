"""Readings that were taken at the same time, which must agree before they are averaged."""

from dataclasses import replace

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.units import Trajectory
from wearcast.numerics.arrays import Floats

# Repeated readings disagree only if they are more than this many sd of the noise apart, which
# chance never brings about.
_DISAGREEMENT_SDS = 6.0
# They must also be this share of the fleet's whole rise apart. Below that, their mean does no harm.
_DISAGREEMENT_SHARE_OF_RISE = 0.05
# The value that is due is judged from this many earlier readings, whose median survives a bad one.
_EARLIER_READINGS = 3


def reconcile_repeats(
    path: Trajectory, norms: Norms | None, valid_range: tuple[float, float]
) -> tuple[Trajectory, Trajectory]:
    """Return the path with only sound repeats in its means, and the repeats that were left out.

    A repeat is sound if it is in the valid range, and near to the repeat that fits the path best.
    """
    assert path.repeats is not None
    low, high = valid_range
    values = path.values.copy()
    rejected_times: list[float] = []
    rejected_values: list[float] = []
    for position, repeats in enumerate(path.repeats):
        if repeats is None:
            continue
        is_sound = (repeats >= low) & (repeats <= high)
        if not is_sound.any():
            values[position] = repeats[0]  # This is out of range, which their mean might not be.
            continue
        if norms:
            limit = max(
                _DISAGREEMENT_SDS * norms.noise, _DISAGREEMENT_SHARE_OF_RISE * norms.whole_rise
            )
            valid = repeats[is_sound]
            if np.ptp(valid) > limit:
                due = _value_due(path.times, values, position, norms)
                best = valid[np.abs(valid - due).argmin()]
                is_sound &= np.abs(repeats - best) <= limit
        if not is_sound.all():
            values[position] = repeats[is_sound].mean()
            rejected_times += [path.times[position]] * np.count_nonzero(~is_sound)
            rejected_values += repeats[~is_sound].tolist()
    averaged = path.averaged - len(rejected_values)
    reconciled = replace(path, values=values, averaged=averaged, repeats=None)
    return reconciled, Trajectory(np.array(rejected_times), np.array(rejected_values))


def _value_due(times: Floats, values: Floats, position: int, norms: Norms) -> float:
    """Return what the earlier readings, or else a new unit's, would have come to by this one."""
    first = max(position - _EARLIER_READINGS, 0)
    typical_changes = norms.sign * norms.typical_rise(times[first : position + 1])
    if position == 0:
        return float(norms.sign * norms.start + typical_changes[-1])
    return float(np.median(values[first:position] - typical_changes[:-1]) + typical_changes[-1])
