import json
import re
import shutil
from pathlib import Path

import pytest
import yaml

from tests.support.models import wear
from tests.support.server import serving
from tests.support.tools import run
from wearcast.store import open_store

pytestmark = pytest.mark.slow

CASES = Path(__file__).with_name("alert_cases.yaml")


@pytest.fixture(scope="module")
def exposition(tmp_path_factory):
    """From two workers, with a damaged version and a request, so that every metric has a sample."""
    folder = tmp_path_factory.mktemp("store")
    open_store(folder).publish(wear(), "pump")
    (folder / "pump/2").mkdir()
    with serving(folder, workers=2) as live:
        live.ask("/v1/models/pump/predict", {})
        return live.ask("/metrics")[1]


@pytest.fixture
def rules(render):
    return render(everything=True)["PrometheusRule"]["spec"]


@pytest.fixture
def queries(render):
    dashboard = json.loads(render(everything=True)["ConfigMap"]["data"]["wearcast.json"])
    return [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]


def test_promtool_passes_the_metrics(exposition):
    assert run("promtool", "check", "metrics", input=exposition) == ""


def test_each_alert_fires_when_it_should_and_not_before(rules, tmp_path):
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    run("promtool", "check", "rules", tmp_path / "rules.yaml")
    assert "SUCCESS" in run("promtool", "test", "rules", shutil.copy(CASES, tmp_path))
    alerts = {rule["alert"] for rule in rules["groups"][0]["rules"]}
    assert alerts == set(re.findall(r'alertname="(\w+)"', CASES.read_text()))


def test_the_dashboards_queries_are_valid(queries, tmp_path):
    recorded = [
        {"record": f"query_{number}", "expr": query.replace("$__rate_interval", "5m")}
        for number, query in enumerate(queries)
    ]
    (tmp_path / "rules.yaml").write_text(json.dumps({"groups": [{"name": "a", "rules": recorded}]}))
    assert f"{len(queries)} rules found" in run(
        "promtool", "check", "rules", tmp_path / "rules.yaml"
    )


def test_alerts_and_dashboard_use_only_metrics_that_exist(exposition, rules, queries):
    used = set(re.findall(r"wearcast_\w+", f"{rules} {queries}"))
    assert used
    assert used <= set(re.findall(r"(?m)^wearcast_\w+", exposition))
