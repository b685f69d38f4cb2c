"""Event, threshold and temperature columns."""

import json

import pytest

from wearcast.data.files.headers import temperature_scale
from wearcast.data.files.reading import read_fleet
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.data.units import Event, Threshold


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return read_fleet(tmp_path / "table")

    return read


@pytest.mark.parametrize(
    ("words", "events"),
    [
        ("ok,,Running,OK", []),
        ("no failure,No change,not failed,failed", [(3, "failed")]),
        (",Replacement,,broken", [(1, "replaced"), (3, "failed")]),
        ("ok,failed,failed,renewed", [(1, "failed"), (3, "replaced")]),
        ("ok,replaced,replaced,ok", [(1, "replaced")]),
        (
            ",calibrated,re-zeroed,censored",
            [(1, "recalibrated"), (2, "recalibrated"), (3, "removed")],
        ),
        ("failed,failed,failed,failed", [(3, "failed")]),
        ("replaced,replaced,replaced,replaced", [(3, "removed")]),
    ],
)
def test_the_words_of_a_status_column(read, words, events):
    rows = (f"A,{at},{at},{word}" for at, word in enumerate(words.split(",")))
    fleet = read("\n".join(["unit,time,value,Status", *rows]))
    assert fleet.units[0].events == tuple(Event(*each) for each in events)
    assert not fleet.notices


def test_an_event_needs_no_value_and_an_unknown_word_is_a_warning(read):
    fleet = read("unit,time,value,event\nA,0,1,\nA,5,,replaced\nA,9,2,greased\n")
    assert (fleet.units[0].events, fleet.readings) == ((Event(5, "replaced"),), 2)
    assert [(e.code, "'greased' in row 4" in e.message) for e in fleet.notices] == [
        ("unknown_event", True)
    ]


def test_events_and_thresholds_by_characteristic_survive_writing(read, tmp_path):
    paths = {name: {"times": [0, 2], "values": [1, None if name == "b" else 2]} for name in "ab"}
    events = [
        {"time": 1, "kind": "recalibrated", "characteristic": "b"},
        {"time": 3, "kind": "replaced"},
    ]
    unit = {"id": "A", "characteristics": paths, "events": events}
    fleet = read(json.dumps({"units": [unit | {"thresholds": {"a": 7}, "relative_threshold": 3}]}))
    write_table(tmp_path / "again.csv", *fleet_table(fleet))
    for (own,) in (fleet.units, read_fleet(tmp_path / "again.csv").units):
        assert own.events == (Event(1, "recalibrated", False, "b"), Event(3, "replaced"))
        assert [own.threshold_of(name) for name in "ab"] == [Threshold(7), Threshold(3, True)]


@pytest.mark.parametrize(
    ("scale", "names"),
    [
        ("K", ["Temperature (K)", "temp_K", "Kelvin", "TempK", "stress [K]", "T (°K)"]),
        ("F", ["Temperature (°F)", "temp f", "degF", "Oven, ℉", "Temperature (deg F)"]),
        ("C", ["DegreesC", "Temperature [℃]", "temp_celsius"]),
        (None, ["stress", "Temperature", "Load (kN)", "Capacitance (F)", "factor k"]),
    ],
)
def test_a_header_names_the_scale(scale, names):
    assert [temperature_scale(name) for name in names] == [scale] * len(names)


def test_cells_can_name_the_scale_too(read):
    fleet = read("unit,time,value,temperature\nA,0,0,353 K\nA,1,1,353 K\nB,0,0,373K\n")
    assert (fleet.stress_unit, [unit.stress for unit in fleet.units]) == ("K", [353, 373])


@pytest.mark.parametrize(("column", "value"), [("event", 12), ("event", ""), ("status", "")])
def test_two_replacements_in_a_row_are_two(read, column, value):
    rows = ["A,0,12,", f"A,3,{value},replaced", f"A,5,{value},replaced", "A,8,6,"]
    (unit,) = read("\n".join([f"unit,time,value,{column}", *rows])).units
    assert unit.events == (Event(3, "replaced"), Event(5, "replaced"))
