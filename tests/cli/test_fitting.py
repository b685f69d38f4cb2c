"""fit, compare and backtest, by maximum likelihood but for one slow test."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import document, invoke, refusal, run
from tests.support.models import accelerated, pair
from wearcast.data.files.reading import read_fleet
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting import fit as fitting

FIT = ("fit", "fleet.csv", "--name", "new", "--threshold", 10, "--model", "wiener")
MLE = ("--method", "mle")


def test_fit_publishes_the_closed_form_estimate(store):
    steps = np.diff([unit.trajectories[""].values for unit in read_fleet("fleet.csv").units])
    fitted = document(*FIT, *MLE, "--time-unit", "h", "--description", "Rig 4", "--simulated")
    estimates = [fitted["parameters"][name]["estimate"] for name in ("drift", "volatility")]
    assert estimates == pytest.approx([steps.mean(), steps.std()], rel=1e-3)
    assert (fitted["time_unit"], fitted["description"], fitted["simulated"]) == ("h", "Rig 4", True)
    assert fitted == document("models", "new")
    assert store.versions("new") == [1]


def test_people_see_each_units_effect_and_rate_shape():
    result = run(*FIT[:-1], "wiener-rd", *MLE)
    assert "drift ± SD" in result.stdout
    assert result.stdout.count("constant (100.0%)") == 10
    assert "Published new version 1" in result.stderr


def test_auto_says_what_it_chose_and_why():
    shown = " ".join(run(*FIT[:-2], *MLE).stdout.split())
    account = document("models", "new")["selection"]
    assert account["message"] in shown
    assert f"{account['candidates'][1]['score']:.3f}" in shown


def test_unconverged_fit_is_withheld_unless_forced(store, monkeypatch):
    model = fitting.fit_fleet(read_fleet("fleet.csv"), 10, FitOptions(model="wiener", method="mle"))
    stuck = model.with_facts(diagnostics=model.facts["diagnostics"] | {"converged": False})
    monkeypatch.setattr(fitting, "FITTER", fitting.FITTER._replace(fit=lambda *_: stuck))
    result = invoke(*FIT, "--json")
    assert (result.exit_code, store.versions("new")) == (1, [])
    assert "--force" in result.stderr
    assert json.loads(result.stdout)["diagnostics"]["converged"] is False
    run(*FIT, "--force")
    assert "not converged" in run("predict", "new").stderr


def test_options_reach_the_fit(store, monkeypatch):
    seen = {}

    def record(fleet, threshold, options):
        seen.update(vars(options), threshold=threshold)
        return pair()

    monkeypatch.setattr(fitting, "FITTER", fitting.FITTER._replace(fit=record))
    write_table(Path("pair.csv"), *fleet_table(pair().simulate(3)))
    typed = (
        "fit pair.csv --name new --threshold 10 --threshold pressure=120 --model wear=ig "
        "--start-value pressure=200 --direction rising --prior wear.drift=normal(2,1) "
        "--prior-from pair:1 --measurement-error --copula frank --form level --seed 7 "
        "--whole-paths"
    )
    run(*typed.split())
    right = {
        "threshold": {"wear": 10, "pressure": 120},
        "model": {"wear": "ig"},
        "start_value": {"pressure": 200},
        "direction": "rising",
        "priors": {"wear.drift": "normal(2,1)"},
        "measurement_error": True,
        "copula": "frank",
        "form": "level",
        "seed": 7,
        "until_failure": False,
    }
    assert {name: seen[name] for name in right} == right
    assert (seen["prior_from"].name, seen["prior_from"].version) == ("pair", 1)


def test_accelerated_fit_answers_at_its_use_condition():
    lines = ["unit,time,value,temperature"]
    for stress in (80, 120):
        for unit in accelerated().simulate(6, range(6), stress, stress).units:
            path = unit.trajectories[""]
            pairs = zip(path.times, path.values, strict=True)
            lines += [f"{stress}-{unit.id},{time},{value},{stress}" for time, value in pairs]
    Path("fleet.csv").write_text("\n".join(lines))
    assert "--stress-link" in refusal(*FIT, *MLE)
    fitted = document(*FIT, *MLE, "--stress-link", "arrhenius", "--use-stress", 40)
    assert fitted["parameters"]["activation_energy"]["estimate"] == pytest.approx(0.5, abs=0.1)
    assert "outside the tested range" in run("predict", "new").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--name ../up", "model's name"),
        ("--model wiener=ig", "no characteristic 'wiener'"),
        ("--characteristic noise", "no characteristic 'noise'"),
        ("--prior normal(0,1)", "Name the parameter"),
        ("--prior drift=normal(0,1)", "has no prior"),
        ("--prior-from wear:new", "not a version"),
        ("--seed -1", "(--seed)"),
        ("--start-value 11 --direction rising", "(--threshold)"),
    ],
)
def test_bad_input_exits_2_and_publishes_nothing(store, arguments, cause):
    assert cause in refusal(*FIT, *MLE, *arguments.split())
    assert store.versions("new") == []


@pytest.mark.slow
def test_comparison_and_backtest_reach_the_report():
    compare = ("compare", "fleet.csv", *MLE, "--model", "wiener", "--model", "gbm", "--workers", 1)
    backtest = ("backtest", "fleet.csv", *FIT[4:], *MLE, "--folds", 2, "--workers", 1)
    ranking, scores = document(*compare), document(*backtest)
    figures = [
        f"{ranking['groups'][0]['rows'][0]['elpd']:.1f}",
        f"{scores['summary']['interval_score']:.3f}",
        "Could not be fitted",
    ]
    Path("ranking.json").write_text(json.dumps(ranking), encoding="utf-16")  # as PowerShell saves
    Path("scores.json").write_text(json.dumps(scores))
    run(*FIT, *MLE)
    for name in ("new", "wear"):
        run("report", name, "--comparison", "ranking.json", "--backtest", "scores.json")
    page, other = (Path(f"{name}.html").read_text(encoding="utf-8") for name in ("new", "wear"))
    shown = run(*compare).stdout + run(*backtest).stdout
    assert all(figure in shown and figure in page for figure in figures)
    assert page.count("<img") == 8
    assert ("other data" in page, "other data" in other) == (False, True)


@pytest.mark.slow
def test_mcmc_shows_its_diagnostics_and_exports_to_arviz():
    import arviz

    shown = run(*FIT, "--prior", "drift=normal(3, 0.01)").stdout
    for heading in ("R-hat", "ESS", "MC error", "Divergences", "drift ~ normal(3, 0.01)"):
        assert heading in shown
    run("export", "new")
    draws = arviz.from_netcdf("new.nc").posterior["drift"]
    assert draws.shape == (4, 1000)
    assert float(draws.mean()) == pytest.approx(3, abs=0.03)
    run("report", "new")
    assert "R-hat" in Path("new.html").read_text(encoding="utf-8")
