"""Stress and covariates only change a model's clock, and a hazard multiplies its reliability.

So each answer must be the plain model's at the equivalent ages, which is held to simulation.
"""

import numpy as np
import pytest

import wearcast

STRESS = {"link": "power", "reference": 1, "low": 0.5, "high": 2}
FACTOR = 1.25


def definition(document):
    spec = {
        key: document[key] for key in ("model", "form", "threshold", "step", "measurement_error")
    }
    estimates = {name: each["estimate"] for name, each in document["parameters"].items()}
    return spec | {"start_value": document["start"]["value"], "parameters": estimates}


def only_the_clock_changes(spec, path, parts, stepped=False):
    """A `stepped` model's steps are of the calendar, so its stress just offsets its covariate."""
    even = FACTOR**0.5
    past, future = ([even], [even, 0, even]) if stepped else ([1, 1.2, 0.9, 1.1], [1.4, 0, 0.9])
    model = wearcast.define(spec)
    life = model.predict({"times": path.times, "values": path.values})["remaining_life"]["median"]
    horizons, paces, query = life * np.linspace(0.1, 2.5, 25), np.ones(path.times.size), {}
    unit, parameters, ahead = {"values": path.values}, dict(spec["parameters"]), horizons
    if "stress" in parts:
        spec, parameters["stress_exponent"] = spec | {"stress": STRESS}, 2.0
        unit["stresses"] = stresses = np.resize(past, path.times.size)
        starts, levels = life * np.array([0, 0.3, 0.8]), np.array(future)
        query["stress_plan"] = [
            {"from": a, "stress": s} for a, s in zip(starts, levels, strict=True)
        ]
        spent = np.clip(horizons[:, None], starts, [*starts[1:], np.inf]) - starts
        paces, ahead = stresses**2, spent @ levels**2
    if "covariates" in parts:
        spec = spec | {"covariates": {"site": {"levels": {"A": 1, "B": 1}}}}
        parameters["life_factor.site=B"], unit["covariates"] = FACTOR, {"site": "B"}
        paces, ahead = paces / FACTOR, ahead / FACTOR
    unit["times"] = (np.diff(path.times, prepend=0) / paces).cumsum()
    equivalent = {"times": path.times, "values": path.values}
    rows = model.predict(equivalent, horizons=ahead, outliers="keep")["reliability"]
    expected = np.array([row["value"] for row in rows])
    if "sudden" in parts:
        spec, age = spec | {"sudden": {"shape": 2, "scale": 3 * life}}, unit["times"][-1]
        expected *= np.exp((age**2 - (age + horizons) ** 2) / (3 * life) ** 2)
    used = wearcast.define(spec | {"parameters": parameters})
    rows = used.predict(unit, horizons=horizons, outliers="keep", **query)["reliability"]
    assert [row["value"] for row in rows] == pytest.approx(expected, abs=0.005)
    assert all(row["value"] is not None for row in used.forecast(unit, **query)["forecast"])
