"""The Python API gives what the commands give."""

import subprocess
import sys
from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd
import pytest

import wearcast
from tests.support.commands import document
from tests.support.models import WEAR
from wearcast.data.files.options import ReadOptions
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting import fit as fitting
from wearcast.library import arguments
from wearcast.prognosis.query import Query

UNIT = {"id": "A", "times": [0, 1, 2], "values": [0, 2, 3]}
FRAME = pd.DataFrame({"unit": "A", "time": UNIT["times"], "value": UNIT["values"]})
MLE = {"model": "wiener", "method": "mle"}


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEARCAST_STORE", "store")
    wearcast.define(WEAR | {"threshold": 10, "time_unit": "days"}).publish("wear")
    FRAME.to_csv("unit.csv", index=False)
    return wearcast.load("wear")


def loaded_by(code):
    script = f"import sys, wearcast; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_import_loads_nothing_else():
    loaded = loaded_by("pass")
    assert {name for name in loaded if "wearcast." in name} == {
        "wearcast.errors",
        "wearcast.messages",
        "wearcast.messages.urls",
    }
    assert "numpy" not in loaded


def test_answering_needs_no_heavy_library():
    loaded = loaded_by(f"wearcast.define({WEAR | {'threshold': 1}}).predict()")
    assert not loaded & {
        "pymc",
        "arviz",
        "pandas",
        "matplotlib",
        "flask",
        "wearcast.families.threshold.fitting.fit",
    }


def test_every_public_name_is_there_and_documented():
    assert all(getattr(wearcast, name).__doc__ for name in wearcast.__all__)
    assert not hasattr(wearcast, "fitt")


@pytest.mark.parametrize(
    ("typed", "kind", "apart"),
    [
        (arguments.Reading, ReadOptions, {"optional_covariates"}),
        (arguments.FittingOne, FitOptions, {"prior_from", "description", "simulated", "progress"}),
        (arguments.Asking, Query, {"horizons", "probabilities", "has_default_probabilities"}),
    ],
)
def test_typed_keywords_are_the_options(typed, kind, apart):
    assert typed.__optional_keys__ | apart == {each.name for each in fields(kind)}


@pytest.mark.parametrize(
    "unit",
    [
        FRAME,
        "unit.csv",
        {"id": "A", "times": np.arange(3.0), "values": FRAME["value"]},
        UNIT | {"times": range(3)},
    ],
    ids=["DataFrame", "path", "arrays", "range"],
)
def test_every_form_of_a_unit_gets_one_answer(model, unit):
    answer = model.predict(unit, horizons=np.array([3.0]))
    assert answer == model.predict(UNIT, horizons=[3])
    assert answer["mean_remaining"] == pytest.approx(3.5, rel=1e-3)


@pytest.mark.parametrize("kind", [list, pd.Series, np.asarray])
def test_dates(model, kind):
    dates = kind(pd.date_range("2024-03-01", periods=3, unit="ns"))
    unit = {"dates": dates, "values": [0, 2, 3], "in_service": date(2024, 3, 1)}
    assert model.predict(unit, horizons=[1])["reliability"][0]["date"] == "2024-03-04T00:00:00Z"


def test_answers_are_the_commands(model):
    assert model.predict(threshold=8) == document("predict", "wear", "--threshold", 8)
    assert model.fleet([UNIT]) == model.fleet(FRAME) == document("fleet", "wear", "unit.csv")
    assert [model.forecast(UNIT)] == document("forecast", "wear", "unit.csv")["results"]
    costs = ("--planned-cost", 1, "--failure-cost", 5)
    advice = model.maintenance(planned_cost=1, failure_cost=5)
    assert advice == document("maintenance", "wear", *costs)
    assert model.describe() == document("models", "wear")
    assert wearcast.inspect("unit.csv") == document("inspect", "unit.csv")


def test_fleet_in_another_time_unit_is_converted(model):
    answer = model.predict(wearcast.read(FRAME, time_unit="weeks"))
    assert (answer["age"], answer["warnings"][0]["code"]) == (14, "time_converted")


def test_fit_to_a_data_frame_is_the_commands(model):
    frame = pd.DataFrame(wearcast.records(model.simulate(8, times=range(6))))
    frame.to_csv("fleet.csv", index=False)
    fitted = wearcast.fit(frame, 10, **MLE)
    typed = "fit fleet.csv --name new --threshold 10 --model wiener --method mle"
    assert fitted.describe()["parameters"] == document(*typed.split())["parameters"]
    assert (fitted.version, fitted.publish("new").version) == (0, 2)


def test_compare_and_backtest_are_the_commands(model):
    document("simulate", "wear", "--units", 6, "--output", "fleet.csv")
    common = ("fleet.csv", "--model", "wiener", "--method", "mle", "--workers", 1)
    assert wearcast.compare("fleet.csv", "wiener", method="mle") == document("compare", *common)
    scores = wearcast.backtest("fleet.csv", 6, folds=2, **MLE)
    assert scores == document("backtest", *common, "--threshold", 6, "--folds", 2)


def test_unconverged_fit_warns_and_is_withheld(model, monkeypatch):
    stuck = model._fitted.with_facts(diagnostics={"converged": False})
    monkeypatch.setattr(fitting, "FITTER", fitting.FITTER._replace(fit=lambda *_: stuck))
    with pytest.warns(UserWarning, match="not converged"):
        fitted = wearcast.fit(FRAME, 10, **MLE)
    with pytest.raises(wearcast.WearcastError, match="force=True"):
        fitted.publish("new")
    assert fitted.publish("new", force=True).version == 1


def test_changing_a_description_leaves_the_model_alone(model):
    model.describe()["diagnostics"]["converged"] = False
    assert model.converged


@pytest.mark.parametrize(
    ("unit", "options", "field"),
    [
        (UNIT | {"values": [0, np.nan, 3]}, {}, "unit.values.1"),
        ({"time": [1], "values": [1]}, {}, "unit.time"),
        (UNIT | {"times": {1, 2}}, {}, "unit"),
        (pd.concat([FRAME, FRAME.assign(unit="B")]), {}, "unit"),
        (UNIT, {"horizons": 2}, "horizons"),
        (UNIT, {"probabilities": [10]}, "probabilities.0"),
    ],
)
def test_bad_input_names_its_field(model, unit, options, field):
    with pytest.raises(wearcast.InputError) as raised:
        model.predict(unit, **options)
    assert raised.value.field == field


def test_a_definition_whose_step_is_tiny_beside_its_life_is_simulated_more_coarsely():
    parameters = {"drift": 1e-6, "volatility": 1e-4}
    model = wearcast.define(
        {"model": "wiener", "parameters": parameters, "threshold": 10, "step": 1e-6}
    )
    assert model.predict()["remaining_life"]["median"] == pytest.approx(1e7, rel=0.01)
