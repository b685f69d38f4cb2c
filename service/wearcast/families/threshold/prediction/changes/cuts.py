"""A unit's readings before its change of pace, which are those that a model of wear describes."""

from dataclasses import replace

from wearcast.data.units import Unit


def cut_at(unit: Unit, characteristic: str, time: float) -> Unit:
    """Return the unit without one characteristic's later readings. It keeps at least the first."""
    path = unit.trajectories[characteristic]
    kept = path.until(max(time, path.times[0]))
    return replace(unit, trajectories={**unit.trajectories, characteristic: kept})
