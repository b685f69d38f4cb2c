"""The parts that all responses are made of, and problems."""

from collections.abc import Iterable
from typing import Any

from marshmallow import INCLUDE, Schema, fields


def described(
    text: str, *, null: bool = False, always: bool = True, **schema: Any
) -> dict[str, Any]:
    return {"required": always, "allow_none": null, "metadata": {"description": text, **schema}}


def chance(text: str, **options: Any) -> fields.Float:
    return fields.Float(**described(text, minimum=0, maximum=1, **options))


def one_of(choices: Iterable[str], text: str) -> fields.String:
    return fields.String(**described(text, enum=list(choices)))


def rows(schema: type[Schema], text: str, **options: Any) -> fields.List[Any]:
    return fields.List(fields.Nested(schema), **described(text, **options))


def by_name(values: fields.Field[Any], text: str, **options: Any) -> fields.Dict:
    return fields.Dict(fields.String(), values, **described(text, **options))


class Open(Schema):
    """Later releases may add fields."""

    class Meta:
        unknown = INCLUDE


class FaultSchema(Open):
    field = fields.String(**described("The dotted path of what is wrong.", null=True))
    detail = fields.String(**described("The cause and the remedy."))


class ProblemSchema(Open):
    type = fields.String(
        **described("Always `about:blank`: the status says what kind of problem it is.")
    )
    title = fields.String(**described("The status in words."))
    status = fields.Integer(**described("The HTTP status."))
    detail = fields.String(**described("The cause and the remedy."))
    request_id = fields.String(**described("As in the `X-Request-ID` header and the log."))
    field = fields.String(**described("The first field at fault.", null=True, always=False))
    errors = rows(FaultSchema, "Under 422, the faults that were found.", always=False)


class HealthSchema(Open):
    status = one_of(("live", "ready"), "The state that was asked about.")


class ModelVersionSchema(Open):
    name = fields.String(**described("The model's name in the store."))
    version = fields.Integer(**described("Its version."))


class Measured(Open):
    time_unit = fields.String(**described("The unit of every time, age and horizon.", null=True))
    value_unit = fields.String(**described("The unit of every value and threshold.", null=True))


class Thresholds(Open):
    threshold = fields.Float(
        **described("Null with several characteristics, and in a run-to-failure model.", null=True)
    )
    thresholds = by_name(fields.Float(), "With several characteristics.", always=False)
