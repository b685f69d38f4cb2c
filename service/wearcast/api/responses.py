"""What the service sends, as schemas for openapi.yaml.

`wearcast.answers` writes the answers, so nothing is dumped through these. Tests hold real
answers to them.
"""

from collections.abc import Iterable
from typing import Any, get_args, get_type_hints

from marshmallow import INCLUDE, Schema, fields

from wearcast.answers.decisions import Replacement
from wearcast.data.units import EventKind
from wearcast.errors import Severity
from wearcast.inference.warnings import CODES
from wearcast.models.curves import Shape

_SHAPES = [shape.name.lower() for shape in Shape]


def _is(text: str, *, null: bool = False, always: bool = True, **schema: Any) -> dict[str, Any]:
    return {"required": always, "allow_none": null, "metadata": {"description": text, **schema}}


def _chance(text: str, **options: Any) -> fields.Float:
    return fields.Float(**_is(text, minimum=0, maximum=1, **options))


def _one_of(choices: Iterable[str], text: str) -> fields.String:
    return fields.String(**_is(text, enum=list(choices)))


def _rows(schema: type[Schema], text: str, **options: Any) -> fields.List[Any]:
    return fields.List(fields.Nested(schema), **_is(text, **options))


def _by_name(values: fields.Field[Any], text: str, **options: Any) -> fields.Dict:
    return fields.Dict(fields.String(), values, **_is(text, **options))


def _each_characteristic(schema: type[Schema]) -> fields.Dict:
    return _by_name(fields.Nested(schema), "With several: each one's own answer.", always=False)


class Open(Schema):
    """Later releases may add fields."""

    class Meta:
        unknown = INCLUDE


class FaultSchema(Open):
    field = fields.String(**_is("The dotted path of what is wrong.", null=True))
    detail = fields.String(**_is("The cause and the remedy."))


class ProblemSchema(Open):
    type = fields.String(**_is("Always `about:blank`: the status says what kind of problem it is."))
    title = fields.String(**_is("The status in words."))
    status = fields.Integer(**_is("The HTTP status."))
    detail = fields.String(**_is("The cause and the remedy."))
    request_id = fields.String(**_is("As in the `X-Request-ID` header and the log."))
    field = fields.String(**_is("The first field at fault.", null=True, always=False))
    errors = _rows(FaultSchema, "Under 422, the faults that were found.", always=False)


class HealthSchema(Open):
    status = _one_of(("live", "ready"), "The state that was asked about.")


class NoticeSchema(Open):
    code = fields.String(**_is(f"For programs. One of: {', '.join(CODES)}."))
    severity = _one_of(get_args(Severity), "A doubt is a reason not to act on the answer as it is.")
    message = fields.String(**_is("For people."))


class RemainingLifeSchema(Open):
    median = fields.Float(**_is("Counted from the unit's age; null if never.", null=True))
    lower = fields.Float(**_is("At a `credible_level` of 0.9, the 5th percentile.", null=True))
    upper = fields.Float(**_is("And the 95th.", null=True))


class _OfOne(Open):
    time = fields.Float(**_is("On the unit's clock."))
    characteristic = fields.String(
        **_is("With several, the one concerned, or the sensor.", always=False)
    )


class IgnoredReadingSchema(_OfOne):
    value = fields.Float(**_is("As it was given."))
    reason = _one_of(
        ("outlier", "impossible", "out_of_range", "recovery", "stuck", "disagrees"),
        "Why it was left out.",
    )


class FollowedEventSchema(_OfOne):
    kind = _one_of(get_args(EventKind), "What happened.")
    assumed = fields.Boolean(**_is("Whether it was inferred from the readings."))


class ModelVersionSchema(Open):
    name = fields.String(**_is("The model's name in the store."))
    version = fields.Integer(**_is("Its version."))


class _Measured(Open):
    time_unit = fields.String(**_is("Of every time, age and horizon.", null=True))
    value_unit = fields.String(**_is("Of every value and threshold.", null=True))


class _Thresholds(Open):
    threshold = fields.Float(**_is("Null with several, and in a run-to-failure model.", null=True))
    thresholds = _by_name(fields.Float(), "With several characteristics.", always=False)


class _Answer(_Measured):
    model = fields.Nested(ModelVersionSchema, **_is("The version that answered."))
    trusted = fields.Boolean(**_is("False when any warning is a doubt."))
    warnings = _rows(NoticeSchema, "Reasons to treat the answer with care.")


class _Status(Open):
    status = _one_of(
        ("operating", "failed"), "`failed` once the threshold is passed, or on record."
    )


class FailureModeSchema(Open):
    mode = fields.Integer(**_is("Its number among the model's `failure_modes`."))
    probability = _chance("That the unit will fail in this way.")


class SensorContributionSchema(Open):
    sensor = fields.String(**_is("Its name."))
    value = fields.Float(**_is("Its part in the change of the health index.", null=True))


class _Diagnosis(Open):
    health_index = fields.Float(
        **_is("Run to failure: about 0 when new, and 1 at failure.", null=True, always=False)
    )
    failure_modes = _rows(FailureModeSchema, "Run to failure: one for each.", always=False)
    sensor_contributions = _rows(
        SensorContributionSchema,
        "Run to failure: what moved the index since the first readings, the largest first.",
        always=False,
    )


class FailureCausesSchema(Open):
    wear = _chance("That wear ends the life. Null once it has ended.", null=True)
    sudden = _chance("That a sudden failure does.", null=True)


class _UnitAnswer(_Answer, _Status, _Thresholds, _Diagnosis):
    unit_id = fields.String(**_is("The `id` that was sent.", null=True))
    age = fields.Float(**_is("The last reading's time, or the age that was sent."))
    stress = fields.Float(**_is("The stress that the answer assumes.", always=False))
    stress_plan = fields.List(fields.Dict(), **_is("As it was sent, in order.", always=False))
    failure_causes = fields.Nested(
        FailureCausesSchema, **_is("Under a model of sudden failure too.", always=False)
    )
    remaining_life = fields.Nested(
        RemainingLifeSchema, **_is("Holds the life itself with probability `credible_level`.")
    )
    renewed_at = fields.Float(**_is("When the present part was fitted, if not at 0.", null=True))
    events = _rows(FollowedEventSchema, "Those of the present part, given or assumed.")
    ignored_readings = _rows(IgnoredReadingSchema, "The present part's that were left out.")


class _Characteristic(_Status):
    threshold = fields.Float(**_is("Its threshold."))
    fails_first = _chance("The probability that it is the one to end the unit's life.")


class _Moment(Open):
    time = fields.Float(**_is("Counted from the unit's time zero.", null=True))
    date = fields.String(**_is("With `in_service`: that time, in UTC.", null=True, always=False))


class BoundsSchema(Open):
    lower = fields.Float(**_is("Lower bound for parameter uncertainty.", null=True))
    upper = fields.Float(**_is("Upper bound; null if it is not finite.", null=True))


class _Remaining(Open):
    remaining = fields.Float(**_is("Counted from the unit's age; null if never.", null=True))


class _Horizon(Open):
    horizon = fields.Float(**_is("Counted from the unit's age."))


class ReliabilitySchema(_Horizon, _Moment, BoundsSchema):
    value = _chance("The probability of still working.")


class PercentileSchema(_Remaining, _Moment, BoundsSchema):
    probability = _chance("The probability of having failed within `remaining`.")


class ShapeSchema(Open):
    label = _one_of(_SHAPES, "The most probable shape.")
    probabilities = _by_name(fields.Float(), f"Of each of: {', '.join(_SHAPES)}.")


class RateShapeSchema(ShapeSchema):
    unit_specific = fields.Boolean(**_is("Whether units of this model can differ in shape."))
    published_rule = fields.Nested(
        ShapeSchema, **_is("By the curve's parameters alone, over unlimited time.", null=True)
    )


class _Reliability(Open):
    reliability = _rows(ReliabilitySchema, "One for each horizon.")


class _Percentiles(Open):
    percentiles = _rows(PercentileSchema, "One for each probability.")
    mean_remaining = fields.Float(**_is("Null if it is not finite.", null=True))
    mean_remaining_bounds = fields.Nested(BoundsSchema, **_is("Bounds on `mean_remaining`."))


class _RateShape(Open):
    rate_shape = fields.Nested(
        RateShapeSchema,
        **_is("How the rate changes over life. With several, see each one's own.", null=True),
    )


class LevelSchema(_Horizon, _Moment):
    value = fields.Float(**_is("The median value.", null=True))
    lower = fields.Float(**_is("The lower edge of the predictive band.", null=True))
    upper = fields.Float(**_is("Its upper edge.", null=True))


class _Forecast(Open):
    forecast = _rows(
        LevelSchema, "One for each horizon. With several, see each one's own.", null=True
    )


class IndicesSchema(Open):
    time = fields.Float(**_is("On the unit's clock."))
    indices = fields.List(fields.Float(), **_is("The health index, and then the others."))


def _answer(name: str, *parts: type[Schema], **more: Any) -> type[Schema]:
    """A unit's answer, whose `parts` each characteristic has too."""
    own = type(f"Characteristic{name}Schema", (_Characteristic, *parts), {})
    characteristics = {"characteristics": _each_characteristic(own)}
    return type(f"{name}AnswerSchema", (_UnitAnswer, *parts), characteristics | more)


PredictAnswerSchema = _answer("Predict", _Reliability, _Percentiles, _RateShape)


class InspectionSchema(_Remaining, _Moment, BoundsSchema):
    risk_limit = _chance("The probability of wearing out within `remaining`.")
    sudden_risk = _chance("That of a sudden failure, which it cannot prevent.", always=False)


class ReplacementSchema(_Remaining, _Moment):
    action = _one_of(get_args(get_type_hints(Replacement)["action"]), "What to do.")
    failure_probability = _chance("The probability of failing before the replacement.")
    cost_rate = fields.Float(**_is("The long-run cost for each unit of time.", null=True))
    run_to_failure_cost_rate = fields.Float(**_is("The same with no plan.", null=True))
    saving = fields.Float(**_is("The share of that cost that the plan saves.", null=True))
    message = fields.String(**_is("The advice in words."))


class MaintenanceAnswerSchema(_UnitAnswer):
    inspection = fields.Nested(InspectionSchema, **_is("The latest next inspection."))
    replacement = fields.Nested(ReplacementSchema, **_is("Null without costs.", null=True))


class RankSchema(Open):
    risk_rank = fields.Integer(**_is("1 is the unit most likely to fail by the nearest horizon."))


class RejectedUnitSchema(Open):
    unit_id = fields.String(**_is("The `id` that was sent.", null=True))
    error = fields.Nested(FaultSchema, **_is("Its `field` begins with `unit`, as in `predict`."))


FleetUnitSchema = type("FleetUnitSchema", (PredictAnswerSchema, RankSchema), {})


class ExpectedFailuresSchema(_Horizon):
    value = fields.Float(**_is("The expected number, counting units that have already failed."))
    lower = fields.Integer(**_is("The lower end of the predictive interval for the count."))
    upper = fields.Integer(**_is("Its upper end: the spares to hold."))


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
        **_is("One for each unit, in the order sent."),
    )
    expected_failures = _rows(ExpectedFailuresSchema, "One for each horizon.")
    already_failed = fields.Integer(**_is("How many units are past their threshold."))


ANSWERS: dict[str, type[Schema]] = {
    "predict": PredictAnswerSchema,
    "reliability": _answer("Reliability", _Reliability),
    "percentiles": _answer("Percentiles", _Percentiles),
    "rate-shape": _answer("RateShape", _RateShape),
    "forecast": _answer(
        "Forecast",
        _Forecast,
        index_history=_rows(
            IndicesSchema, "Run to failure: means of groups of readings.", always=False
        ),
    ),
    "maintenance": MaintenanceAnswerSchema,
    "fleet": FleetAnswerSchema,
}
"""By question. They are not in the table of questions, so that serving need not build them."""


class ParameterSchema(Open):
    estimate = fields.Float(**_is("The posterior mean, or the maximum.", null=True))
    sd = fields.Float(**_is("Its standard deviation or standard error.", null=True))
    lower = fields.Float(**_is("The lower end of its interval.", null=True))
    upper = fields.Float(**_is("The upper end.", null=True))


class TrainingDataSchema(Open):
    units = fields.Integer(**_is("How many units it was fitted to."))
    readings = fields.Integer(**_is("How many readings."))


class DiagnosticsSchema(Open):
    converged = fields.Boolean(**_is("Whether the fit can be trusted."))
    max_r_hat = fields.Float(**_is("Under MCMC, the worst R-hat.", null=True))
    min_ess = fields.Float(**_is("Under MCMC, the least effective sample size.", null=True))
    divergences = fields.Integer(**_is("Under MCMC, the divergent transitions.", null=True))


class ModelSchema(ModelVersionSchema, _Measured, _Thresholds):
    model = fields.String(**_is("The model's id, such as `ig-hjorth-re`."))
    method = _one_of(("mcmc", "mle", "defined", "em"), "How it was fitted. Run to failure is `em`.")
    form = _one_of(("rate", "level"), "Whether the curve gives the rate or the level.")
    direction = fields.String(**_is("`rising` or `falling`; null with several.", null=True))
    characteristics = _by_name(fields.Dict(), "With several: each one's model.", always=False)
    copula = fields.String(**_is("With several: how they are joined.", always=False))
    relative_threshold = fields.Float(**_is("If set, `threshold` is a typical unit's.", null=True))
    valid_range = fields.List(
        fields.Float(), **_is("Readings outside it are ignored.", null=True, always=False)
    )
    valid_ranges = _by_name(fields.List(fields.Float()), "With several.", always=False)
    ignored_readings = fields.List(
        fields.Dict(), **_is("The first 1,000 that the fit left out, by unit.", always=False)
    )
    events = fields.List(fields.Dict(), **_is("The first 1,000 that it followed.", always=False))
    covariates = fields.List(fields.Dict(), **_is("Each one's levels or range.", always=False))
    sudden_failure = fields.Dict(
        **_is("The count of such failures, and the hazard's parameters.", null=True, always=False)
    )
    sensors = fields.List(fields.String(), **_is("Run to failure: those it uses.", always=False))
    dropped_sensors = _by_name(fields.String(), "And the others, with reasons.", always=False)
    conditions = fields.List(fields.String(), **_is("Its operating conditions.", always=False))
    regimes = fields.List(fields.Dict(), **_is("Each one's share and ranges.", always=False))
    indices = fields.List(fields.Dict(), **_is("How each moves the sensors.", always=False))
    failure_modes = fields.List(
        fields.Dict(), **_is("Each one's share, median life and sensors.", always=False)
    )
    settings = fields.Dict(**_is("What cross-validation chose.", always=False))
    stress = fields.Dict(**_is("The link, tested range and use condition.", null=True))
    description = fields.String(**_is("As given when it was fitted.", null=True))
    simulated = fields.Boolean(**_is("Whether it was fitted to simulated data."))
    published_at = fields.String(**_is("When this version was published."))
    data = fields.Nested(TrainingDataSchema, **_is("What it was fitted to."))
    parameters = _by_name(fields.Nested(ParameterSchema), "In the data's own units.")
    criteria = fields.Dict(
        **_is("`log_likelihood`, `aic` and `bic`, or under MCMC `dic`, `p_dic` and `elpd`.")
    )
    calibration = fields.Dict(
        **_is("The correction of its intervals, and how they covered.", null=True, always=False)
    )
    diagnostics = fields.Nested(DiagnosticsSchema, **_is("How the fit went."))
    units = fields.List(
        fields.Dict(), **_is("Each training unit's effects and rate shape.", always=False)
    )
    example = fields.Dict(**_is("A `unit` to try in a request.", always=False))


class ListedModelSchema(ModelSchema):
    versions = fields.List(fields.Integer(), **_is("The versions that can be pinned."))


class ModelListSchema(Open):
    models = _rows(ListedModelSchema, "The newest version of each, without its `units`.")
