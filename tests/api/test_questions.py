import math

import pytest
from scipy import stats

from wearcast.api.questions import QUESTIONS

UNIT = {"id": "A", "times": [0, 1, 2], "values": [0, 2.1, 4.0]}
NAMES = [question.name for question in QUESTIONS]


def passage(distance, drift=2.0, volatility=0.5):
    """SciPy's law of a Wiener process's first passage."""
    shape = (distance / volatility) ** 2
    return stats.invgauss(distance / drift / shape, scale=shape)


def test_a_prediction_agrees_with_the_inverse_gaussian_law(service):
    answer = service.ask({"unit": UNIT, "horizons": [3], "probabilities": [0.1]}).json
    assert answer["model"] == {"name": "pump", "version": 1}
    assert (answer["unit_id"], answer["age"], answer["time_unit"]) == ("A", 2, "h")
    assert answer["reliability"][0]["value"] == pytest.approx(passage(6).sf(3), abs=0.005)
    assert answer["percentiles"][0]["remaining"] == pytest.approx(passage(6).ppf(0.1), rel=0.005)


def test_the_three_parts_make_up_predict(service):
    parts = [service.ask({"unit": UNIT}, name).json for name in NAMES[1:4]]
    assert NAMES[1:4] == ["reliability", "percentiles", "rate-shape"]
    assert parts[0] | parts[1] | parts[2] == service.ask({"unit": UNIT}).json
    assert "percentiles" not in parts[0]


@pytest.mark.parametrize("name", NAMES[:-1])
def test_no_body_and_nulls_ask_about_a_new_unit(service, name):
    bare = service.client.post(f"/v1/models/pump/{name}")
    nulls = service.ask({"unit": {"times": None}, "horizons": None, "joint": None}, name)
    assert (bare.status_code, bare.json["age"]) == (200, 0)
    assert bare.json == nulls.json


def test_a_threshold_in_the_request_overrides_the_models(service):
    answer = service.ask({"unit": UNIT, "threshold": 20}).json
    assert answer["mean_remaining"] == pytest.approx(8, rel=0.005)


def test_a_unit_past_its_threshold_has_failed(service):
    answer = service.ask({"unit": UNIT, "threshold": 3}).json
    assert (answer["status"], answer["mean_remaining"]) == ("failed", 0)
    assert {row["value"] for row in answer["reliability"]} == {0}


def test_unordered_and_repeated_times_are_sorted_and_averaged(service):
    messy = service.ask({"unit": {"times": [2, 0, 2, 1], "values": [3.9, 0, 4.1, 2.1]}}).json
    assert messy["percentiles"] == service.ask({"unit": UNIT}).json["percentiles"]
    assert [each["code"] for each in messy["warnings"]] == ["averaged_readings"]


def test_an_integer_id_comes_back_as_text(service):
    assert service.ask({"unit": {"id": 17}}).json["unit_id"] == "17"


def test_dates_give_the_answer_of_the_same_times_and_get_dates_back(service):
    dated = {
        "in_service": "2024-03-01",
        "dates": ["2024-03-01", "2024-03-01T01:00:00Z", "2024-03-01T04:00:00+02:00"],
        "values": UNIT["values"],
        "as_of": "2024-03-01T03:00",
    }
    row = service.ask({"unit": dated, "horizons": [2]}).json["reliability"][0]
    plain = service.ask({"unit": UNIT | {"age": 3}, "horizons": [2]}).json["reliability"][0]
    assert row == plain | {"date": "2024-03-01T05:00:00Z"}


def test_stress_scales_the_life_by_arrhenius(service):
    life = {s: service.ask({"stress": s}, model="lamp").json["mean_remaining"] for s in (60, 100)}
    factor = math.exp(0.5 / 8.617333262e-5 * (1 / 333.15 - 1 / 373.15))
    assert life[60] / life[100] == pytest.approx(factor, rel=0.005)


def test_each_characteristic_has_its_own_readings_threshold_and_answer(service):
    readings = {
        "wear": {"times": [0, 2], "values": [0, 4]},
        "pressure": {"times": [0, 2], "values": [200, 170]},
    }
    body = {"unit": {"characteristics": readings}, "thresholds": {"wear": 12}, "horizons": [3.5]}
    answer = service.ask(body, model="valve").json
    own = answer["characteristics"]
    assert answer["thresholds"] == {"wear": 12, "pressure": 120}
    assert own["wear"]["reliability"][0]["value"] == pytest.approx(passage(8).sf(3.5), abs=0.005)
    assert own["pressure"]["fails_first"] > own["wear"]["fails_first"]


def test_the_published_joint_reliability_is_the_copula_of_the_margins(service):
    answer = service.ask({"joint": "published", "horizons": [5]}, model="valve").json
    u, v = (each["reliability"][0]["value"] for each in answer["characteristics"].values())
    frank = -math.log1p(math.expm1(-4 * u) * math.expm1(-4 * v) / math.expm1(-4)) / 4
    assert answer["reliability"][0]["value"] == pytest.approx(frank, abs=0.005)


def test_a_forecast_has_the_normal_band_at_the_level_asked_for(service):
    body = {"unit": UNIT, "horizons": [1], "credible_level": 0.5}
    row = service.ask(body, "forecast").json["forecast"][0]
    assert [row["lower"], row["value"], row["upper"]] == pytest.approx(
        stats.norm(6, 0.5).ppf([0.25, 0.5, 0.75]), abs=0.01
    )


def test_maintenance_takes_the_risk_limit_and_the_costs(service):
    body = {"unit": UNIT, "risk_limit": 0.05, "planned_cost": 1, "failure_cost": 10}
    answer = service.ask(body, "maintenance").json
    assert answer["inspection"]["remaining"] == pytest.approx(passage(6).ppf(0.05), rel=0.005)
    assert answer["replacement"]["action"] == "replace"


def test_bad_units_fail_alone_and_keep_their_places(service):
    worn = {"id": "worn", "times": [0, 4], "values": [0, 9.5]}
    units = [UNIT, {"id": 2, "times": [0], "values": ["x"]}, worn, None, UNIT | {"age": 1}]
    answer = service.ask({"units": units, "horizons": [1]}, "fleet").json
    results = answer["results"]
    assert [each["unit_id"] for each in results] == ["A", "2", "worn", None, "A"]
    assert [each.get("risk_rank") for each in results] == [2, None, 1, None, None]
    faults = [each["error"]["field"] for each in results if "error" in each]
    assert faults == ["unit.values.0", "unit", "unit.age"]
    assert answer["expected_failures"][0]["value"] == pytest.approx(passage(0.5).cdf(1), abs=0.005)


def test_an_empty_fleet_expects_no_failures(service):
    answer = service.ask({"units": [], "horizons": [1]}, "fleet").json
    assert (answer["results"], answer["expected_failures"][0]["upper"]) == ([], 0)


def test_the_models_are_listed_and_described(service, varied_store):
    listed = service.client.get("/v1/models").json["models"]
    assert [(each["name"], each["versions"]) for each in listed] == [
        (name, [1]) for name in ("lamp", "press", "pump", "valve")
    ]
    assert service.client.get("/v1/models/pump").json == varied_store.load("pump").describe()
