"""The OpenAPI document, from the schemas and the table of questions. `make openapi` saves it."""

import sys
from functools import cache
from importlib.metadata import version
from typing import Any

import yaml
from apispec import APISpec
from apispec.ext.marshmallow import MarshmallowPlugin

from wearcast.api import keys, limits, problems
from wearcast.api.questions import EXAMPLE_MODEL, QUESTIONS, Question
from wearcast.api.requests import VersionSchema
from wearcast.api.responses import answers, common, models
from wearcast.prognosis.facts import Json
from wearcast.store.versions import NAME

_DESCRIPTION = """\
How long a degrading unit will last, from its own readings and a model fitted to its fleet.

`horizon` and `remaining` count from the unit's age, and `time` from its time zero. Values,
thresholds and times are in the model's own units. A percentile's `probability` is that of having
failed. What is never reached, or is not finite, is `null` with a warning.

The routes for one unit all take the same body, and each ignores what it has no use for. An unknown
field is refused. Every response carries `X-Request-ID`, which is the request's own if it sent one.
"""
_PROBLEMS = {
    400: ("NotJson", "The body is not JSON."),
    401: ("Unauthorized", "The service has API keys, and none of them was sent."),
    404: ("NotFound", "There is no such model or version."),
    408: ("TooSlow", f"The body took over {limits.BODY_SECONDS} s to arrive."),
    413: ("TooLarge", f"The body is over {limits.BODY_BYTES // 2**20} MiB."),
    415: ("NotJsonType", "The body is not sent as plain `application/json`."),
    422: ("Invalid", "A field is unknown or cannot be used. `field` names it."),
    503: ("Unavailable", "No model, or not that version, is loaded; or the worker is full."),
}
_NAME = {
    "name": "name",
    "in": "path",
    "description": "A name from `/v1/models`.",
    "schema": {"type": "string", "pattern": f"^{NAME.pattern}$"},
    "example": EXAMPLE_MODEL,
}


def document() -> Json:
    spec = APISpec(
        "wearcast",
        version("wearcast"),
        "3.1.0",
        plugins=[MarshmallowPlugin()],
        info={"description": _DESCRIPTION},
        security=[{}, {"bearer": []}, {"header": []}],
        tags=[{"name": name} for name in ("Questions", "Models", "Operations")],
    )
    spec.components.security_scheme("bearer", {"type": "http", "scheme": "bearer"})
    spec.components.security_scheme(
        "header", {"type": "apiKey", "in": "header", "name": keys.HEADER}
    )
    for name, description in _PROBLEMS.values():
        content = {problems.MEDIA_TYPE: {"schema": common.ProblemSchema}}
        spec.components.response(name, {"description": description, "content": content})
    spec.components.schema("FleetUnit", schema=answers.FleetUnitSchema)
    spec.components.schema("RejectedUnit", schema=answers.RejectedUnitSchema)
    spec.components.parameter("name", "path", dict(_NAME))
    for path, operations in _paths().items():
        spec.path(path, operations=operations)
    return spec.to_dict()


@cache
def as_yaml() -> str:
    whole = document()
    ordered = {"openapi": whole["openapi"]} | whole
    text = yaml.dump(ordered, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    return f"# Generated from service/wearcast/api by `make openapi`.\n{text}"


class _Dumper(yaml.SafeDumper):
    """This writes readable YAML: no anchors, paragraphs as blocks, and scalar lists on one line."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        flat = not any(isinstance(item, dict) for item in sequence)
        return super().represent_sequence(tag, sequence, flat)


def _paths() -> dict[str, Json]:
    health, listing, model = (
        common.HealthSchema,
        models.ModelListSchema,
        models.ModelSchema,
    )
    plain_text = {"text/plain": {"schema": {"type": "string"}}}
    gets = {
        "/v1/models": _operation("listModels", "Models", "The models", _json(listing), 401, 422),
        "/v1/models/{name}": _with_model_parameters(
            _operation("getModel", "Models", "A model's document", _json(model), 401, 404, 422, 503)
        ),
        "/health/live": _keyless_operation("live", "Whether the process is running", _json(health)),
        "/health/ready": _keyless_operation(
            "ready", "Whether a model is loaded", _json(health), 503
        ),
        "/metrics": _keyless_operation(
            "metrics", "Prometheus metrics, over all workers", plain_text
        ),
    }
    posts = {
        f"/v1/models/{{name}}/{question.name}": {"post": _question_operation(question)}
        for question in QUESTIONS
    }
    return posts | {path: {"get": operation} for path, operation in gets.items()}


def _question_operation(question: Question) -> Json:
    first, *rest = question.name.split("-")
    name = first + "".join(map(str.title, rest))
    answer = _json(answers.ANSWERS[question.name])
    operation = _operation(name, "Questions", question.summary, answer, *_PROBLEMS)
    body = {
        "required": any(field.required for field in question.request.fields.values()),
        "content": _json(type(question.request), example=question.example),
    }
    return _with_model_parameters(operation) | {"requestBody": body}


def _operation(name: str, tag: str, summary: str, content: Json, *failures: int) -> Json:
    return {
        "operationId": name,
        "tags": [tag],
        "summary": summary,
        "responses": {
            "200": {"description": f"{summary}.", "content": content},
            **{str(status): _PROBLEMS[status][0] for status in failures},
        },
    }


def _with_model_parameters(operation: Json) -> Json:
    return operation | {"parameters": ["name", {"in": "query", "schema": VersionSchema}]}


def _keyless_operation(name: str, summary: str, content: Json, *failures: int) -> Json:
    return _operation(name, "Operations", summary, content, *failures) | {"security": []}


def _json(schema: type, **more: Json) -> Json:
    return {"application/json": {"schema": schema, **more}}


if __name__ == "__main__":
    sys.stdout.buffer.write(as_yaml().encode())
