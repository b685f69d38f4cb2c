"""A unit's record as the health indices of its parts.

The health index is cleaned as any characteristic is, which finds replacements, recalibrations and
doubtful last readings.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Ignored, Part, Rules, parts_of
from wearcast.data.units import UNNAMED, Event, Trajectory, Unit
from wearcast.families.sensors.prediction.sensing.indices import Estimates, Indices
from wearcast.families.sensors.prediction.sensing.sensors import Screened
from wearcast.numerics.arrays import SMALL, Array, Floats

_AROUND = 8  # readings to each side of a recalibration, from which its step is measured
_ROWS = np.arange(_AROUND + 4)  # so a step shows once it has lasted for four
_LINES = np.column_stack([_ROWS >= _AROUND, _ROWS**0, _ROWS])
_STEP, _UNEXPLAINED = (
    np.linalg.pinv(_LINES)[0],
    np.eye(_ROWS.size) - _LINES @ np.linalg.pinv(_LINES),
)
_MATERIAL, _CLEAR = 0.1, 5.5  # a step in the health index, and in a sensor's standard errors


@dataclass(frozen=True, eq=False)
class History:
    """Of one part."""

    part: Part
    span: slice
    """Its rows of the unit's readings."""
    rows: Array
    """Those that are used."""
    times: Floats
    """Of these, from its fitting."""
    estimates: Estimates

    @property
    def recalibrations(self) -> list[Event]:
        return _recalibrations(self.part)

    def without_doubtful(self) -> Self:
        return self.first(self.times.size - self.part.series[UNNAMED].doubtful)

    def first(self, count: int) -> Self:
        shorter = self.rows[:count], self.times[:count], self.estimates.take(slice(count))
        return type(self)(self.part, self.span, *shorter)


def histories(
    unit: Unit,
    screened: Screened,
    names: tuple[str, ...],
    indices: Indices,
    norms: Norms | None,
    asking: bool,
) -> list[History]:
    """In order of time. There is always one."""
    times = screened.readings.times
    usable = np.flatnonzero(~np.isnan(screened.standard).all(axis=1))
    estimates = indices.estimate(screened.standard[usable], screened.regimes[usable])
    health = {UNNAMED: Trajectory(times[usable], estimates.values[:, :1].sum(axis=1))}
    events = tuple(each._replace(characteristic=None) for each in unit.events)
    rules = Rules({UNNAMED: norms}, thresholds={UNNAMED: 1.0}, asking=asking)
    parts = parts_of(Unit(trajectories=health if usable.size else {}, events=events), rules)
    edges = [0, *times.searchsorted([part.start for part in parts[1:]]).tolist(), times.size]
    found = []
    for part, span in zip(parts, map(slice, edges, edges[1:]), strict=True):
        ages = own.readings.times if (own := part.series.get(UNNAMED)) else np.zeros(0)
        kept = (times[usable] - part.start).searchsorted(ages)
        own_estimates = estimates.take(kept)
        if norms and (at := _step_back(ages, own_estimates, part)):
            step = Event(float(times[usable[kept[at]]]), "recalibrated", assumed=True)
            part = replace(part, events=sorted([*part.events, step], key=lambda e: e.time))
        own_estimates = on_one_gauge(ages, own_estimates, _recalibrations(part))
        part = replace(part, ignored=_ignored(screened, names, span, part))
        found.append(History(part, span, usable[kept], ages, own_estimates))
    return found


def _step_back(times: Floats, estimates: Estimates, part: Part) -> int:
    """The reading, if any, at which one sensor moved the index back for good, within its noise."""
    if times.size < _STEP.size:
        return 0
    both = np.column_stack([estimates.values[:, 0], estimates.contributions])
    windows = sliding_window_view(both, _STEP.size, axis=0)
    steps = windows @ _STEP
    # It must show in the sensor and in the index, and not come of the sensor's going missing.
    material = (np.maximum(steps, steps[:, :1]) < -_MATERIAL) & windows.all(axis=2)
    if not material.any():
        return 0
    usual = np.median(np.abs(np.diff(both, axis=0)), axis=0)
    local = np.linalg.norm(windows @ _UNEXPLAINED, axis=2) / np.sqrt(_UNEXPLAINED.trace())
    errors = np.maximum(usual, local) * np.linalg.norm(_STEP) + SMALL
    scores = np.where(material, steps / errors, 0.0).min(axis=1)
    for known in times.searchsorted([each.time for each in _recalibrations(part)]).tolist():
        scores[max(known - _STEP.size, 0) : known] = 0.0
    return int(scores.argmin()) + _AROUND if scores.min() < -_CLEAR else 0


def _recalibrations(part: Part) -> list[Event]:
    return [e._replace(time=e.time - part.start) for e in part.events if e.kind == "recalibrated"]


def on_one_gauge(times: Floats, estimates: Estimates, recalibrations: list[Event]) -> Estimates:
    """Each step is measured by two parallel lines through it, and taken out.

    A gauge that is on record as recalibrated is believed. A step back that nobody declared is not.
    """
    firsts = times.searchsorted([each.time for each in recalibrations]).tolist()
    for first, event in dict(zip(firsts, recalibrations, strict=True)).items():
        if 0 < first < times.size:
            near = np.arange(max(first - _AROUND, 0), min(first + _AROUND, times.size))
            slope = (times[near] - times[near].mean()) / np.ptp(times[near]) * (near.size > 2)
            design = np.column_stack([near >= first, np.ones(near.size), slope])
            rows, sign = (slice(first, None), -1) if event.assumed else (slice(first), 1)
            for each in (estimates.values, estimates.contributions):
                each[rows] += sign * np.linalg.lstsq(design, each[near])[0][0]
    return estimates


def _ignored(screened: Screened, names: tuple[str, ...], span: slice, part: Part) -> list[Ignored]:
    """The sensors' own readings: the bad ones, and all those behind a bad health index."""
    times, values = screened.readings.times[span], screened.readings.values[span]
    cells = [
        (row, sensor, reason)
        for reason, bad in screened.faults.items()
        for row, sensor in np.argwhere(bad[span]).tolist()
    ]
    for each in part.ignored:
        row = int(np.abs(times - each.time).argmin())
        read = np.flatnonzero(~np.isnan(screened.standard[span][row])).tolist()
        cells += [(row, sensor, each.reason) for sensor in read]
    return [Ignored(names[s], times.item(r), values.item(r, s), why) for r, s, why in sorted(cells)]
