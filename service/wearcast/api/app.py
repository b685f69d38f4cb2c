"""The Flask application."""

import logging
import os
import re
import time
from functools import cache, partial

from flask import Flask, Response, g, request
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from werkzeug.exceptions import ServiceUnavailable

from wearcast.api import limits, pages
from wearcast.api.bodies import read_json, reply
from wearcast.api.catalog import Catalog
from wearcast.api.fields import Strict
from wearcast.api.hosting import bridge
from wearcast.api.keys import Keys
from wearcast.api.metrics import Metrics
from wearcast.api.problems import problem
from wearcast.api.questions import QUESTIONS, Question
from wearcast.api.requests import VersionSchema
from wearcast.errors import InputError
from wearcast.prognosis.fitted import FittedModel

# A client's request id is echoed and logged only if it is as plain as this.
_REQUEST_ID = re.compile(r"[\w.:/+=@-]{1,128}", re.ASCII)
# Successful requests to these routes come every few seconds, so they are logged only at debug
# level.
_ROUTINE = ("/health/live", "/health/ready", "/metrics")
_VERSION_PARAMETER = VersionSchema()
_NO_PARAMETERS = Strict()

log = logging.getLogger(__name__)


def create_app(catalog: Catalog, metrics: Metrics, keys: Keys | None = None) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = limits.BODY_BYTES
    app.url_map.merge_slashes = False
    app.register_error_handler(Exception, problem)
    app.before_request(partial(_admit, keys))
    app.after_request(partial(_record, metrics))
    app.register_blueprint(pages.blueprint)

    @app.get("/health/live")
    def live() -> Response:
        return reply({"status": "live"})

    @app.get("/health/ready")
    def ready() -> Response:
        if not catalog.snapshot.newest:
            raise ServiceUnavailable(
                "No model is loaded. The log gives the cause.", retry_after=limits.RETRY_SECONDS
            )
        return reply({"status": "ready"})

    @app.get("/metrics")
    def exposition() -> Response:
        return Response(metrics.exposition(), content_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/v1/models")
    def models() -> Response:
        _check_parameters(_NO_PARAMETERS)
        snapshot = catalog.snapshot
        listed = [
            {key: value for key, value in model.describe().items() if key != "units"}
            | {"versions": snapshot.usable_versions(name)}
            for name, model in snapshot.newest.items()
        ]
        return reply({"models": listed})

    @app.get("/v1/models/<name>")
    def document(name: str) -> Response:
        return reply(_requested_model(catalog, name).describe())

    def ask(question: Question, name: str) -> Response:
        model = _requested_model(catalog, name)
        answer = question.answer(model, question.request.load(read_json(request)))
        response = reply(answer)
        metrics.count_answer(model, answer)
        return response

    for question in QUESTIONS:
        route = app.post(f"/v1/models/<name>/{question.name}", endpoint=question.name)
        route(partial(ask, question))
    return app


def _requested_model(catalog: Catalog, name: str) -> FittedModel:
    model = catalog.model(name, _check_parameters(_VERSION_PARAMETER).get("version"))
    g.facts = {"model": model.name, "version": model.version}
    return model


def _check_parameters(schema: Strict) -> dict[str, int]:
    if not request.query_string:
        return {}
    for name, values in request.args.lists():
        if len(values) > 1:
            raise InputError("This is given twice. Give it once.", name[: limits.TEXT])
    return dict(schema.load(request.args.to_dict()))


def _admit(keys: Keys | None) -> None:
    """Give the request its id, check its API key, and raise any refusal of the bridge's."""
    environ = request.environ
    given = environ.get("HTTP_X_REQUEST_ID", "")
    g.request_id = given if _REQUEST_ID.fullmatch(given) else os.urandom(12).hex()
    environ.setdefault(bridge.RECEIVED_AT, time.perf_counter())
    if keys and request.path.startswith("/v1/"):
        keys.check(request)
    if refusal := environ.get(bridge.REFUSAL):
        raise refusal


def _record(metrics: Metrics, response: Response) -> Response:
    """Count and log a finished request, and add the headers that every response has."""
    seconds = time.perf_counter() - request.environ[bridge.RECEIVED_AT]
    route = _route(request.url_rule.rule) if request.url_rule else "unmatched"
    status = response.status_code
    metrics.count_request(route, status, seconds)
    response.headers.add("X-Request-ID", g.request_id)
    response.headers.add("X-Content-Type-Options", "nosniff")
    facts = {
        "request_id": g.request_id,
        "method": request.method,
        "route": route,
        "status": status,
        "duration_ms": round(1000 * seconds, 2),
        "client": request.remote_addr,
        **g.get("facts", {}),
    }
    routine = route in _ROUTINE and status == 200
    log.log(logging.DEBUG if routine else logging.INFO, "request", extra={"facts": facts})
    return response


@cache
def _route(rule: str) -> str:
    """Return a rule as openapi.yaml writes it. Logs use this, never the client's own path."""
    return re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule)
