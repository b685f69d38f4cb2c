"""Reading JSON from requests, and writing it in responses."""

import json
from typing import Any

from flask import Request, Response
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType

from wearcast.api import limits
from wearcast.errors import InputError
from wearcast.prognosis.facts import Json

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def reply(document: Json, status: int = 200, kind: str = "application/json") -> Response:
    return Response(_encode(document) + "\n", status, content_type=kind)


def read_json(request: Request) -> Any:
    """Return the request's body as JSON. An empty body counts as an empty object.

    NaN is let through, so that the schema can say which field holds it.
    """
    body = request.get_data(cache=False)
    if not body:
        return {}
    if not request.is_json:
        raise UnsupportedMediaType("Send JSON, with the header Content-Type: application/json.")
    if request.headers.get("Content-Encoding", "identity") != "identity":
        raise UnsupportedMediaType("Send the body without compression.")
    if body.count(b"[") + body.count(b"{") > limits.CONTAINERS:
        raise RequestEntityTooLarge(
            f"The body holds over {limits.CONTAINERS:,} lists and objects. Split the request."
        )
    try:
        return json.loads(body, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError("The JSON is nested too deeply. No request has over six levels.") from None
    except InputError:
        raise
    except ValueError as error:
        raise BadRequest(f"The body is not JSON ({error}). Correct it there.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    """Build an object, refusing a repeated key, which would otherwise drop readings unseen."""
    members: Json = {}
    for key, value in pairs:
        if key in members:
            raise InputError("This is given twice. Give it once.", key[: limits.TEXT])
        members[key] = value
    return members
