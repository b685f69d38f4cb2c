"""A fleet as it was read, made ready to learn from: cleaned, given thresholds, and condensed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.cleaning.condensing import condensed_fleet
from wearcast.data.cleaning.fleets import Cleaned, Cleaning, clean, norms_of
from wearcast.data.cleaning.seasons import Season
from wearcast.data.destructive import destructive_notices
from wearcast.data.fingerprint import summarise
from wearcast.data.units import UNNAMED, Fleet, Threshold, Unit, stated_thresholds
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions, Thresholds, each_of, valid_ranges
from wearcast.families.threshold.fitting.problem import stated_direction
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.messages.notices import Notice, notices_where, some_of
from wearcast.messages.warnings import notice
from wearcast.prognosis.facts import Json
from wearcast.prognosis.inputs import FleetParts, PartLife
from wearcast.prognosis.query import check_number


@dataclass(frozen=True, eq=False)
class Prepared:
    fleet: Fleet
    cleaned: Cleaned
    """Before it was condensed."""
    cleaning: Cleaning
    relative: dict[str, float]
    data: Json
    """What identifies the data, in the results of every command that learns from it."""

    @property
    def unread(self) -> list[Unit]:
        """The parts that failed or were removed before their first good reading."""
        return [
            Unit(unit.id, events=(each._replace(time=each.time - part.start),))
            for unit, part in self.cleaned.every_part
            for each in part.events
            if each.ends_life and not part.series
        ]


def prepare(given: Fleet, options: FitOptions, threshold: Thresholds = None) -> Prepared:
    given = _as_modelled(given, options)
    names = given.characteristics
    starts = each_of(options.start_value, names, "start_value", None)
    directions = each_of(options.direction, names, "direction", None)
    norms = {
        name: norms_of(
            given, name, stated_direction(given, name, directions[name], starts[name]), starts[name]
        )
        for name in names
    }
    ranges, usual = valid_ranges(options, names), _usual(threshold, options, names)
    cleaned = clean(given, norms, ranges, options.keep_outliers, usual, starts)
    found = {
        name: Season.of(cleaned.fleet.trajectories(name)) for name in names if options.automatic
    }
    seasons = {name: each for name, each in found.items() if each}
    if options.prior_from:  # whose parameters are those of the trend alone
        seasons = dict(options.prior_from.cleaning.seasons) | seasons
    fleet = condensed_fleet(_adjusted(cleaned.fleet, seasons), always=options.automatic)
    if not (options.stress_link or (options.prior_from and options.prior_from.stress)):
        steady = (replace(u, stress=None, load=None) if u.load else u for u in fleet.units)
        fleet = replace(fleet, units=tuple(steady))
    notices = (*fleet.notices, *destructive_notices(fleet, starts), *_unused(given, options))
    relative = {name: each.value for name, each in usual.items() if each.relative}
    data = summarise(cleaned.fleet) | {"readings": given.readings}
    return Prepared(
        replace(fleet, notices=notices), cleaned, Cleaning(norms, ranges, seasons), relative, data
    )


def lives_to_hold_out(
    fleet: Fleet, threshold: Thresholds, options: FitOptions
) -> tuple[FleetParts, Json]:
    prepared = prepare(fleet, options, threshold)
    return FleetParts(
        [PartLife(*pair) for pair in prepared.cleaned.pairs()], prepared.fleet.notices
    ), prepared.data


def typical_thresholds(
    prepared: Prepared, starts: Mapping[str, float], threshold: Thresholds
) -> dict[str, float]:
    """A new unit's: as given, or relative to its start, or the median of the units' own."""
    found = {}
    for name, given in each_of(threshold, tuple(starts), "threshold", None).items():
        own = [each.value for unit in prepared.fleet.units if (each := unit.threshold_of(name))]
        if name in prepared.relative:
            found[name] = prepared.relative[name] * starts[name]
        elif given is not None or own:
            found[name] = float(np.median(own)) if given is None else given
        else:
            raise InputError(
                f"Give the threshold of {name} too."
                if threshold
                else "Give a threshold, a relative threshold, or a column of each unit's own.",
                "threshold",
            )
    return found


def _as_modelled(fleet: Fleet, options: FitOptions) -> Fleet:
    """Without the covariates that were not asked for."""
    names = {c if isinstance(c, str) else c.name for c in options.covariates}
    units = (
        replace(unit, covariates={k: v for k, v in unit.covariates.items() if k in names})
        for unit in fleet.units
    )
    return replace(fleet, units=tuple(units))


def _adjusted(fleet: Fleet, seasons: Mapping[str, Season]) -> Fleet:
    several = len(fleet.characteristics) > 1
    for name, season in seasons.items():
        units = tuple(
            replace(unit, trajectories={**unit.trajectories, name: season.removed(path)})
            if (path := unit.trajectories.get(name))
            else unit
            for unit in fleet.units
        )
        said = notice("season_removed", name * several, season=season)
        fleet = replace(fleet, units=units, notices=(*fleet.notices, said))
    return fleet


def _usual(
    threshold: Thresholds, options: FitOptions, names: tuple[str, ...]
) -> dict[str, Threshold]:
    absolute = each_of(threshold, names, "threshold", None)
    relative = each_of(options.relative_threshold, names, "relative_threshold", None)
    found = {}
    for name in names:
        for value, field in ((absolute[name], "threshold"), (relative[name], "relative_threshold")):
            if value is not None:
                check_number(value, field)
        if stated := stated_thresholds(absolute[name], None, relative[name]):
            found[name] = stated[UNNAMED]
    return found


def _unused(fleet: Fleet, options: FitOptions) -> list[Notice]:
    """What the table says that a fit makes nothing of."""
    linked = options.stress_link or (options.prior_from and options.prior_from.stress)
    return notices_where(
        stress_varies=not linked
        and (varying := any(unit.load for unit in fleet.units))
        and "The stress changes within units, and is not used. To wear by it, give a stress link.",
        stress_ignored=not (linked or varying)
        and any(unit.stress is not None for unit in fleet.units)
        and "The stress is the same for every unit, so the model holds at that stress alone.",
        missing_covariate=(
            lacking := [
                repr(u.id) for u in fleet.units if len(u.covariates) < len(options.covariates)
            ]
        )
        and f"A covariate is missing for {some_of(lacking)}, and is put at the fleet's mean.",
        ages_ignored=any(unit.age is not None for unit in fleet.units)
        and "Known ages are used in answers. A fit learns wear only from the readings.",
    )


def until_failure(fleet: Fleet, each: Characteristic, threshold: float) -> Fleet:
    """The fleet with one characteristic's paths ending on their first reading past the threshold.

    When to stop depends only on what has been read so far, so the likelihood stays as it is.
    """

    def shortened(unit: Unit) -> Unit:
        path = unit.trajectories.get(each.name)
        limit = unit.fails_at(each.name, threshold)
        if not path or not (past := each.sign * (path.values - limit) >= 0).any():
            return unit
        kept = path.until(path.times[past.argmax()])
        return replace(unit, trajectories={**unit.trajectories, each.name: kept})

    return replace(fleet, units=tuple(map(shortened, fleet.units)))
