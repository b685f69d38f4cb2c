"""Making a fleet, as it was read, ready to learn from.

Its readings are cleaned, any season is taken out of them, and dense histories are condensed. All
that is learned from the fleet as a whole is learned with its units in their canonical order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.cleaning.condensing import condensed_fleet
from wearcast.data.cleaning.fleets import Cleaned, Cleaning, clean, norms_of
from wearcast.data.cleaning.seasons import Season
from wearcast.data.cleaning.ties import with_ties_restored
from wearcast.data.destructive import destructive_notices
from wearcast.data.fingerprint import fingerprint
from wearcast.data.order import canonical_order
from wearcast.data.units import UNNAMED, Fleet, Threshold, Unit, stated_thresholds
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions, Thresholds, by_characteristic, valid_ranges
from wearcast.families.threshold.fitting.formulation import stated_direction
from wearcast.families.threshold.fitting.stress import stress_link_of
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.system import System
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.prognosis.facts import DataSummary, Json
from wearcast.prognosis.inputs import FleetParts, PartLife
from wearcast.prognosis.query import check_number


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    fleet: Fleet
    """The fleet to fit, in canonical order. Each unit is one part, from fitting to replacement."""
    order: list[int]
    """The position of each of those units in the cleaned fleet, which has the user's order."""
    cleaned: Cleaned
    """The result of cleaning, before any season was taken out or any history was condensed."""
    cleaning: Cleaning
    """What the model must keep, to clean new units in the same way."""
    relative_thresholds: dict[str, float]
    """The thresholds that are multiples of each unit's initial value, by characteristic."""
    data: DataSummary

    @property
    def unread_parts(self) -> list[Unit]:
        """The parts that failed or were removed before their first good reading."""
        return [
            Unit(unit.id, events=(event._replace(time=event.time - part.start),))
            for unit, part in self.cleaned.every_part
            for event in part.events
            if event.ends_life and not part.series
        ]

    def in_given_order(self, fleet: Fleet) -> Fleet:
        """Return a fleet that has the units of the one to fit, with them as the user had them."""
        return _in_order(fleet, np.argsort(self.order).tolist())

    def offset_to_come(self, position: int, name: str, age: float) -> float:
        """Return by how much a unit's gauge was still to step back, after its reading at an age."""
        return self.cleaned.offset_to_come(self.order[position], name, age)


def prepare(fleet: Fleet, options: FitOptions, threshold: Thresholds = None) -> Prepared:
    units = (replace(u, trajectories=with_ties_restored(u.trajectories)) for u in fleet.units)
    given = _without_unused_covariates(replace(fleet, units=tuple(units)), options)
    names = given.characteristics
    in_order = _in_order(given, canonical_order(given.units, names))
    starts = by_characteristic(options.start_value, names, field="start_value", default=None)
    directions = by_characteristic(options.direction, names, field="direction", default=None)
    norms = {}
    for name in names:
        direction = stated_direction(given, name, directions[name], starts[name])
        norms[name] = norms_of(in_order, name, direction, starts[name])
    ranges = valid_ranges(options, names)
    thresholds = _stated_thresholds(threshold, options, names)
    cleaned = clean(given, norms, ranges, options.keep_outliers, thresholds, starts)

    order = _order_to_fit(cleaned.fleet)
    fleet = _in_order(cleaned.fleet, order)
    seasons = _seasons_of(fleet, names, options)
    fleet = condensed_fleet(_without_seasons(fleet, seasons), always=options.automatic)
    if stress_link_of(options) is None:
        fleet = _without_loads(fleet)
    notices = (
        *fleet.notices,
        *destructive_notices(fleet, starts),
        *_unused_data_notices(given, options),
    )
    return Prepared(
        fleet=replace(fleet, notices=notices),
        order=order,
        cleaned=cleaned,
        cleaning=Cleaning(norms, ranges, seasons),
        relative_thresholds={
            name: stated.value for name, stated in thresholds.items() if stated.relative
        },
        data=DataSummary(
            units=len(cleaned.fleet.units), readings=given.readings, hash=fingerprint(cleaned.fleet)
        ),
    )


def parts_to_hold_out(
    fleet: Fleet, threshold: Thresholds, options: FitOptions
) -> tuple[FleetParts, Json]:
    """Return the parts that a backtest holds out, and a summary that identifies the data."""
    prepared = prepare(fleet, options, threshold)
    lives = [PartLife(*life) for life in prepared.cleaned.part_lives()]
    return FleetParts(lives, prepared.fleet.notices), dict(prepared.data)


def typical_thresholds(
    prepared: Prepared, system: System, threshold: Thresholds
) -> dict[str, float]:
    """Return a new unit's threshold for each characteristic.

    It is a multiple of the system's start value, or as given, or the median of the units' own.
    """
    names = prepared.fleet.characteristics
    given = by_characteristic(threshold, names, field="threshold", default=None)
    thresholds = {}
    for part in system.characteristics:
        name = part.name
        of_units = [
            stated.value for unit in prepared.fleet.units if (stated := unit.threshold_of(name))
        ]
        if name in prepared.relative_thresholds:
            thresholds[name] = float(prepared.relative_thresholds[name] * part.start.value)
        elif (value := given[name]) is not None:
            thresholds[name] = float(value)
        elif of_units:
            thresholds[name] = float(np.median(of_units))
        elif threshold:
            raise InputError(f"Give the threshold of {name} too.", "threshold")
        else:
            raise InputError(
                "Give a threshold, a relative threshold, or a column of each unit's own.",
                "threshold",
            )
    return thresholds


def cut_at_failure(fleet: Fleet, characteristic: Characteristic, threshold: float) -> Fleet:
    """Return the fleet with one characteristic's paths ending on their first reading past failure.

    When to stop depends only on what has been read so far, so the likelihood needs no correction.
    """
    name = characteristic.name

    def cut(unit: Unit) -> Unit:
        path = unit.trajectories.get(name)
        if not path:
            return unit
        is_past = characteristic.sign * (path.values - unit.fails_at(name, threshold)) >= 0
        if not is_past.any():
            return unit
        kept = path.until(path.times[is_past.argmax()])
        return replace(unit, trajectories={**unit.trajectories, name: kept})

    return replace(fleet, units=tuple(map(cut, fleet.units)))


def _order_to_fit(fleet: Fleet) -> list[int]:
    """Return the canonical order, unless it would bring the characteristics in another order.

    That can happen only where no unit has them all.
    """
    order = canonical_order(fleet.units, fleet.characteristics)
    if _in_order(fleet, order).characteristics == fleet.characteristics:
        return order
    return list(range(len(order)))


def _in_order(fleet: Fleet, positions: Sequence[int]) -> Fleet:
    return replace(fleet, units=tuple(fleet.units[position] for position in positions))


def _without_unused_covariates(fleet: Fleet, options: FitOptions) -> Fleet:
    used = {
        covariate if isinstance(covariate, str) else covariate.name
        for covariate in options.covariates
    }
    units = []
    for unit in fleet.units:
        covariates = {name: value for name, value in unit.covariates.items() if name in used}
        units.append(replace(unit, covariates=covariates))
    return replace(fleet, units=tuple(units))


def _without_loads(fleet: Fleet) -> Fleet:
    """Return the fleet with no stress for the units whose stress changed."""
    units = (replace(unit, stress=None, load=None) if unit.load else unit for unit in fleet.units)
    return replace(fleet, units=tuple(units))


def _seasons_of(fleet: Fleet, names: tuple[str, ...], options: FitOptions) -> dict[str, Season]:
    """Return the seasons to take out. Only `auto` looks for new ones.

    An earlier model's seasons stay, since its parameters describe the trend without them.
    """
    seasons = dict(options.prior_from.cleaning.seasons) if options.prior_from else {}
    if options.automatic:
        for name in names:
            if season := Season.of(fleet.trajectories(name)):
                seasons[name] = season
    return seasons


def _without_seasons(fleet: Fleet, seasons: Mapping[str, Season]) -> Fleet:
    for name, season in seasons.items():
        units = []
        for unit in fleet.units:
            if path := unit.trajectories.get(name):
                unit = replace(unit, trajectories={**unit.trajectories, name: season.removed(path)})
            units.append(unit)
        label = name if len(fleet.characteristics) > 1 else ""
        notices = (*fleet.notices, notice("season_removed", label, season=season))
        fleet = replace(fleet, units=tuple(units), notices=notices)
    return fleet


def _stated_thresholds(
    threshold: Thresholds, options: FitOptions, names: tuple[str, ...]
) -> dict[str, Threshold]:
    """Return the checked absolute or relative threshold of each characteristic that has one."""
    absolute = by_characteristic(threshold, names, field="threshold", default=None)
    relative = by_characteristic(
        options.relative_threshold, names, field="relative_threshold", default=None
    )
    thresholds = {}
    for name in names:
        if absolute[name] is not None:
            check_number(absolute[name], "threshold")
        if relative[name] is not None:
            check_number(relative[name], "relative_threshold")
        if stated := stated_thresholds(absolute[name], None, relative[name]):
            thresholds[name] = stated[UNNAMED]
    return thresholds


def _unused_data_notices(fleet: Fleet, options: FitOptions) -> list[Notice]:
    """Warn of what the table has and the fit does not use, and of covariates that it lacks."""
    notices = []
    if stress_link_of(options) is None:
        if any(unit.load for unit in fleet.units):
            message = (
                "The stress changes within some units, and the fit ignored it. Give a stress link "
                "to make wear depend on the stress."
            )
            notices.append(Notice("stress_varies", message, "note"))
        elif any(unit.stress is not None for unit in fleet.units):
            message = (
                "The stress is the same for every unit, so the model holds at that stress alone."
            )
            notices.append(Notice("stress_ignored", message, "note"))
    lacking = [
        repr(unit.id) for unit in fleet.units if len(unit.covariates) < len(options.covariates)
    ]
    if lacking:
        message = f"A covariate is missing for {some_of(lacking)}, and is put at the fleet's mean."
        notices.append(Notice("missing_covariate", message, "note"))
    if any(unit.age is not None for unit in fleet.units):
        message = (
            "The table gives some units' present ages. The fit learns wear only from the readings, "
            "but predictions for those units use their ages."
        )
        notices.append(Notice("ages_ignored", message, "note"))
    return notices
