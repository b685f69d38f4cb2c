"""Every kind of model under covariates, a changing stress and a hazard, alone and together.

`test_every_model` puts the whole catalogue through the three together.
"""

import numpy as np
import pytest

import wearcast
from tests.support.clocks import STRESS, definition, only_the_clock_changes
from tests.support.fleets import varied_fleet
from wearcast.store.locations import bundled_models

KINDS = (
    *("ig", "gamma-power-re", "wiener-power-speed", "wiener-hjorth-re", "ig-power-rd", "rate-ig"),
    *("gbm-exponential-drift", "gamma-power-speed-shape", "wiener-power-speed:noisy"),
)
"""One for each kind of first passage and of effect, but for sums of steps of a fixed length."""
PARTS = [("stress",), ("covariates",), ("sudden",), ("stress", "covariates", "sudden")]
THRESHOLD = 8.0


@pytest.fixture(scope="module", params=KINDS)
def plain(request):
    """A definition with fitted parameters, and a unit a third of the way through its record."""
    name, _, noisy = request.param.partition(":")
    fleet = varied_fleet()
    found = wearcast.fit(fleet, THRESHOLD, model=name, method="mle", measurement_error=bool(noisy))
    return definition(found.describe()), fleet.units[0].trajectories[""].take(slice(1, 5))


@pytest.mark.slow
@pytest.mark.parametrize("parts", PARTS, ids="+".join)
def test_usage_changes_only_the_clock_and_multiplies_the_reliability(plain, parts):
    only_the_clock_changes(*plain, parts)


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
