"""Answers to the questions."""

from typing import Any, get_args, get_type_hints

from marshmallow import Schema, fields

from wearcast.api.responses.common import (
    FaultSchema,
    Measured,
    ModelVersionSchema,
    Open,
    Thresholds,
    by_name,
    chance,
    described,
    one_of,
    rows,
)
from wearcast.data.units import EventKind
from wearcast.messages.notices import Severity
from wearcast.messages.warnings import CODES
from wearcast.prognosis.rate_shapes import Shape
from wearcast.prognosis.replacement import Replacement

_SHAPES = [shape.name.lower() for shape in Shape]


def _each_characteristic(schema: type[Schema]) -> fields.Dict:
    return by_name(
        fields.Nested(schema), "Each characteristic's answer, if there are several.", always=False
    )


class NoticeSchema(Open):
    code = fields.String(**described(f"For programs. One of: {', '.join(CODES)}."))
    severity = one_of(get_args(Severity), "A doubt is a reason not to act on the answer as it is.")
    message = fields.String(**described("For people."))


class RemainingLifeSchema(Open):
    median = fields.Float(**described("Counted from the unit's age; null if never.", null=True))
    lower = fields.Float(
        **described("At a `credible_level` of 0.9, the 5th percentile.", null=True)
    )
    upper = fields.Float(**described("At that level, the 95th percentile.", null=True))


class _OfOne(Open):
    time = fields.Float(**described("On the unit's clock."))
    characteristic = fields.String(
        **described("Which characteristic or sensor, if there are several.", always=False)
    )


class IgnoredReadingSchema(_OfOne):
    value = fields.Float(**described("As it was given."))
    reason = one_of(
        ("outlier", "impossible", "out_of_range", "recovery", "stuck", "disagrees"),
        "Why it was left out.",
    )


class FollowedEventSchema(_OfOne):
    kind = one_of(get_args(EventKind), "What happened.")
    assumed = fields.Boolean(**described("Whether it was inferred from the readings."))


class _Answer(Measured):
    model = fields.Nested(ModelVersionSchema, **described("The version that answered."))
    trusted = fields.Boolean(**described("False when any warning is a doubt."))
    warnings = rows(NoticeSchema, "Reasons to treat the answer with care.")


class _Status(Open):
    status = one_of(("operating", "failed"), "`failed` once the threshold is passed, or on record.")


class FailureModeSchema(Open):
    mode = fields.Integer(**described("Its number among the model's `failure_modes`."))
    name = fields.String(**described("Its name in the table of lifetimes.", null=True))
    probability = chance("The probability that the unit will fail in this way.")


class SensorContributionSchema(Open):
    sensor = fields.String(**described("Its name."))
    value = fields.Float(
        **described(
            "Its part in the change of the health index. If the model has no index, it is "
            "the log of its factor on the hazard.",
            null=True,
        )
    )


class _Diagnosis(Open):
    health_index = fields.Float(
        **described("Run to failure: about 0 when new, and 1 at failure.", null=True, always=False)
    )
    failure_modes = rows(FailureModeSchema, "One for each, if the model has modes.", always=False)
    sensor_contributions = rows(
        SensorContributionSchema,
        "Run to failure: what moved the index, or raised the risk, the largest first.",
        always=False,
    )


class FailureCausesSchema(Open):
    wear = chance("The probability that wear ends the life; null once it has ended.", null=True)
    sudden = chance("The probability that a sudden failure ends the life.", null=True)


class PaceChangeSchema(Open):
    probability = chance("The probability that the unit's pace of wear has changed for good.")
    time = fields.Float(
        **described("The likeliest time of the change; null if there is no sign of one.", null=True)
    )
    factor = fields.Float(
        **described("The new pace as a multiple of what it would have been.", null=True)
    )


class _UnitAnswer(_Answer, _Status, Thresholds, _Diagnosis):
    unit_id = fields.String(**described("The `id` that was sent.", null=True))
    age = fields.Float(**described("The last reading's time, or the age that was sent."))
    count = fields.Integer(
        **described("The like units that it stands for, if not 1.", always=False)
    )
    stress = fields.Float(**described("The stress that the answer assumes.", always=False))
    stress_plan = fields.List(fields.Dict(), **described("As it was sent, in order.", always=False))
    failure_causes = fields.Nested(
        FailureCausesSchema, **described("Under a model of sudden failure too.", always=False)
    )
    remaining_life = fields.Nested(
        RemainingLifeSchema, **described("Holds the life itself with probability `credible_level`.")
    )
    pace_change = fields.Nested(
        PaceChangeSchema,
        **described("It is null if the model does not allow for a change of pace.", null=True),
    )
    renewed_at = fields.Float(
        **described("When the present part was fitted, if not at 0.", null=True)
    )
    events = rows(FollowedEventSchema, "The present part's events, given or assumed.")
    ignored_readings = rows(IgnoredReadingSchema, "The present part's readings that were left out.")


class _Characteristic(_Status):
    threshold = fields.Float(**described("Its threshold."))
    fails_first = chance("The probability that it is the one to end the unit's life.")
    pace_change = fields.Nested(
        PaceChangeSchema, **described("Its own change of pace, or null as above.", null=True)
    )


class _Moment(Open):
    time = fields.Float(**described("Counted from the unit's time zero.", null=True))
    date = fields.String(
        **described("With `in_service`: that time, in UTC.", null=True, always=False)
    )


class BoundsSchema(Open):
    lower = fields.Float(
        **described("Lower bound for parameter uncertainty.", null=True, always=False)
    )
    upper = fields.Float(
        **described("Upper bound; null if it is not finite.", null=True, always=False)
    )


class _Remaining(Open):
    remaining = fields.Float(**described("Counted from the unit's age; null if never.", null=True))


class _Horizon(Open):
    horizon = fields.Float(**described("Counted from the unit's age."))


class ReliabilitySchema(_Horizon, _Moment, BoundsSchema):
    value = chance("The probability of still working.")


class PercentileSchema(_Remaining, _Moment, BoundsSchema):
    probability = chance("The probability of having failed within `remaining`.")


class ShapeSchema(Open):
    label = one_of(_SHAPES, "The most probable shape.")
    probabilities = by_name(fields.Float(), f"Of each of: {', '.join(_SHAPES)}.")


class RateShapeSchema(ShapeSchema):
    unit_specific = fields.Boolean(**described("Whether units of this model can differ in shape."))
    published_rule = fields.Nested(
        ShapeSchema, **described("By the curve's parameters alone, over unlimited time.", null=True)
    )


class _Reliability(Open):
    reliability = rows(ReliabilitySchema, "One for each horizon.")


class _Percentiles(Open):
    percentiles = rows(PercentileSchema, "One for each probability.")
    mean_remaining = fields.Float(**described("Null if it is not finite.", null=True))
    mean_remaining_bounds = fields.Nested(
        BoundsSchema, **described("Bounds on `mean_remaining`.", always=False)
    )


class _RateShape(Open):
    rate_shape = fields.Nested(
        RateShapeSchema,
        **described("How the rate changes over life. See `characteristics` if several.", null=True),
    )


class LevelSchema(_Horizon, _Moment):
    value = fields.Float(**described("The median value.", null=True))
    lower = fields.Float(**described("The lower edge of the predictive band.", null=True))
    upper = fields.Float(**described("Its upper edge.", null=True))


class _Forecast(Open):
    forecast = rows(
        LevelSchema, "One for each horizon. See `characteristics` if there are several.", null=True
    )


class IndicesSchema(Open):
    time = fields.Float(**described("On the unit's clock."))
    indices = fields.List(fields.Float(), **described("The health index, and then the others."))


def _answer(name: str, *parts: type[Schema], **more: Any) -> type[Schema]:
    """Return the schema of a unit's answer. Each characteristic has the same `parts`."""
    characteristic = type(f"Characteristic{name}Schema", (_Characteristic, *parts), {})
    characteristics = {"characteristics": _each_characteristic(characteristic)}
    return type(f"{name}AnswerSchema", (_UnitAnswer, *parts), characteristics | more)


PredictAnswerSchema = _answer("Predict", _Reliability, _Percentiles, _RateShape)


class InspectionSchema(_Remaining, _Moment, BoundsSchema):
    risk_limit = chance("The probability of wearing out within `remaining`.")
    sudden_risk = chance(
        "The risk of a sudden failure, which inspection cannot prevent.", always=False
    )


class ReplacementSchema(_Remaining, _Moment):
    action = one_of(get_args(get_type_hints(Replacement)["action"]), "What to do.")
    failure_probability = chance("The probability of failing before the replacement.")
    cost_rate = fields.Float(**described("The long-run cost for each unit of time.", null=True))
    run_to_failure_cost_rate = fields.Float(**described("The same with no plan.", null=True))
    saving = fields.Float(**described("The share of that cost that the plan saves.", null=True))
    message = fields.String(**described("The advice in words."))


class MaintenanceAnswerSchema(_UnitAnswer):
    inspection = fields.Nested(InspectionSchema, **described("The latest next inspection."))
    replacement = fields.Nested(ReplacementSchema, **described("Null without costs.", null=True))


class RankSchema(Open):
    risk_rank = fields.Integer(
        **described("1 is the unit most likely to fail by the nearest horizon.")
    )


class RejectedUnitSchema(Open):
    unit_id = fields.String(**described("The `id` that was sent.", null=True))
    error = fields.Nested(
        FaultSchema, **described("Its `field` begins with `unit`, as in `predict`.")
    )


FleetUnitSchema = type("FleetUnitSchema", (PredictAnswerSchema, RankSchema), {})


class ExpectedFailuresSchema(_Horizon):
    value = fields.Float(
        **described("The expected number, counting units that have already failed.")
    )
    lower = fields.Integer(
        **described("The lower end of the predictive interval for the count.", always=False)
    )
    upper = fields.Integer(**described("Its upper end: the spares to hold.", always=False))


class FleetAnswerSchema(_Answer):
    results = fields.List(
        fields.Raw(
            metadata={
                "oneOf": [
                    {"$ref": f"#/components/schemas/{name}"}
                    for name in ("FleetUnit", "RejectedUnit")
                ]
            }
        ),
        **described("One for each unit, in the order sent."),
    )
    expected_failures = rows(ExpectedFailuresSchema, "One for each horizon.")
    already_failed = fields.Integer(**described("How many units are past their threshold."))


ANSWERS: dict[str, type[Schema]] = {
    "predict": PredictAnswerSchema,
    "reliability": _answer("Reliability", _Reliability),
    "percentiles": _answer("Percentiles", _Percentiles),
    "rate-shape": _answer("RateShape", _RateShape),
    "forecast": _answer(
        "Forecast",
        _Forecast,
        index_history=rows(
            IndicesSchema, "Run to failure: means of groups of readings.", always=False
        ),
    ),
    "maintenance": MaintenanceAnswerSchema,
    "fleet": FleetAnswerSchema,
}
"""These schemas are kept out of the table of questions, so that serving need not build them."""
