"""The routes that ask a model something. This table drives the application and openapi.yaml."""

from collections.abc import Callable
from dataclasses import dataclass

from flask import request
from marshmallow import Schema

from wearcast import answers
from wearcast.api import requests
from wearcast.api.deadline import Deadline
from wearcast.api.hosting.bridge import RECEIVED_AT
from wearcast.api.requests import fleet_from, options, unit_from
from wearcast.data.units import Unit
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Policy, Query
from wearcast.runtime.interruption import interruptible

Answer = Callable[[FittedModel, Json], Json]

EXAMPLE_MODEL = "laser"
_UNIT = {"id": "A-17", "times": [0, 0.5, 1.0], "values": [0, 1.1, 2.3]}
_OTHER_UNIT = {"id": "A-18", "times": [0, 0.5, 1.0], "values": [0, 1.5, 2.9]}


@dataclass(frozen=True)
class Question:
    name: str
    summary: str
    request: Schema
    answer: Answer
    """This gives the answer, from a model and the body that `request` loaded."""
    example: Json


def _model_unit_and_query(model: FittedModel, body: Json) -> tuple[FittedModel, Unit, Query]:
    return model, unit_from(body.get("unit", {}), model.time_unit), options(Query, body)


def _prediction(*parts: str) -> Answer:
    return lambda model, body: answers.predict(*_model_unit_and_query(model, body), parts)


def _fleet(model: FittedModel, body: Json) -> Json:
    units = fleet_from(body, model.time_unit)
    deadline = Deadline(request.environ[RECEIVED_AT], len(units))
    with interruptible(deadline.check):
        return answers.fleet(model, units, options(Query, body), deadline)


QUESTIONS = (
    Question(
        "predict",
        "Reliability, percentiles of remaining life and rate shape",
        requests.PredictRequestSchema(),
        _prediction(*answers.PARTS),
        {"unit": _UNIT, "horizons": [2, 3], "probabilities": [0.1, 0.5]},
    ),
    Question(
        "reliability",
        "The probability of still working at each horizon",
        requests.PredictRequestSchema(),
        _prediction("reliability"),
        {"unit": _UNIT, "horizons": [2, 3, 4]},
    ),
    Question(
        "percentiles",
        "Percentiles and the mean of remaining life",
        requests.PredictRequestSchema(),
        _prediction("percentiles"),
        {"unit": _UNIT, "probabilities": [0.1, 0.5, 0.9]},
    ),
    Question(
        "rate-shape",
        "Whether the rate is constant, increasing, decreasing, bathtub or unimodal",
        requests.PredictRequestSchema(),
        _prediction("rate_shape"),
        {"unit": _UNIT},
    ),
    Question(
        "forecast",
        "Future values with a predictive band",
        requests.PredictRequestSchema(),
        lambda model, body: answers.forecast(*_model_unit_and_query(model, body)),
        {"unit": _UNIT, "horizons": [1, 2, 3]},
    ),
    Question(
        "maintenance",
        "When to inspect and when to replace",
        requests.MaintenanceRequestSchema(),
        lambda model, body: answers.maintenance(
            *_model_unit_and_query(model, body), options(Policy, body)
        ),
        {"unit": _UNIT, "risk_limit": 0.01, "planned_cost": 100, "failure_cost": 1000},
    ),
    Question(
        "fleet",
        "Predictions for many units, ranked by risk, and the failures to expect",
        requests.FleetRequestSchema(),
        _fleet,
        {"units": [_UNIT, _OTHER_UNIT], "horizons": [2, 3]},
    ),
)
