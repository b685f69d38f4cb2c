"""Every failure as an RFC 9457 problem document."""

import logging
from http import HTTPStatus
from typing import Any

from flask import Response, g, request
from marshmallow import ValidationError
from werkzeug import exceptions

from wearcast.api import limits
from wearcast.api.bodies import reply
from wearcast.api.fields import faults
from wearcast.errors import InputError

MEDIA_TYPE = "application/problem+json"

_IN_PLACE_OF_STOCK_TEXT = {
    404: "There is no such route. They are listed at /docs.",
    405: "This route does not take that method. The Allow header names those that it does.",
    413: f"The body is over {limits.BODY_BYTES // 2**20} MiB. Split the request.",
}

log = logging.getLogger(__name__)


def problem(error: Exception) -> Response:
    if isinstance(error, ValidationError):
        return _invalid(faults(error))
    if isinstance(error, InputError):
        return _invalid([error])
    if isinstance(error, exceptions.HTTPException) and error.code:
        detail = error.description or ""
        if detail == type(error).description:
            detail = _IN_PLACE_OF_STOCK_TEXT.get(error.code, detail)
        response = _document(error.code, detail)
        response.headers.extend(
            header for header in error.get_headers() if header[0] != "Content-Type"
        )
        return response
    log.error(
        "%s failed", request.endpoint, exc_info=error, extra={"facts": {"request_id": g.request_id}}
    )
    return _document(500, "This is a fault in wearcast. Report it with the request_id.")


def _invalid(errors: list[InputError]) -> Response:
    first = errors[0]
    return _document(
        422,
        f"{first.field}: {first}" if first.field else str(first),
        field=first.field,
        errors=[{"field": error.field, "detail": str(error)} for error in errors],
    )


def _document(status: int, detail: str, **more: Any) -> Response:
    head = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    return reply(head | {"detail": detail, **more, "request_id": g.request_id}, status, MEDIA_TYPE)
