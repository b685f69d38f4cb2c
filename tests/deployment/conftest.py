import os
from functools import cache

import pytest
import yaml

from tests.support.tools import ROOT, require, run


@pytest.fixture(scope="session")
def chart():
    require("helm")
    return ROOT / "helm/wearcast"


@pytest.fixture(scope="session")
def last_chart():
    """The chart of the last release, which is what users upgrade from."""
    require("helm")
    return ROOT / "tests/compatibility/09d7337.chart.tgz"


@pytest.fixture(autouse=True)
def _no_cluster(monkeypatch):
    """Keep helm away from any cluster of the person who runs the tests."""
    monkeypatch.setenv("KUBECONFIG", os.devnull)


@pytest.fixture(scope="session")
def render_values(chart):
    """List the manifests of one kind. The values go in as a file, whose numbers are floats."""

    def manifests(kind, values, release="wearcast", chart=chart):
        text = run("helm", "template", release, chart, "--values=-", input=yaml.safe_dump(values))
        documents = filter(None, yaml.safe_load_all(text))
        return [document for document in documents if document["kind"] == kind]

    return manifests


@pytest.fixture(scope="session")
def render(chart):
    """The chart's manifests by kind, with --set values on top of the defaults or of everything.

    The second of a kind has a 2 after it.
    """

    @cache
    def rendered(*settings, everything=False, release="wearcast"):
        values = ["--values", chart / "ci/everything-values.yaml"] if everything else []
        sets = [f"--set={each}" for each in settings]
        text = run("helm", "template", release, chart, "--namespace=plant", *values, *sets)
        found = {}
        for each in filter(None, yaml.safe_load_all(text)):
            found[each["kind"] + "2" * (each["kind"] in found)] = each
        return found

    return rendered
