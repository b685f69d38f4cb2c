"""What a browser loads: the console, the OpenAPI document and its browser."""

from importlib.resources import files
from pathlib import Path

from flask import Blueprint, Response, send_from_directory

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

blueprint = Blueprint("pages", __name__)


@blueprint.get("/")
def console() -> Response:
    return asset("console.html")


@blueprint.get("/docs")
def docs() -> Response:
    return asset("docs.html")


@blueprint.get("/openapi.yaml")
def specification() -> Response:
    from wearcast.api import openapi  # Not at start-up: few workers are ever asked for it.

    return Response(openapi.as_yaml(), mimetype="application/yaml")


@blueprint.get("/static/<path:file>")
def asset(file: str) -> Response:
    return send_from_directory(_STATIC, file)


@blueprint.get("/swagger-ui/<file>")
def swagger_asset(file: str) -> Response:
    return send_from_directory(str(files("flask_swagger_ui") / "dist"), file)


@blueprint.after_request
def restrict(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["Referrer-Policy"] = "no-referrer"
    return response
