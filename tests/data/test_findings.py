"""What `inspect` says of small files, and of public ones as their owners saved them."""

import pytest

from tests.support.tables import paths, saved
from wearcast.data.files.reading import ReadOptions, read_fleet
from wearcast.data.findings import inspect_table


def warnings(folder, *units):
    rows = [f"U{n},{t},{x}" for n, unit in enumerate(units, 1) for t, x in enumerate(unit)]
    found = inspect_table(saved(folder, "\n".join(["unit,time,value", *rows])), ReadOptions())
    return {warning["code"]: warning for warning in found["warnings"]}


def place(warning):
    return warning["unit"], warning["time"]


@pytest.mark.parametrize("sign", [1, -1])
def test_dips_and_ties_are_placed_in_either_direction(tmp_path, sign):
    units = [0, 1, 2, 1.9, 3, 4], [0, 1, 1, 2, 3, 4], [2]
    found = warnings(tmp_path, *([sign * x for x in unit] for unit in units))
    assert {code: place(warning) for code, warning in found.items()} == {
        "dips": ("U1", 3),
        "ties": ("U2", 2),
        "single_reading": ("U3", 0),
    }


def test_misplaced_decimal_point_is_named_with_a_guess(tmp_path):
    typo = warnings(tmp_path, [0, 0.3, 61, 0.9, 1.2], [0, 0.2, 0.5, 0.8, 1.0])["likely_typo"]
    assert place(typo) == ("U1", 2)
    assert "meant to be 0.61" in typo["message"]


def test_code_for_a_missing_last_reading_is_named(tmp_path):
    found = warnings(tmp_path, [0, 1, 2, 3, 4, -999], [0, 1.1, 2, 3.2, 4, 5], [0, 1, 2, 3, 4, 5])
    assert place(found["likely_typo"]) == ("U1", 5)


def test_runaway_crack_is_not_a_typing_error(tmp_path):
    assert warnings(tmp_path, [1, 1.1, 1.3, 1.7, 2.6, 9], [1, 1.1, 1.2, 1.4, 1.7, 2.2]) == {}


def test_noisy_paths_are_sent_to_a_wiener_model(tmp_path):
    assert "wiener" in warnings(tmp_path, [0, 2, 1, 3, 2.5, 4, 5])["dips"]["message"]


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("wheel_Tech.txt", {"units": 14, "readings": 157}),
        ("aluminumalloy_PEM.txt", {"units": 30, "readings": 210, "time_range": [10000, 40000]}),
        ("gaalaser_SMRD.txt", {"units": 15, "readings": 255, "time_range": [0, 4000]}),
        ("GaAsLaser.csv", {"units": 15, "readings": 255, "time_range": [0, 4000]}),
        ("Resistor.csv", {"units": 29, "readings": 116}),
        ("Lithium-ion batteries.csv", {"units": 4, "direction": "falling"}),
        ("GaAs_Laser.xlsx", {"units": 15, "readings": 255}),
        ("Stress.csv", {"units": 18}),
    ],
)
def test_public_file_as_saved(public_data, name, right):
    found = inspect_table(public_data / "as-saved" / name, ReadOptions())
    assert {key: found[key] for key in right} == right


def test_public_workbook_has_its_typing_error_named(public_data):
    found = inspect_table(public_data / "as-saved/GaAs_Laser.xlsx", ReadOptions(sheet="Sheet2"))
    (typo,) = [warning for warning in found["warnings"] if warning["code"] == "likely_typo"]
    assert (found["units"], typo["readings"][0]["value"]) == (15, 61)
    assert "0.61" in typo["message"]


@pytest.mark.parametrize(
    ("name", "tidy"),
    [
        ("wheel_Tech.txt", "wheels.csv"),
        ("aluminumalloy_PEM.txt", "wu_ni_crack.csv"),
        ("gaalaser_SMRD.txt", "laser.csv"),
        ("GaAsLaser.csv", "laser.csv"),
        ("Resistor.csv", "resistor_accelerated.csv"),
    ],
)
def test_public_file_holds_the_values_of_its_tidy_copy(public_data, name, tidy):
    found, right = (
        [values for _, values in paths(read_fleet(path)).values()]
        for path in (public_data / "as-saved" / name, public_data / tidy)
    )
    assert found == right
