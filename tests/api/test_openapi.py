import pytest
import yaml
from jsonschema import Draft202012Validator

from tests.support.service import Service
from tests.support.tools import ROOT
from wearcast.api import openapi
from wearcast.api.questions import QUESTIONS
from wearcast.store import open_store
from wearcast.store.locations import bundled_models

SAVED = (ROOT / "openapi.yaml").read_text(encoding="utf-8")
SPEC = yaml.safe_load(SAVED)
NAMES = [question.name for question in QUESTIONS]


def closed(schema):
    """The schema with no room for undocumented fields."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | ({"additionalProperties": False} if "properties" in schema else {})


CLOSED = closed(SPEC["components"])


def check(document, described, components=CLOSED):
    schema = next(iter(described["content"].values()))["schema"]
    Draft202012Validator(schema | {"components": components}).validate(document)


def operation(name):
    return SPEC["paths"][f"/v1/models/{{name}}/{name}"]["post"]


@pytest.fixture(scope="module")
def bundled():
    return Service.over(open_store(bundled_models()))


def test_the_saved_document_is_the_one_that_is_served(service):
    assert openapi.as_yaml() == SAVED, "openapi.yaml is stale. Run: make openapi"
    assert service.client.get("/openapi.yaml").text == SAVED


def test_every_route_but_the_pages_is_documented(service):
    rules = service.client.application.url_map.iter_rules()
    routes = {rule.rule for rule in rules if not rule.endpoint.startswith("pages.")}
    assert {route.replace("<name>", "{name}") for route in routes} == set(SPEC["paths"])


@pytest.mark.parametrize("name", NAMES)
def test_each_example_works_on_the_bundled_models(bundled, name):
    request = operation(name)["requestBody"]
    example = request["content"]["application/json"]["example"]
    check(example, request)
    response = bundled.ask(example, name, SPEC["components"]["parameters"]["name"]["example"])
    assert response.status_code == 200
    assert all(each["status"] == "operating" for each in response.json.get("results", []))
    check(response.json, operation(name)["responses"]["200"])


@pytest.mark.parametrize("name", NAMES)
def test_answers_hold_exactly_the_documented_fields(service, bundled, name):
    for each in (service, bundled):
        for model in each.client.get("/v1/models").json["models"]:
            unit = model["example"] | {"in_service": "2024-03-01"}
            body = {"units": [unit, {"age": -1}]} if name == "fleet" else {"unit": unit}
            body |= {"stress": 60} if model["stress"] else {}
            body |= {"planned_cost": 1, "failure_cost": 9} if name == "maintenance" else {}
            reply = each.ask(body, name, model["name"])
            if name == "forecast" and model.get("lifetimes"):
                assert reply.status_code == 422
            else:
                check(reply.json, operation(name)["responses"]["200"])


def test_model_documents_and_problems_match_their_schemas(service, bundled):
    listing = SPEC["paths"]["/v1/models"]["get"]["responses"]["200"]
    for each in (service, bundled):
        check(each.client.get("/v1/models").json, listing, SPEC["components"])
    check(service.ask({"zzz": 1}).json, SPEC["components"]["responses"]["Invalid"])
