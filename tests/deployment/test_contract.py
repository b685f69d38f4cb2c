"""Schemathesis against a live gunicorn: no 500, and no reply outside openapi.yaml."""

import pytest

from tests.support.server import serving
from tests.support.tools import ROOT, run
from wearcast.store.locations import bundled_models

pytestmark = pytest.mark.slow

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "unsupported_method",
)


@pytest.mark.parametrize("model", ["bearing", "laser", "terminal", "terminals", "pumps", "valves"])
def test_generated_requests_get_documented_replies(model, tmp_path):
    # Made-up names and versions would get 404 and test nothing further.
    settings = tmp_path / "schemathesis.toml"
    settings.write_text(f'[parameters]\n"path.name" = "{model}"\n"query.version" = 1\n')
    with serving(bundled_models()) as live:
        run(
            "schemathesis",
            *("--config-file", settings, "run", ROOT / "openapi.yaml", "--url", live.url),
            *("--checks", ",".join(CHECKS), "--seed", "1", "--max-examples", "25"),
            *("--phases", "examples,coverage,fuzzing" if model == "laser" else "fuzzing"),
            *(
                "--request-timeout",
                "300",
                "--generation-database",
                "none",
                "--suppress-health-check",
                "all",
            ),
            cwd=tmp_path,
        )
        assert live.metric("wearcast_predictions_total", model=model) > 20
        assert not [line for line in live.log() if line["level"] != "info"]
