"""Seeded requests: a model's own example, made unusual, and then often spoilt."""

import copy
import json
import math
import random
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

from marshmallow import ValidationError
from werkzeug.exceptions import HTTPException

from tests.support.service import Service
from wearcast.api.problems import problem
from wearcast.api.questions import QUESTIONS
from wearcast.data.dates import seconds_in
from wearcast.errors import InputError
from wearcast.numerics.arrays import SMALL
from wearcast.store import open_store

ROOT = Path(__file__).parents[2]
MODELS = {  # each with its weight, which is less for those that are slow to answer
    ("models_store", "laser"): 4,
    ("models_store", "bearing"): 1,
    ("models_store", "terminal"): 4,
    ("models_store", "terminals"): 1,
    ("models_store", "pumps"): 4,
    ("models_store", "valves"): 2,
    ("tests/compatibility/format_1", "accelerated"): 1,
    ("tests/compatibility/format_2", "kelvin"): 4,
    ("tests/compatibility/format_2", "relative"): 4,
    ("tests/compatibility/format_2", "seasonal"): 0.3,
    ("tests/compatibility/format_3", "pumps"): 1,
    ("tests/compatibility/format_3", "used"): 1.5,
}
EXTREMES = (
    *(0, -0.0, 1, -1, 5e-324, 1e-308, 1e-300, 1e-160, 1e-30, 1e-15, 1e-9, 1 - 1e-16, 1 + 1e-15),
    *(1e9, 2**53 + 1, 10**19, 1e30, 1e100, 1e160, 1e300, 1.7976931348623157e308),
    *(-1e-300, -273.15, -273.1499999, -1e9, -1e160, -1.7976931348623157e308),
)
CHANCES = (5e-324, 1e-300, 1e-17, 1e-7, 0.001, 0.1, 0.5, 0.9, 0.999, 1 - 1e-9, 1 - 1e-16)
TEXTS = (
    *("", " ", "1.5", "NaN", "a.b", "{0}", "{x", "%s", "\0", "\n", "\ud800", "\u202eab", "é"),
    *("e\u0301", "١٢", "²", "🔧", "x" * 200, "x" * 201, "_schema", "keep", "A", "1e999"),
)
DATES = (
    *("0001-01-01", "0001-01-01T00:00+23:59", "9999-12-31T23:59:59.999999", "9999-12-31-23:59"),
    *("2024-02-29", "2023-02-29", "2024-W53-7", "2024W011", "20240301", "2024-03-01T24:00"),
    *("2016-12-31T23:59:60Z", "2024-03-01T10,5", "2024-03-01+05:30", "٢٠٢٤-٠٣-٠١", "01/03/2024"),
    *("2024-03-01\ud80008:00", "2024-03-01T00:00:00.000001", " 2024-03-01 ", "1969-12-31"),
)
MISFITS = (None, True, False, [], {}, [[]], [None], [{}], {"": None}, {"a": 1}, [1, "2"])
NOT_FINITE = (math.nan, math.inf, -math.inf, 10**400)
IN_SERVICE = datetime(2024, 3, 1, tzinfo=UTC)
WILDNESS = (0, 0.1, 0.3, 0.6)  # the share of a request's numbers that are far from the usual
OUT_OF_PLACE = 0.02  # how often a field is given to a model that has no use for it


class Request(NamedTuple):
    store: str
    model: str
    question: str
    body: object
    parameters: dict


def trial(seed):
    return str(send(request_of(seed)).status_code)


def send(request):
    """The response, once it is checked. A fault in the service is raised as it is."""
    response = _service(request.store).client.post(
        f"/v1/models/{request.model}/{request.question}",
        data=json.dumps(request.body),
        content_type="application/json",
        query_string=request.parameters,
    )
    assert response.status_code < 500, response.text
    answer = json.loads(response.text, parse_constant=_not_json)
    if response.status_code == 200:
        _check(answer)
    return response


def request_of(seed):
    rng = random.Random(seed)
    ((store, name),) = rng.choices(list(MODELS), list(MODELS.values()))
    question, maker = rng.choice(QUESTIONS).name, Maker(rng, *_known(store, name))
    body = maker.body(question)
    for _ in range(rng.choice((0, 0, 1, 1, 1, 2))):
        body = _spoilt(rng, body)
    versions = ("1", "1", "0", "-1", "1.0", "", "x", "١", "²", "1" * 5000, str(2**64))
    parameters = {"version": rng.choice(versions)} if maker.chance(0.02) else {}
    return Request(store, name, question, body, parameters)


@cache
def _service(store):
    service = Service.over(open_store(str(ROOT / store)))
    app = service.client.application

    def unless_a_fault(error):
        if isinstance(error, InputError | ValidationError | HTTPException):
            return problem(error)
        raise error

    app.register_error_handler(Exception, unless_a_fault)
    app.testing = True
    return service


@cache
def _known(store, name):
    model = _service(store).catalog.model(name)
    return model.describe(), model.characteristics, model.oldest_age


def _not_json(constant):
    raise AssertionError(f"The reply holds {constant}.")


def _check(answer):
    rows = sorted(answer.get("reliability", ()), key=lambda row: -row["horizon"])
    _in_order(0, *(row["value"] + SMALL * at for at, row in enumerate(rows)))
    for row in rows:
        _in_order(0, row.get("lower", 0), row["value"], row.get("upper", 1), 1)
    life = answer.get("remaining_life", {})
    _in_order(0, *(life.get(key) for key in ("lower", "median", "upper")))
    mean = answer.get("mean_remaining_bounds", {}) | {"remaining": answer.get("mean_remaining")}
    plans = answer.get("inspection"), answer.get("replacement")
    for row in filter(None, (mean, *answer.get("percentiles", ()), *plans)):
        _in_order(0, row.get("lower", 0), row["remaining"], row.get("upper"))
    parts = answer.get("characteristics", {}).values()
    if parts and life["median"] is not None:  # more likely to fail than not, and of something
        _in_order(0.49, sum(part["fails_first"] for part in parts), 1 + SMALL)
    for part in (*answer.get("results", ()), *parts):
        _check(part)


def _in_order(*numbers):
    """A null is a life that never ends."""
    numbers = [math.inf if each is None else each for each in numbers]
    assert numbers == sorted(numbers), numbers


class Maker:
    """Of requests that have the right shape for a model, and whose numbers may be anything."""

    def __init__(self, rng, document, summaries, oldest_age):
        self.rng, self.document, self.summaries = rng, document, summaries
        self.span, self.stressed = oldest_age, bool(document["stress"])
        self.several, self.sensed = len(summaries) > 1, "sensors" in document["example"]
        self.seconds = seconds_in(document["time_unit"])
        self.wildness = rng.choice(WILDNESS)

    def chance(self, share, suits=True):
        return self.rng.random() < (share if suits else share * OUT_OF_PLACE)

    def some(self, make, most=4):
        return [make() for _ in range(self.rng.randint(0, most))]

    def near(self, usual):
        if not self.chance(self.wildness):
            return usual * self.rng.choice((1, self.rng.uniform(0.5, 1.5), self.rng.uniform(0, 3)))
        if self.chance(0.4):
            return self.rng.choice(EXTREMES)
        return usual * 10 ** (self.rng.choice((3, 20, 300)) * self.rng.uniform(-1, 1))

    def time(self):
        return self.near(self.span * self.rng.choice((0, 0.1, 0.25, 0.5, 1)))

    def probability(self):
        return self.rng.choice(CHANCES) if self.chance(0.5) else self.rng.random()

    def stress(self):
        low, high = self.document["stress"]["range"] if self.stressed else (0, 1)
        return self.rng.choice((low, high, self.rng.uniform(low, high), self.near(high)))

    def date(self, time):
        try:
            return (IN_SERVICE + timedelta(seconds=time * (self.seconds or 1))).isoformat()
        except (OverflowError, ValueError):
            return self.rng.choice(DATES)

    def body(self, question):
        body = self.query()
        if question == "fleet":
            body["units"] = self.some(self.unit, 12 if self.chance(0.03) else 3)
        elif self.chance(0.93):
            body["unit"] = self.unit()
        if self.chance(0.5, question == "maintenance"):
            body["risk_limit"] = self.probability()
        if self.chance(0.7, question == "maintenance"):
            body |= {"planned_cost": self.near(100), "failure_cost": self.near(1000)}
        if self.chance(0.4, question == "maintenance"):
            body["period"] = self.near(1)
        return body

    def query(self):
        makers = {
            "horizons": (0.4, True, lambda: self.some(self.time)),
            "probabilities": (0.3, True, lambda: self.some(self.probability)),
            "credible_level": (0.2, True, self.probability),
            "outliers": (0.3, True, lambda: self.rng.choice(("keep", "keep", "ignore"))),
            "bounds": (0.7, True, lambda: self.chance(0.2)),
            "joint": (0.4, self.several, lambda: self.rng.choice(("accurate", "published"))),
            "stress": (0.3, self.stressed, self.stress),
            "stress_plan": (0.4, self.stressed, lambda: self.some(self.step, 3)),
        }
        given = {name: make() for name, (*odds, make) in makers.items() if self.chance(*odds)}
        return given | self.thresholds()

    def step(self):
        return {"from": self.time(), "stress": self.stress()}

    def thresholds(self):
        own = self.rng.choice(self.summaries or [None])
        level = self.near(own.threshold if own else 1)
        if self.chance(0.1, not self.sensed):
            return {"threshold": level}
        if self.chance(0.2 if self.several else 0.02, not self.sensed):
            return {"thresholds": {own.name if own else "wear": level}}
        if self.chance(0.15 if own and own.direction == "falling" else 0.03, not self.sensed):
            return {
                "relative_threshold": self.near(0.8 if own and own.direction == "falling" else 3)
            }
        return {}

    def unit(self):
        unit = copy.deepcopy(self.document["example"])
        if "lifetimes" in self.document:
            return {"age": self.time(), "count": self.rng.choice((1, 40, 10**9, 0))}
        paths = list(unit.get("characteristics", {"": unit}).values())
        for path in paths:
            self.vary(path, unit)
        last = max((time for path in paths for time in path["times"]), default=0)
        unit |= self.thresholds()
        if "stress" in unit and self.chance(0.3):
            unit["stress"] = self.stress()
        if self.chance(0.25):
            unit["age"] = last + self.time()
        if self.chance(0.1):
            unit["age_known"] = self.chance(0.2)
        if self.chance(0.25):
            unit["events"] = self.some(lambda: self.event(paths[0]["times"], last), 3)
        if self.chance(0.5, "covariates" in unit):
            traits = {"supplier": self.rng.choice(("A", "B", "C", 1, None)), "bore": self.near(80)}
            unit["covariates"] = dict(self.rng.sample(list(traits.items()), self.rng.randint(0, 2)))
        if self.chance(0.1):
            unit["id"] = self.rng.choice((*TEXTS, 7, -(10**30)))
        for group in ("characteristics", "sensors"):
            if group in unit and self.chance(0.2):
                del unit[group][self.rng.choice(list(unit[group]))]
        if self.chance(0.2, self.seconds):
            self.put_in_dates(unit, paths)
        return unit

    def event(self, times, last):
        time = self.rng.choice((0, last, self.near(last / 2), self.rng.choice(times or [0])))
        event = {"kind": self.rng.choice(("replaced", "recalibrated")), "time": time}
        if self.chance(0.3, self.several or self.sensed):
            names = self.document["example"].get("sensors") or [c.name for c in self.summaries]
            event["characteristic"] = self.rng.choice(list(names))
        return event

    def put_in_dates(self, unit, paths):
        unit["in_service"] = self.rng.choice(DATES) if self.chance(0.2) else self.date(0)
        for path in paths:
            if self.chance(0.7):
                path["dates"] = [self.date(time) for time in path.pop("times")]
        if "age" in unit:
            unit["as_of"] = self.date(unit.pop("age"))
        for event in unit.get("events", ()):
            event["date"] = self.date(event.pop("time"))

    def vary(self, path, unit):
        """Its lists stay as long as each other."""
        rng, times = self.rng, path["times"]
        readings = list(path["sensors"].values()) if "sensors" in path else [path["values"]]
        if self.chance(0.3, self.stressed):
            unit.pop("stress", None)
            stresses = [self.stress(), self.stress(), rng.choice((self.stress(), None, 0))]
            path["stresses"] = [rng.choice(stresses) for _ in times]
        if self.chance(0.01):
            self.lengthen(times, [*readings, path.get("stresses", [])])
        for _ in range(rng.choice((0, 1, 1, 2))):
            self.distort(times if self.chance(0.3) else rng.choice(readings))
        for column in readings if self.chance(0.15) else ():
            share = rng.choice((0.1, 0.5, 1))
            column[:] = [None if self.chance(share) else value for value in column]
        if self.chance(0.35):
            rows, count = range(len(times)), rng.choice((0, 1, 2, 3, rng.randint(0, len(times))))
            picks = (rows[:count], rows[-count:], rng.choices(rows, k=count), [*rows, *rows])
            chosen = rng.choice((*picks, rng.sample(rows, len(rows))))
            for column in filter(None, (times, *readings, path.get("stresses"))):
                column[:] = [column[row] for row in chosen]

    def lengthen(self, times, columns):
        """Many readings close after each, as a logger would take them."""
        count, step = (
            self.rng.choice((5, 40)),
            (times[1] - times[0]) * self.rng.choice((1e-9, 0.02)),
        )
        times[:] = [time + step * at for time in times for at in range(count)]
        for column in columns:
            column[:] = [
                value and self.rng.gauss(value, 1e-3 * value)
                for value in column
                for _ in range(count)
            ]

    def distort(self, column):
        rng, size = self.rng, len(column)
        at, factor = rng.choice((0, size - 1, rng.randrange(size))), self.near(1)
        other, shift = self.near(column[at] or 1), self.near(column[-1] or 1)
        ways = (
            lambda row, x: x * factor,
            lambda row, x: x + shift,
            lambda row, x: other,
            lambda row, x: other if row == at else x,
            lambda row, x: x + shift * (row >= at),
            lambda row, x: x * factor if row <= at else x,
            lambda row, x: column[row - at] if row >= at else x,
            lambda row, x: column[-1 - row],
            lambda row, x: x * rng.gauss(1, 0.1),
            lambda row, x: other * (-1) ** row,
            lambda row, x: other + row * math.ulp(other),
        )
        way = rng.choice(ways)
        column[:] = [way(row, float(x)) for row, x in enumerate(column)]


def _spoilt(rng, value):
    """With one fault, at any depth."""
    if isinstance(value, dict | list) and value and rng.random() < 0.85:
        keys = list(value) if isinstance(value, dict) else range(len(value))
        (key,) = rng.choices(keys, [3 if isinstance(value[k], dict | list) else 1 for k in keys])
        value[key] = _spoilt(rng, value[key])
        return value
    if rng.random() < 0.25 or not value:
        return copy.deepcopy(rng.choice(rng.choice((MISFITS, NOT_FINITE, TEXTS, EXTREMES))))
    if isinstance(value, dict):
        key = rng.choice(list(value))
        name = rng.choice((None, rng.choice(TEXTS), rng.choice(("times", "values", "age"))))
        item = value.pop(key) if name is None or rng.random() < 0.5 else copy.deepcopy(value[key])
        return value if name is None else value | {name: item}
    if isinstance(value, list):
        return copy.deepcopy(rng.choice(([], value[1:], value[::-1], [*value, value[0]], [value])))
    if isinstance(value, str):
        return rng.choice(DATES if value[:4].isdigit() else TEXTS)
    return rng.choice(EXTREMES)
