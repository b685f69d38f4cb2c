"""One characteristic of one part: which readings to leave out, and where its level shifted."""

import re
from dataclasses import dataclass, field

import numpy as np

from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.outliers import Steps
from wearcast.data.units import Trajectory
from wearcast.errors import InputError
from wearcast.numerics.arrays import Array, Floats

_CODES = re.compile(r"-?9{3,}(\.9+)?|-(1|9|99|99\.9+)|65535|32767|-32768")
"""What loggers and people write for no reading."""
_IMPOSSIBLE = 20.0  # times the largest values: beyond even a slip of the decimal point
_CONFIRMING, _SLIGHT = 3, 0.15  # steps after a step back; one fewer under this share of the rise
_NEW_SPREADS, _FASTEST = 4.0, 1.5  # a new part starts within so many sd, and wears so fast
_PROGRESS = 0.25  # the least share of a new part's wear that tells it from a dead gauge
_ENDS = 10  # the most readings whose median stands for either end of a stretch
_WORN = 0.1  # of the fleet's rise. A part that had worn less is as good as new on its own clock
_RECOVERY_MARGIN = 1.5
_ENDS_A_LOOK = 6  # trimming the end costs so much less than looking for outliers
_FEWEST_LOOKS, _MOST_WORK = 8, 200_000  # looks times readings, which keeps the cost linear


@dataclass(frozen=True)
class Reset:
    """A lasting step back that nobody declared."""

    after: float
    time: float
    """The times of the readings on either side."""
    size: float
    renewed_at: float | None
    """When a new part would have been fitted, if the readings are those of one."""


@dataclass(frozen=True, eq=False)
class Screened:
    kept: Trajectory
    ignored: dict[str, Trajectory] = field(default_factory=dict)
    """By reason."""
    resets: list[Reset] = field(default_factory=list)
    doubtful: int = 0
    """How many of the last readings leap towards failure, with nothing to confirm them."""


def screen(
    path: Trajectory,
    norms: Norms,
    recalibrations: Floats,
    threshold: float = 0.0,
    asking: bool = False,
) -> Screened:
    """When `asking` for a life, a last reading that would lengthen it is left out sooner."""

    def steps_of(own: Trajectory) -> Steps:
        return Steps(norms, own.times, norms.sign * own.values, recalibrations)

    largest = max(norms.largest, abs(threshold))
    impossible = _codes(path.values, norms, largest)
    rest = path.take(~impossible) if impossible.any() else path
    if len(rest) < 2 or steps_of(rest).ordinary:
        return Screened(rest, {} if rest is path else {"impossible": path.take(impossible)})
    reasons = np.where(impossible, "impossible", "")
    looks = max(_FEWEST_LOOKS, _MOST_WORK // len(path))
    ends = _ENDS_A_LOOK * looks
    while (at := np.flatnonzero(reasons == "")).size > 1:
        steps, looks = steps_of(path.take(at)), looks - 1
        if looks >= 0 and (found := steps.outliers()).any():  # the worst may have hidden others
            reasons[at[found]] = "outlier"
        elif (end := _bad_end(steps, largest, asking))[0]:
            reasons[at[-end[0] :]], ends = end[1], ends - 1
            if not ends:
                raise InputError(
                    "The last readings are too irregular to tell which are sound. Check the "
                    "gauge, give a valid range, or keep the outliers.",
                    "unit",
                )
        else:
            break
    ignored = {each: path.take(reasons == each) for each in set(reasons.tolist()) - {""}}
    if at.size < 2:
        return Screened(path.take(at), ignored)
    last = _last_change(steps)
    doubtful = at.size - last if last and steps.leaps(last) else 0
    return Screened(path.take(at), ignored, _resets(steps), doubtful)


def _codes(values: Floats, norms: Norms, largest: float) -> Array:
    """Codes for no reading, where they are far from all that the fleet reads."""
    least = min(norms.sign * (norms.start + worn) for worn in (0, norms.rises[-1]))
    always_positive = least > _NEW_SPREADS * (norms.start_sd + norms.noise)
    found = (np.abs(values) > 2 * largest) | ((values < 0) & always_positive)
    for at in found.nonzero()[0]:
        found[at] = bool(_CODES.fullmatch(f"{values[at]:.10g}"))
    return found


def _last_change(steps: Steps) -> int:
    """The first of the equal readings that end the path."""
    return int(np.flatnonzero(steps.sizes).max(initial=-1)) + 1


def _bad_end(steps: Steps, largest: float, asking: bool) -> tuple[int, str]:
    """How many of the last readings cannot stand, and why."""
    levels, size = steps.levels, steps.levels.size
    sane = np.flatnonzero(np.abs(levels) <= _IMPOSSIBLE * largest)
    if (
        sane.size
        and (first := sane[-1] + 1) < size
        and abs(levels[first]) > _IMPOSSIBLE * abs(levels[first - 1])
        and steps.leaps(first)
    ):
        return size - first, "impossible"
    last, back = _last_change(steps), steps.shifts_back().tolist()
    lags = last > 0 and (asking or levels[last] == 0) and steps.lags(last)
    for first in back[-1:] + [last] * bool(lags):
        if _renewed_at(steps, first, size) is None and not _confirmed(steps, first):
            usual = -steps.sizes[first - 1] <= max(_usual_recovery(steps), steps.noise)
            return size - first, "recovery" if usual else "outlier"
    stale = asking and last < size - 1 and steps.lags(size - 1)
    return (size - last - 1 if stale or _stuck(steps, last) else 0), "stuck"


def _stuck(steps: Steps, first: int) -> bool:
    """Whether the gauge has stood still from a reading on, while the unit would have worn."""
    if steps.levels.size - first <= _CONFIRMING - 1:
        return False
    clock = steps.norms.clock(steps.times[[first, -1]])
    return bool(min(_pace(steps, first), 1) * (clock[1] - clock[0]) > _NEW_SPREADS * steps.noise)


def _confirmed(steps: Steps, first: int) -> bool:
    """Whether the readings that follow a step back show it to be real, so that a life may grow."""
    norms, back = steps.norms, -steps.sizes[first - 1]
    slight = back < _SLIGHT * norms.rises[-1]
    if np.count_nonzero(steps.sizes[first:]) < _CONFIRMING - slight:
        return False
    if norms.newer_than_new(steps.levels[first]):
        return False
    return back <= _usual_recovery(steps) or _progresses(steps, first, steps.levels.size)


def _resets(steps: Steps) -> list[Reset]:
    back, found = steps.shifts_back().tolist(), []
    for first, end in zip(back, [*back[1:], steps.levels.size], strict=False):
        size, renewed_at = -steps.sizes[first - 1], _renewed_at(steps, first, end)
        if renewed_at is not None or size > _usual_recovery(steps):
            after, time = steps.times[first - 1 : first + 1].tolist()
            found.append(Reset(after, time, size, renewed_at))
    return found


def _usual_recovery(steps: Steps) -> float:
    return _RECOVERY_MARGIN * steps.norms.recovery


def _renewed_at(steps: Steps, first: int, end: int) -> float | None:
    """When a new part was fitted, if the readings from `first` to `end` are those of one."""
    norms, (before, time) = steps.norms, steps.times[first - 1 : first + 1]
    wear, was = steps.levels[[first, first - 1]] - norms.start
    oldest = norms.ages[0] + time - before
    slack = _NEW_SPREADS * np.hypot(norms.start_sd, steps.noise)
    most = _FASTEST * _pace(steps, first) * norms.clock(np.array(oldest)) + slack
    lost = was - wear > max(was / 2, _usual_recovery(steps), _WORN * norms.rises[-1])
    if not (-slack < wear < most and lost and _progresses(steps, first, end)):
        return None
    worn = wear / _pace(steps, first) if wear > slack / 2 else 0.0
    return float(max(time - min(np.interp(worn, norms.rises, norms.ages), oldest), before))


def _progresses(steps: Steps, first: int, end: int) -> bool:
    """Whether the readings are seen to move on, as a working gauge's do."""
    norms, some = steps.norms, min(max((end - first) // 4, 1), _ENDS)
    ends = slice(first, first + some), slice(end - some, end)
    rise, span = (
        np.median(each[ends[1]]) - np.median(each[ends[0]]) for each in (steps.levels, steps.times)
    )
    rate = min(_pace(steps, first), 1) * norms.rises[-1] / (norms.ages[-1] - norms.ages[0])
    return bool(rise > max(_PROGRESS * rate * span, steps.noise / np.sqrt(some)))


def _pace(steps: Steps, reading: int) -> float:
    """The unit's before a reading, as a multiple of the fleet's, which it is held near."""
    clock = steps.norms.clock(steps.times[[0, reading]])
    return float(max(steps.expected[:reading].sum() / max(clock[1] - clock[0], steps.noise), 0.5))
