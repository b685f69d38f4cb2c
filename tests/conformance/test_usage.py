"""Every kind of model under covariates, a changing stress and a hazard, alone and together.

Whatever the process, these only change the clock and multiply the reliability. So each answer must
be the plain model's at the equivalent ages, which `test_every_model` holds to simulation.
"""

import numpy as np
import pytest

import wearcast
from tests.support.fleets import varied_fleet
from wearcast.store.locations import bundled_models

KINDS = (
    *("ig", "gamma-power-re", "wiener-power-speed", "wiener-hjorth-re", "ig-power-rd", "rate-ig"),
    *("gbm-exponential-drift", "gamma-power-speed-shape", "wiener-power-speed:noisy"),
)
"""One for each kind of first passage and of effect, but for sums of steps of a fixed length."""
PARTS = [("stress",), ("covariates",), ("sudden",), ("stress", "covariates", "sudden")]
STRESS = {"link": "power", "reference": 1, "low": 0.5, "high": 2}
THRESHOLD, FACTOR = 8.0, 1.25


@pytest.fixture(scope="module", params=KINDS)
def plain(request):
    """A definition with fitted parameters, and a unit a third of the way through its record."""
    name, _, noisy = request.param.partition(":")
    fleet = varied_fleet()
    found = wearcast.fit(fleet, THRESHOLD, model=name, method="mle", measurement_error=bool(noisy))
    document, path = found.describe(), fleet.units[0].trajectories[""]
    spec = {key: document[key] for key in ("model", "threshold", "step")}
    spec |= {"measurement_error": bool(noisy), "start_value": document["start"]["value"]}
    spec["parameters"] = {k: each["estimate"] for k, each in document["parameters"].items()}
    return spec, path.take(slice(1, 5))


@pytest.mark.slow
@pytest.mark.parametrize("parts", PARTS, ids="+".join)
def test_usage_changes_only_the_clock_and_multiplies_the_reliability(plain, parts):
    spec, path = plain
    model = wearcast.define(spec)
    life = model.predict({"times": path.times, "values": path.values})["remaining_life"]["median"]
    horizons, paces, query = life * np.linspace(0.1, 2.5, 25), np.ones(path.times.size), {}
    unit, parameters, ahead = {"values": path.values}, dict(spec["parameters"]), horizons
    if "stress" in parts:
        spec, parameters["stress_exponent"] = spec | {"stress": STRESS}, 2.0
        unit["stresses"] = stresses = np.array([1, 1.2, 0.9, 1.1])
        starts, levels = life * np.array([0, 0.3, 0.8]), np.array([1.4, 0, 0.9])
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


@pytest.mark.parametrize("name", ["bearing", "terminals"])
def test_a_rest_only_delays_sums_of_steps_and_joined_characteristics(name):
    document = wearcast.load(name, store=bundled_models()).describe()
    values = {key: each["estimate"] for key, each in document["parameters"].items()}

    def part(own, prefix=""):
        given = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        fields = {key: own[key] for key in ("model", "threshold", "step")}
        return fields | {"parameters": given | {"stress_exponent": 2}}

    spec = (
        part(document)
        if "copula" not in document
        else {
            "characteristics": {
                n: part(c, f"{n}.") for n, c in document["characteristics"].items()
            },
            "copula": document["copula"],
            "parameters": {"dependence": values["copula.dependence"]},
        }
    )
    model, unit = wearcast.define(spec | {"stress": STRESS}), document["example"] | {"stress": 1}
    life = model.predict(unit)["remaining_life"]["median"]
    horizons = life * np.linspace(0.6, 1.6, 11)
    plan = [{"from": life / 2, "stress": 0}, {"from": 2 * life, "stress": 1}]
    rested = model.predict(unit, horizons=horizons + 1.5 * life, stress_plan=plan)["reliability"]
    expected = [row["value"] for row in model.predict(unit, horizons=horizons)["reliability"]]
    assert [row["value"] for row in rested] == pytest.approx(expected, abs=0.005)
