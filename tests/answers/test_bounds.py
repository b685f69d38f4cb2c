"""Bounds from a few draws are those of all the draws, and can be left out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wearcast
from tests.support.commands import run
from tests.support.service import Service
from wearcast.prognosis.query import Query
from wearcast.store import open_store
from wearcast.store.locations import bundled_models
from wearcast.validation.lives.truncation import truncate

STORE = open_store(bundled_models())


def without_bounds(document, key=None):
    if isinstance(document, list):
        return list(map(without_bounds, document))
    if not isinstance(document, dict) or key == "remaining_life":
        return document
    left_out = "lower", "upper", "mean_remaining_bounds"
    return {k: without_bounds(v, k) for k, v in document.items() if k not in left_out}


@pytest.mark.parametrize("route", ["predict", "maintenance", "fleet"])
@pytest.mark.parametrize("name", ["bearing", "terminals", "pumps"])
def test_leaving_the_bounds_out_changes_nothing_else(name, route):
    service, unit = Service.over(STORE), STORE.load(name).describe()["example"]
    body = {"units": [unit, {}]} if route == "fleet" else {"unit": unit}
    whole, bare = (service.ask(body | {"bounds": b}, route, name).json for b in (True, False))
    assert bare == without_bounds(whole) != whole


def test_bounds_is_true_or_false():
    reply = Service.over(STORE).ask({"bounds": "no"}, "predict", "laser")
    assert (reply.status_code, reply.json["errors"][0]["field"]) == (422, "bounds")


def test_the_command_line_and_python_leave_them_out_too(tmp_path):
    (table := tmp_path / "units.csv").write_text("unit,time,value\nA,0,0\nA,1,6\nA,2,11\n")
    given = "bearing", table, "--store", STORE.location
    for command in ("predict", "maintenance"):
        assert "Parameter bounds" in run(command, *given).stdout
        assert "Parameter bounds" not in run(command, *given, "--no-bounds").stdout
    assert "interval\n" not in run("fleet", *given, "--no-bounds").stdout.partition("to expect")[2]
    run("predict", *given, "--no-bounds", "--workers=1", "--output", tmp_path / "out.csv")
    ends = [name for name in pd.read_csv(tmp_path / "out.csv") if name.endswith("_lower")]
    assert ends == ["remaining_life_lower"]
    assert (
        "lower"
        not in wearcast.load("bearing", store=STORE.location).predict(bounds=False)["reliability"][
            0
        ]
    )


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_moments_of_a_few_draws_give_the_bounds_of_them_all(level):
    model = STORE.load("bearing")
    every = replace(model, posterior=replace(model.posterior, tier_weights=()))
    assert len(model.posterior.tiers[0]) < 50
    units = [truncate(unit, 3.0) for unit in model.simulate(6, seed=3).units]
    query = Query(credible_level=level)
    for few, whole in zip(*(m.prognoses(units, query, False) for m in (model, every)), strict=True):
        horizons = whole.life.distribution.quantiles(np.linspace(0.02, 0.98, 15))
        found, exact = (each.life.reliability(horizons) for each in (few, whole))
        np.testing.assert_allclose(found[0], exact[0], atol=0.005)
        np.testing.assert_allclose(found[1:], exact[1:], atol=0.02)
