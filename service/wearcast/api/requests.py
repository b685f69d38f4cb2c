"""What a client may send. These schemas check requests, and they write openapi.yaml.

They check types and sizes. Ranges are stated here and enforced by `Query`, `Policy` and
`Trajectory`, which the command line and the Python API share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields as dataclass_fields
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
from marshmallow import ValidationError, fields, validate

from wearcast.api import limits
from wearcast.api.fields import (
    Bounded,
    ByCharacteristic,
    ByName,
    Date,
    Flag,
    Gapped,
    Identifier,
    Number,
    Numbers,
    Strict,
    Trait,
    Unchecked,
    at_most,
    described,
    faults,
)
from wearcast.data.dates import elapsed
from wearcast.data.loads import Load
from wearcast.data.units import UNNAMED, Event, Trajectory, Unit, stated_thresholds
from wearcast.errors import InputError
from wearcast.prognosis.facts import Json
from wearcast.prognosis.query import Policy, Query, Rejected, check_not_negative

Options = TypeVar("Options", Query, Policy)

_READINGS = at_most(limits.READINGS, "readings")
_NOT_NEGATIVE = {"minimum": 0}
_POSITIVE = {"exclusiveMinimum": 0}
_PROBABILITY = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}


class VersionSchema(Strict):
    version = fields.Integer(
        validate=validate.Range(min=1, error="Versions count from 1."),
        error_messages={"invalid": "Give a whole number, or leave it out for the newest."},
        metadata={"description": "Pins a version. The default is the newest."},
    )


class ReadingsSchema(Strict):
    times = Numbers(
        _READINGS,
        _NOT_NEGATIVE,
        **described("Time in service at each reading, in the model's `time_unit`, in any order."),
    )
    dates = Bounded(
        Date(),
        _READINGS,
        **described("In place of `times`: the ISO 8601 date of each reading. Needs `in_service`."),
    )
    values = Gapped(
        _READINGS, **described("The readings, in the model's `value_unit`. A null is no reading.")
    )
    stresses = Gapped(
        _READINGS,
        **described("In place of `stress`: the stress between each time and the one before it."),
    )


class EventSchema(Strict):
    kind = fields.String(
        required=True,
        validate=validate.OneOf(("replaced", "recalibrated"), error="Choose from: {choices}."),
        error_messages={"required": "Give the kind: replaced or recalibrated."},
        metadata={"description": "A new part starts a new life. A new gauge shifts the level."},
    )
    time = Number(**described("A reading at this time is taken after it.", **_NOT_NEGATIVE))
    date = Date(**described("In place of `time`. Needs `in_service`."))
    characteristic = fields.String(
        **described("The characteristic whose gauge was recalibrated. By default all were.")
    )


class UnitSchema(ReadingsSchema):
    id = Identifier(
        **described(
            "Echoed, as text, in `unit_id`.", type=["string", "integer"], maxLength=limits.TEXT
        )
    )
    characteristics = ByCharacteristic(
        fields.Nested(ReadingsSchema),
        **described("For a model of several characteristics: the readings of each, by name."),
    )
    sensors = ByName(
        Gapped(_READINGS, allow_none=True),
        "sensor",
        limits.SENSORS,
        **described(
            "For a run-to-failure model: each sensor and operating condition, by name, with a "
            "value or a null for each of `times`."
        ),
    )
    covariates = ByName(
        Trait(**described("A number or a category.", type=["number", "string", "null"])),
        "covariate",
        limits.COVARIATES,
        **described("The unit's covariates, by name. Leaving one out widens the answer."),
    )
    age = Number(
        **described(
            "An age after the last reading at which the unit is known to be working.",
            **_NOT_NEGATIVE,
        )
    )
    age_known = Flag(
        **described(
            "False if the times count from when the readings began, and not from new. The unit is "
            "then answered from its condition."
        )
    )
    count = fields.Integer(
        strict=True,
        validate=validate.Range(1, limits.COUNT, error="Give a whole number from {min} to {max}."),
        error_messages={"invalid": "Give a whole number, or leave it out for one unit."},
        **described("In a fleet: the number of like units that this one stands for."),
    )
    as_of = Date(**described("In place of `age`: a date on which it is known to be working."))
    in_service = Date(
        **described("The date of its time zero. With it, answers carry dates. UTC unless stated.")
    )
    stress = Number(**described("For an accelerated model: the stress it has been running at."))
    events = Bounded(
        fields.Nested(EventSchema),
        at_most(limits.EVENTS, "events"),
        **described("Replacements and recalibrations, in any order."),
    )
    threshold = Number(**described("The unit's own threshold. It overrides any other."))
    thresholds = ByCharacteristic(Number(), **described("The unit's own, by characteristic."))
    relative_threshold = Number(
        **described("In place of `threshold`: a multiple of its initial value.", **_POSITIVE)
    )


def _step_field(name: str, text: str, **schema: Any) -> Number:
    about = {"description": text, **schema}
    return Number(required=True, error_messages={"required": f"Give its {name}."}, metadata=about)


_STEP = {
    "from": _step_field("from", "Counted from the unit's age.", **_NOT_NEGATIVE),
    "stress": _step_field("stress", "Under the power link, 0 is a rest."),
}
StepSchema = type("StepSchema", (Strict,), _STEP)  # A class body cannot name a field `from`.


class QuerySchema(Strict):
    horizons = Numbers(
        at_most(limits.HORIZONS, "horizons"),
        _NOT_NEGATIVE,
        **described("Times ahead of the unit's age. The default suits the model."),
    )
    probabilities = Numbers(
        at_most(limits.PROBABILITIES, "probabilities"),
        _PROBABILITY,
        **described("Probabilities of having failed: 0.1 is the B10 life. Default 0.1, 0.5, 0.9."),
    )
    threshold = Number(**described("Overrides the model's failure threshold."))
    thresholds = ByCharacteristic(Number(), **described("Overrides thresholds by characteristic."))
    relative_threshold = Number(
        **described(
            "In place of `threshold`: a multiple of each unit's initial value, such as 0.8.",
            **_POSITIVE,
        )
    )
    outliers = fields.Raw(
        **described(
            "`keep` takes every reading within the model's valid range at its word.",
            enum=["ignore", "keep", None],
            default=Query.outliers,
        ),
        validate=validate.OneOf(("ignore", "keep"), error="Choose from: {choices}."),
    )
    credible_level = Number(
        **described(
            "The probability between `lower` and `upper`.",
            default=Query.credible_level,
            **_PROBABILITY,
        )
    )
    stress = Number(**described("For an accelerated model: the stress from now on."))
    stress_plan = Bounded(
        fields.Nested(StepSchema),
        at_most(limits.STEPS, "steps"),
        **described("Changes of stress to come. The stress before the first is not affected."),
    )
    bounds = fields.Raw(
        **described(
            "`false` leaves out the parameter bounds and the interval for a fleet's count of "
            "failures, for speed.",
            type=["boolean", "null"],
            default=Query.bounds,
        )
    )
    joint = fields.Raw(
        **described(
            "With several characteristics, `published` takes the unit's reliability as the "
            "copula of theirs, C(R₁, R₂), as the literature does.",
            enum=["accurate", "published", None],
            default=Query.joint,
        ),
        validate=validate.OneOf(("accurate", "published"), error="Choose from: {choices}."),
    )


class PredictRequestSchema(QuerySchema):
    unit = fields.Nested(UnitSchema, **described("Leave it out to ask about a new unit."))


class MaintenanceRequestSchema(PredictRequestSchema):
    risk_limit = Number(
        **described(
            "The highest acceptable probability of failing before the next inspection.",
            default=Policy.risk_limit,
            **_PROBABILITY,
        )
    )
    planned_cost = Number(
        **described("The cost of a planned replacement. Give both costs or neither.", **_POSITIVE)
    )
    failure_cost = Number(
        **described("The whole cost of a failure, the replacement included.", **_POSITIVE)
    )
    period = Number(
        **described(
            "The time between the chances to replace the unit, at each of which it will be asked "
            "about again. The replacement is then now, or a whole number of periods ahead.",
            **_POSITIVE,
        )
    )


class FleetRequestSchema(QuerySchema):
    units = Unchecked(
        fields.Nested(UnitSchema),
        at_most(limits.UNITS, "units"),
        required=True,
        error_messages={"required": "Give the units as a list, each with its times and values."},
        metadata={"description": "A unit that cannot be used gets an error in its own result."},
    )


_UNIT = UnitSchema()


def options(kind: type[Options], body: Json) -> Options:
    """Return the `Query` or the `Policy` in a loaded body."""
    given = {field.name: body[field.name] for field in dataclass_fields(kind) if field.name in body}
    lists = {name: given[name].tolist() for name in ("horizons", "probabilities") if name in given}
    return kind(**(given | lists))


def unit_from(given: Json, time_unit: str | None) -> Unit:
    """Return the unit that `UnitSchema` loaded, with its dates turned into the model's time."""
    in_service = given.get("in_service")
    if in_service is None and given.get("age_known") is False:
        in_service = _earliest_date(given)

    def since_start(dates: Sequence[datetime], field: str) -> Any:
        if in_service is None:
            raise InputError("Dates need the date the unit entered service.", "unit.in_service")
        return elapsed(dates, in_service, time_unit, field)

    def times_of(readings: Json, path: str) -> Any:
        _not_both(readings, "times", "dates", path)
        dates = readings.get("dates")
        return readings.get("times", ()) if dates is None else since_start(dates, f"{path}.dates")

    def trajectory(readings: Json, path: str) -> Trajectory:
        return Trajectory.with_gaps(times_of(readings, path), readings.get("values", ()), path)

    def event(stated: Json, path: str) -> Event:
        _not_both(stated, "time", "date", path)
        if "time" not in stated and "date" not in stated:
            raise InputError("Give the event's time or its date.", f"{path}.time")
        time = (
            stated["time"] if "time" in stated else since_start([stated["date"]], f"{path}.date")[0]
        )
        check_not_negative(time, f"{path}.time")
        return Event(float(time), stated["kind"], characteristic=stated.get("characteristic"))

    trajectories = {
        name: trajectory(readings, f"unit.characteristics.{name}")
        for name, readings in given.get("characteristics", {}).items()
    }
    for field in ("times", "dates", "values", "sensors"):
        _not_both(given, "characteristics", field, "unit")
    _not_both(given, "sensors", "values", "unit")
    if "sensors" in given:
        trajectories = _sensors(times_of(given, "unit"), given["sensors"])
    elif unnamed := trajectory(given, "unit"):
        trajectories[UNNAMED] = unnamed
    _not_both(given, "age", "as_of", "unit")
    age = given.get("age")
    if "as_of" in given:
        age = float(since_start([given["as_of"]], "unit.as_of")[0])
    events = tuple(event(e, f"unit.events.{at}") for at, e in enumerate(given.get("events", ())))
    if age is None and "sensors" in given:  # The last time counts, even if no sensor was read then.
        age = max([*map(float, times_of(given, "unit")), *(e.time for e in events)], default=None)
    thresholds = stated_thresholds(
        given.get("threshold"), given.get("thresholds"), given.get("relative_threshold"), "unit."
    )
    _not_both(given, "stress", "stresses", "unit")
    readings_by_path = {"unit": given} | {
        f"unit.characteristics.{k}": v for k, v in given.get("characteristics", {}).items()
    }
    logs = [
        (times_of(r, path), r["stresses"], path)
        for path, r in readings_by_path.items()
        if "stresses" in r
    ]
    unit = Unit(
        id=given.get("id"),
        trajectories=trajectories,
        age=age,
        stress=given.get("stress"),
        in_service=in_service,
        events=events,
        thresholds=thresholds,
        covariates=given.get("covariates", {}),
        count=given.get("count") or 1,
        age_known=given.get("age_known") is not False,
    )
    return unit.under(_load(logs))


def _earliest_date(unit: Json) -> datetime | None:
    logs = (unit, *unit.get("characteristics", {}).values())
    dates = [date for log in logs for date in log.get("dates", ())]
    dates += [event["date"] for event in unit.get("events", ()) if "date" in event]
    return min(dates, default=None)


def _load(logs: Sequence[tuple[Any, Any, str]]) -> Load | None:
    """Return the history of stress in some logs: times, stresses and their place in the request."""
    for times, stresses, path in logs:
        if len(times) != len(stresses):
            raise InputError(
                f"There are {len(times)} times and {len(stresses)} stresses. Give one stress for "
                "each time.",
                f"{path}.stresses",
            )
    return Load.of(*(np.concatenate([log[at] for log in logs]) for at in (0, 1))) if logs else None


def _sensors(times: Any, given: Json) -> dict[str, Trajectory]:
    if len(times) and not given:
        raise InputError("Give the sensors that were read at these times.", "unit.sensors")
    for name, values in given.items():
        if len(values) != len(times):
            raise InputError(
                f"There are {len(times)} times and {len(values)} values. Give one value, or a "
                "null, for each time.",
                f"unit.sensors.{name}",
            )
    return {name: Trajectory.with_gaps(times, values) for name, values in given.items()}


def fleet_from(body: Json, time_unit: str | None) -> list[Unit | Rejected]:
    units = body["units"]
    rows = len(units) * sum(len(body.get(name, ())) for name in ("horizons", "probabilities"))
    if rows > limits.FLEET_ROWS:
        raise InputError(
            f"The units times the horizons and probabilities come to {rows:,}, and the limit is "
            f"{limits.FLEET_ROWS:,}. Split the fleet, or ask for fewer.",
            "units",
        )
    return [member_from(unit, time_unit) for unit in units]


def member_from(raw: Any, time_unit: str | None) -> Unit | Rejected:
    """Return one unit of a fleet, or its rejection, from JSON that has not been checked."""
    try:
        return unit_from(_UNIT.load(raw), time_unit)
    except ValidationError as error:
        fault = faults(error, "unit")[0]
    except InputError as error:
        fault = error
    unit_id = raw.get("id") if isinstance(raw, dict) else None
    return Rejected(str(unit_id)[: limits.TEXT] if type(unit_id) in (str, int) else None, fault)


def _not_both(given: Mapping[str, Any], one: str, other: str, path: str) -> None:
    if one in given and other in given:
        raise InputError(f"Give {one} or {other}, not both.", f"{path}.{other}")
