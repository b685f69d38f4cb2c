import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from wearcast.errors import InputError
from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.curves import HazardCurve
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.registry import CURVES, MODEL_IDS, build_model
from wearcast.families.threshold.laws.system import System
from wearcast.prognosis.rate_shapes import Shape

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
coordinates = st.lists(st.floats(-1.2, 1.2), min_size=6, max_size=6).map(np.array)
HAZARDS = [name for name, curve in CURVES.items() if isinstance(curve, HazardCurve)]


def system_of(model_id):
    scale = Scale(0.0, 7.0, 3.0, 0.5)
    return System((Characteristic("", build_model(model_id), "rising", Start(0.0, 0.0), scale),))


@pytest.mark.parametrize("name", CURVES)
@seeded
@given(coordinates, st.floats(0.05, 6.9))
def test_rate_is_the_derivative_of_the_cumulative(name, at, time):
    curve, p = CURVES[name], system_of(f"wiener-{name}".rstrip("-")).decode(at)
    later, earlier = (curve.cumulative(p, time * (1 + side * 1e-6)) for side in (1, -1))
    assume(later < 1e80)
    assert curve.rate(p, time) == pytest.approx(
        (later - earlier) / (2e-6 * time), rel=1e-4, abs=1e-8 * later
    )


@pytest.mark.parametrize("name", HAZARDS)
@seeded
@given(coordinates)
def test_published_rule_is_the_numerical_shape_over_all_time(name, at):
    curve, p = CURVES[name], system_of(f"wiener-{name}").decode(at)
    on_a_boundary = [
        p.get("shape", 2),
        p.get("exponent", 2),
        p.get("shape", 2) * p.get("exponent", 1),
    ]
    assume(min(abs(each - 1) for each in on_a_boundary) > 0.05)
    assume(name != "hjorth" or abs(p["wear"] / (p["run_in"] * p["decay"]) - 1) > 0.01)
    times = np.geomspace(1e-30, p["limit"] * 0.999 if name == "schabe" else 1e30, 20_000)
    with np.errstate(over="ignore"):
        rates = curve.rate(p, times)[curve.cumulative(p, times) < 1e70]
    change = np.diff(np.log(rates))
    signs = np.sign(change[np.abs(change) > 1e-11])
    turns = (signs[0], *signs[1:][np.diff(signs) != 0])
    shapes = {
        (1,): Shape.INCREASING,
        (-1,): Shape.DECREASING,
        (-1, 1): Shape.BATHTUB,
        (1, -1): Shape.UNIMODAL,
    }
    assert curve.published_shape(p) == shapes[turns]


def test_coordinates_and_parameters_invert_each_other():
    rng = np.random.default_rng(0)
    for model_id in MODEL_IDS:
        system = system_of(model_id)
        at = rng.uniform(-1, 1, len(system.parameters))
        np.testing.assert_allclose(
            system.encode(system.decode(at)), at, atol=1e-8, err_msg=model_id
        )


def test_a_slip_in_a_model_id_gets_the_nearest_ones():
    with pytest.raises(InputError, match="Try: ig-hjorth-re"):
        build_model("ig-hjort-re")


def test_the_manual_names_every_curve_and_its_parameters(request):
    lines = (
        (request.config.rootpath / "docs" / "models.md").read_text(encoding="utf-8").splitlines()
    )
    for name in filter(None, CURVES):
        (row,) = (line for line in lines if line.startswith(f"| `{name}` |"))
        assert all(f"`{each.name}`" in row for each in CURVES[name].parameters)
