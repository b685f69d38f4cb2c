"""Turning a fleet as it was read into the lives of its parts, and checking that they can be fitted.

A part is what is in service between two replacements. The fleet is cut into parts twice. The first
cut is at the declared events. It gives a first health index, in which the second cut can also find
the replacements that nobody declared.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.cleaning.fleets import norms_of
from wearcast.data.cleaning.norms import Norms
from wearcast.data.cleaning.parts import Range
from wearcast.data.covariates import Covariate
from wearcast.data.fingerprint import fingerprint
from wearcast.data.order import order_by_age
from wearcast.data.units import UNNAMED, Event, Fleet, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions, valid_ranges
from wearcast.families.sensors.fitting.lives.entries import entries_of
from wearcast.families.sensors.fitting.lives.training_life import TrainingLife
from wearcast.families.sensors.fitting.sensing.indices import Drift, no_indices
from wearcast.families.sensors.fitting.sensing.sensors import learn_sensors
from wearcast.families.sensors.laws.sensing.history import histories_of
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.part_lives import PartLives, part_lives
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.messages.notices import Notice, some_of
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import DataSummary
from wearcast.validation.lives.cases import Cases

# It takes this many failures to estimate a typical life and its spread, with anything to spare.
_FEWEST_FAILURES = 3
# The first health index is chosen within at most this many directions of drift. It has only to show
# replacements, and the model's own number is chosen later.
_MOST_FIRST_INDICES = 2
# The health index is cleaned only if the fleet's drift is this many times its noise, in variance.
# Below that, a fall of the index cannot be told from noise.
_LEAST_DRIFT_FOR_CLEANING = 1.0
# A table's only sensor gets this name, if it has none.
_NAME_OF_ONLY_SENSOR = "value"


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    sensors: Sensors
    dropped: dict[str, str]
    """The sensors that are not used, each with the reason."""
    covariates: tuple[Covariate, ...]
    valid_ranges: dict[str, Range]
    parts: PartLives
    """The parts, in the order of the table."""
    lives: list[TrainingLife]
    """The parts' lives, from the shortest to the longest, however the table was sorted."""
    entries: Floats
    """The age from which each life was watched. Had it ended sooner, it would not be listed."""
    drift: Drift | None
    """This is None if no part has two readings."""
    data: DataSummary
    notices: tuple[Notice, ...]

    @property
    def ends(self) -> Floats:
        return np.array([life.end for life in self.lives])

    @property
    def failed(self) -> Array:
        return np.array([life.failed for life in self.lives])

    def cases(self, moments: int) -> Cases:
        """Return the cases of a held-out test. A unit's number is its position in `lives`."""
        watched = np.flatnonzero(self.ends > self.entries)
        cases = Cases.through_life(
            self.entries[watched], self.ends[watched], self.failed[watched], moments
        )
        return replace(cases, units=watched[cases.units])

    @property
    def lives_as_listed(self) -> list[TrainingLife]:
        """The lives in the order of the table."""
        by_unit = {life.unit: life for life in self.lives}
        return [by_unit[unit] for unit in self.parts.fleet.units]


def prepare(fleet: Fleet, options: FitOptions) -> Prepared:
    fleet = _with_sensors_named(fleet)
    ranges, keep_outliers = valid_ranges(options, fleet.characteristics), options.keep_outliers
    sensors, dropped = learn_sensors(
        fleet, conditions=options.conditions, valid_ranges=ranges, keep_outliers=keep_outliers
    )
    in_order = tuple(fleet.units[position] for position in order_by_age(fleet.units))
    covariates = options.covariates_of(replace(fleet, units=in_order))
    screened = [sensors.screen(unit, ranges, keep_outliers=keep_outliers) for unit in fleet.units]

    def cut(indices: Indices, norms: Norms | None) -> tuple[PartLives, list[TrainingLife]]:
        histories = [
            histories_of(
                unit, readings, names=sensors.names, indices=indices, norms=norms, asking=False
            )
            for unit, readings in zip(fleet.units, screened, strict=True)
        ]
        parts = part_lives(fleet, histories)
        return parts, [
            TrainingLife.of(parts.fleet.units[position], parts.histories[position], covariates)
            for position in order_by_age(parts.fleet.units)
        ]

    parts, lives = cut(no_indices(sensors), norms=None)
    drift = _drift_of(sensors, lives)
    if not keep_outliers and drift and drift.clear_directions:
        first_indices = drift.indices(min(drift.clear_directions, _MOST_FIRST_INDICES))
        parts, lives = cut(first_indices, health_norms(drift, first_indices))
        drift = _drift_of(sensors, lives)

    _check_failures(lives, failures_assumed=parts.failures_assumed)
    entries = entries_of(lives)
    data = DataSummary(
        units=len(lives),
        readings=fleet.readings,
        hash=fingerprint(fleet),
        failures=sum(life.failed for life in lives),
    )
    return Prepared(
        sensors=sensors,
        dropped=dropped,
        covariates=covariates,
        valid_ranges=ranges,
        parts=parts,
        lives=lives,
        entries=entries.ages,
        drift=drift,
        data=data,
        notices=(*parts.fleet.notices, *_notices_of_unused(fleet, dropped), *entries.notices),
    )


def health_norms(drift: Drift, indices: Indices) -> Norms | None:
    """Return what is ordinary in the fleet's health index, or None if it is too noisy to clean."""
    if drift.directions.ratios[0] < _LEAST_DRIFT_FOR_CLEANING:
        return None
    units = tuple(
        Unit(trajectories={UNNAMED: Trajectory(life.times, life.estimate(indices).values[:, 0])})
        for life in drift.lives
    )
    norms = norms_of(Fleet(units), UNNAMED, "rising")
    if norms is None:
        return None
    # Coarse gauges make an index that mostly stands still, so its steps understate its noise.
    variances = np.linalg.inv(indices.with_all_sensors.precisions)[:, 0, 0]
    return replace(norms, noise=max(norms.noise, float(np.sqrt(variances.max()))))


def _drift_of(sensors: Sensors, lives: Sequence[TrainingLife]) -> Drift | None:
    with_steps = [life for life in lives if life.times.size > 1]
    return Drift(sensors, with_steps) if with_steps else None


def _with_sensors_named(fleet: Fleet) -> Fleet:
    units = []
    for unit in fleet.units:
        paths = {name or _NAME_OF_ONLY_SENSOR: path for name, path in unit.trajectories.items()}
        units.append(replace(unit, trajectories=paths))
    return replace(fleet, units=tuple(units), sensors=True)


def _check_failures(lives: Sequence[TrainingLife], failures_assumed: bool) -> None:
    """Refuse a fleet with too few failures, or one whose "failures" are only the end of a test."""
    failures_by_age = Counter(life.end for life in lives if life.failed)
    failures = failures_by_age.total()
    if failures < _FEWEST_FAILURES:
        raise InputError(
            f"{failures} of {len(lives)} units failed, and a fit needs at least "
            f"{_FEWEST_FAILURES} failures. In an event column, only the word failed marks one. If "
            "the column holds 1 and 0, name it failed. If the sensors have a known limit, fit with "
            "--threshold, which needs no failures.",
            "data",
        )
    ((commonest_age, count),) = failures_by_age.most_common(1)
    most_end_last = commonest_age == max(failures_by_age) and count > failures / 2
    if count == failures or (failures_assumed and most_end_last and failures > _FEWEST_FAILURES):
        raise InputError(
            f"{count} of {len(lives)} units end at time {commonest_age:g}, as when a test is "
            "stopped. Add an event column, and write failed in it only where a unit failed.",
            "data",
        )


def _notices_of_unused(fleet: Fleet, dropped: dict[str, str]) -> Iterator[Notice]:
    """Yield a note for each thing in the table that the fit does not use."""
    if dropped:
        which = "; ".join(f"{name} ({reason})" for name, reason in dropped.items())
        message = (
            f"These sensors are not used: {which}. If one is constant within a unit but differs "
            "between units, give it as a --covariate."
        )
        yield Notice("sensors_dropped", message, "note")
    if failed_new := [repr(unit.id) for unit in fleet.units if Event(0.0, "failed") in unit.events]:
        message = (
            f"{some_of(failed_new)} failed at time 0, and are left out. The model's lives are "
            "those of units that worked at first."
        )
        yield Notice("failed_when_new", message, "note")
    if any(unit.stress is not None for unit in fleet.units):
        message = (
            "The stress column is not used. Give it as a --condition or, if it is constant for "
            "each unit, as a --covariate."
        )
        yield Notice("stress_ignored", message, "note")
    if with_thresholds := [repr(unit.id) for unit in fleet.units if unit.thresholds]:
        message = (
            f"The model learns from failures, so the thresholds of {some_of(with_thresholds)} are "
            "not used."
        )
        yield Notice("threshold_ignored", message, "note")
