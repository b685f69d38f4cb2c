"""The forms in which a Python caller gives the units to ask about."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeGuard

from wearcast.api.requests import member_from
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources.opening import Data, places_in
from wearcast.data.findings import slips
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Rejected
from wearcast.scoring.intake import Conversion, Member, fleet_for, gather, open_table, unit_limit
from wearcast.scoring.outcomes import lifetimes_for, read_outcomes

OneUnit: TypeAlias = "Mapping[str, Any] | Data | Fleet | None"
"""One unit is given as in an HTTP request, as a table of one unit, or as None for a new unit."""
ManyUnits: TypeAlias = "Sequence[Mapping[str, Any]] | Data | Fleet"


def one_unit(model: FittedModel, given: OneUnit) -> tuple[Unit, list[Notice]]:
    if given is None:
        return Unit(), []
    members, notices = many_units(model, [given] if isinstance(given, Mapping) else given)
    if len(members) != 1:
        raise InputError(f"The data has {len(members)} units. Give one, or call fleet().", "unit")
    if isinstance(members[0], Rejected):
        raise members[0].error
    return members[0], notices


def many_units(model: FittedModel, given: ManyUnits) -> tuple[list[Member], list[Notice]]:
    if isinstance(given, Fleet):
        conversion = Conversion.between(given, given.characteristics, model)
        notices = [*given.notices, *conversion.notices, *slips(given)]
        return list(map(conversion.apply, given.units)), notices
    if _is_list_of_units(given):
        units = json.loads(json.dumps(given, default=_as_json))
        return [member_from(unit, model.time_unit) for unit in units], []
    with open_table(model, given, ReadOptions(), most_units=unit_limit(ranked=True)) as intake:
        return gather(intake)


def known_fleet(model: FittedModel, given: ManyUnits) -> Fleet:
    """Return the units as a fleet to evaluate on, whose lives are read from their records."""
    if isinstance(given, Fleet) and given.lifetimes is not None:
        return lifetimes_for(model, given)
    if isinstance(given, Fleet) or _is_list_of_units(given):
        events = isinstance(given, Fleet) and given.has_event_column
        return fleet_for(model, *many_units(model, given), events)
    return read_outcomes(model, given, ReadOptions())


def _is_list_of_units(given: ManyUnits) -> TypeGuard[Sequence[Mapping[str, Any]]]:
    return isinstance(given, Sequence) and not places_in(given)


def _as_json(value: Any) -> Any:
    """Convert an array, a series, a range or a date to the form that a request would carry."""
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if getattr(getattr(value, "dtype", None), "kind", None) == "M" and not hasattr(value, "index"):
        return value.astype("datetime64[us]").tolist()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping | range):
        return dict(value) if isinstance(value, Mapping) else list(value)
    raise InputError(f"A unit cannot hold a {type(value).__name__}. Give lists of numbers.", "unit")
