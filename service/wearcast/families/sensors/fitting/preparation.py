"""From a fleet as it was read to the lives of its parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.cleaning.fleets import norms_of
from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Range
from wearcast.data.covariates import Covariate
from wearcast.data.fingerprint import summarise
from wearcast.data.units import UNNAMED, Event, Fleet, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions, valid_ranges
from wearcast.families.sensors.fitting.indices import Drift, no_indices
from wearcast.families.sensors.fitting.lives import Life
from wearcast.families.sensors.fitting.sensors import learn_sensors
from wearcast.families.sensors.prediction.sensing.history import histories
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.families.sensors.prediction.sensing.lives import PartLives, lives_of
from wearcast.families.sensors.prediction.sensing.sensors import Sensors
from wearcast.messages.notices import Notice, notices_where, some_of
from wearcast.prognosis.facts import Json

_FEWEST_FAILURES = 3
_CLEAR_WEAR = 1.0  # drift over noise, from which a fall of the health index can mean a new part
_ONLY_SENSOR = "value"
_LATE = 0.1  # the share of units first read after others had failed, from which it biases the fit


@dataclass(frozen=True, eq=False)
class Prepared:
    sensors: Sensors
    dropped: dict[str, str]
    covariates: tuple[Covariate, ...]
    ranges: dict[str, Range]
    parts: PartLives
    lives: list[Life]
    """One for each unit of `parts`."""
    data: Json
    notices: tuple[Notice, ...]

    @property
    def drift(self) -> Drift | None:
        return _drift(self.sensors, self.lives)


def prepare(fleet: Fleet, options: FitOptions) -> Prepared:
    """Parts are told apart twice: by declared events, and then by a first health index too."""
    fleet = _with_names(fleet)
    ranges, keep = valid_ranges(options, fleet.characteristics), options.keep_outliers
    sensors, dropped = learn_sensors(fleet, options.conditions, ranges, keep)
    covariates = options.covariates_of(fleet)
    screened = [sensors.screened(unit, ranges, keep) for unit in fleet.units]

    def split(indices: Indices, norms: Norms | None) -> tuple[PartLives, list[Life]]:
        pairs = zip(fleet.units, screened, strict=True)
        read = [histories(*pair, sensors.names, indices, norms, False) for pair in pairs]
        source = {each: own for own, found in zip(screened, read, strict=True) for each in found}
        parts = lives_of(fleet, read)
        made = zip(parts.fleet.units, parts.histories, strict=True)
        return parts, [Life.of(unit, source[each], each, covariates) for unit, each in made]

    parts, lives = split(no_indices(sensors), None)
    if not keep and (drift := _drift(sensors, lives)) and drift.worth_trying:
        first = drift.indices(min(drift.worth_trying, 2))
        parts, lives = split(first, health_norms(drift, first))
    _check_failures(lives, assumed=any(e.code == "failures_assumed" for e in parts.fleet.notices))
    data = summarise(fleet) | {"units": len(lives), "failures": sum(each.failed for each in lives)}
    notices = (*parts.fleet.notices, *_notices(fleet, dropped, lives))
    return Prepared(sensors, dropped, covariates, ranges, parts, lives, data, notices)


def health_norms(drift: Drift, indices: Indices) -> Norms | None:
    if drift.directions[0][0] < _CLEAR_WEAR:
        return None
    paths = (Trajectory(each.times, each.on(indices).values[:, 0]) for each in drift.lives)
    norms = norms_of(Fleet(tuple(Unit(None, {UNNAMED: p}) for p in paths)), UNNAMED, "rising")
    # Coarse gauges make an index that mostly stands still, and whose steps then seem to have none.
    noise = float(np.sqrt(np.linalg.inv(indices.complete[1])[:, 0, 0].max()))
    return norms and replace(norms, noise=max(norms.noise, noise))


def _drift(sensors: Sensors, lives: Sequence[Life]) -> Drift | None:
    read = [each for each in lives if each.times.size > 1]
    return Drift(sensors, read) if read else None


def _with_names(fleet: Fleet) -> Fleet:
    units = (
        replace(unit, trajectories={n or _ONLY_SENSOR: p for n, p in unit.trajectories.items()})
        for unit in fleet.units
    )
    return replace(fleet, units=tuple(units), sensors=True)


def _check_failures(lives: Sequence[Life], assumed: bool) -> None:
    ends = Counter(each.end for each in lives if each.failed)
    if ends.total() < _FEWEST_FAILURES:
        raise InputError(
            f"{ends.total()} of {len(lives)} units failed, and it takes {_FEWEST_FAILURES} to say "
            "anything of a life. In an event column, only failed marks a failure; head one of 1 "
            "and 0 as failed. If the sensors "
            "have a known limit, fit with --threshold, which needs no failures.",
            "data",
        )
    ((end, count),) = ends.most_common(1)
    if count == ends.total() or (assumed and end == max(ends) and 2 * count > ends.total() > 3):
        raise InputError(
            f"{count} of {len(lives)} units end at time {end:g}, as when a test is stopped. Add an "
            "event column, with failed only on the rows of the units that did.",
            "data",
        )


def _notices(fleet: Fleet, dropped: dict[str, str], lives: Sequence[Life]) -> list[Notice]:
    early = np.quantile([each.end for each in lives if each.failed], _LATE)
    late = sum(bool(each.times.size) and each.times[0] > early for each in lives)
    late *= all(each.times.size for each in lives if each.failed)  # or they have been added
    which = "; ".join(f"{name} ({reason})" for name, reason in dropped.items())
    notes = notices_where(
        sensors_dropped=dropped
        and f"These sensors are not used: {which}. One that differs only between units can be a "
        "--covariate.",
        failed_when_new=(
            new := [repr(u.id) for u in fleet.units if Event(0.0, "failed") in u.events]
        )
        and f"{some_of(new)} failed at time 0, and are left out. Lives are of units that started.",
        stress_ignored=any(unit.stress is not None for unit in fleet.units)
        and "The stress is not used. Give it as a --condition or, if constant, a --covariate.",
        threshold_ignored=(own := [repr(unit.id) for unit in fleet.units if unit.thresholds])
        and f"The model learns from failures, so the thresholds of {some_of(own)} are not used.",
    )
    message = (
        f"{late} units were first read at an age by which others had failed. If units that failed "
        "before readings began are not in the data, the lives are too long. Add their failures."
    )
    return notes + [Notice("late_entry", message, "doubt")] * bool(
        late > np.ceil(_LATE * len(lives))
    )
