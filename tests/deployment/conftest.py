from functools import cache

import pytest
import yaml

from tests.support.tools import ROOT, run


@pytest.fixture(scope="session")
def chart():
    return ROOT / "helm/wearcast"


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
