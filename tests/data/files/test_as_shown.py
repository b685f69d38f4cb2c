"""What a cell shows against what it stores, and what pandas adds to a file."""

import re
import zipfile
from datetime import time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import wearcast
from tests.support.tables import codes, paths, read
from wearcast.errors import InputError

CASES = Path(__file__).parents[2] / "cases"
LONG = pd.DataFrame({"unit": list("AAABBB"), "time": [0, 250, 500] * 2})
LONG["value"] = [0, 1.5, 2.5, 0, 2, 3.5]
PATHS = {"A": ([0, 250, 500], [0, 1.5, 2.5]), "B": ([0, 250, 500], [0, 2, 3.5])}


def sheet_of(tmp_path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path := tmp_path / "book.xlsx")
    return path


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, re.sub(pattern, replacement, content))
    return path


def test_per_cent_cells_are_read_as_their_text_is():
    shown, text = (wearcast.read(CASES / f"percent.{kind}") for kind in ("xlsx", "csv"))
    assert paths(shown) == paths(text) == {"A": ([0, 1, 2, 3], [0, 3, 6.5, 9])}
    assert codes(shown) == ["cells_rescaled"]


@pytest.mark.parametrize(
    ("stored", "number_format", "shown"),
    [
        (0.07, "0%", 7),
        (1, "0.00%;[Red]-0.00%", 100),
        (9, '0.0"%"', 9),
        (9, r"0.0\%", 9),
        (12_000, "#,##0,", 12),
        (12_000, '0,"k"', 12_000),
        (12_000, "#,##0.00", 12_000),
    ],
)
def test_only_a_format_that_scales_a_number_scales_it(tmp_path, stored, number_format, shown):
    rows = [("time", "value"), (1, stored)]
    path = sheet_of(tmp_path, rows, lambda s: setattr(s["B2"], "number_format", number_format))
    assert paths(wearcast.read(path)) == {"1": ([1], [shown])}


def test_formulas_with_no_result_are_named_with_the_cause():
    with pytest.raises(InputError, match="formulas in B4, B5 have no stored result"):
        wearcast.read(CASES / "formulas.xlsx")


def test_formulas_are_read_if_they_were_worked_out_and_not_if_all_hold_a_placeholder(tmp_path):
    rows = [("time", "value"), (0, 1), (1, "=B2+1"), (2, "=B2+1")]
    done = rewritten(sheet_of(tmp_path, rows), rb"<v ?/>|<v></v>", b"<v>2</v>")
    assert paths(wearcast.read(done)) == {"1": ([0, 1, 2], [1, 2, 2])}
    with pytest.raises(InputError, match="B3, B4 have no stored result"):
        wearcast.read(rewritten(sheet_of(tmp_path, rows), rb"<v ?/>|<v></v>", b"<v>0</v>"))


def test_a_formula_that_holds_no_reading_is_only_noted(tmp_path):
    rows = [("unit", "time", "value", "double"), ("A", 0, 1, "=2*C2"), ("A", 1, 2, "=2*C3")]
    fleet = wearcast.read(sheet_of(tmp_path, [*rows, ("Total", None, "=SUM(C2:C3)")]))
    assert paths(fleet) == {"A": ([0, 1], [1, 2])}
    assert "formulas_uncalculated" in codes(fleet)


def test_a_merged_cell_is_in_each_of_its_rows(tmp_path):
    assert paths(wearcast.read(CASES / "merged.xlsx")) == {
        "A": ([0, 1, 2], [0, 1, 2.1]),
        "B": ([0, 1, 2], [0, 1.5, 3]),
    }
    rows = [("Oven test",), ("unit", "time", "value", "stress"), (None, None, "mm")]
    rows += [("A", 0, 1, 80), (None, 1, 2), ("B", 0, 1), ("B", 1, 3)]
    merges = "A1:D1", "A2:A3", "B2:B3", "D2:D3", "A4:A5", "D4:D7"
    fleet = wearcast.read(sheet_of(tmp_path, rows, lambda s: list(map(s.merge_cells, merges))))
    assert paths(fleet) == {"A": ([0, 1], [1, 2]), "B": ([0, 1], [1, 3])}
    assert (fleet.time_unit, fleet.value_unit) == (None, "mm")
    assert [unit.stress for unit in fleet.units] == [80, 80]


def test_hidden_rows_are_read_with_a_warning(tmp_path):
    rows = [("time", "value"), (0, 1), (1, 2)]
    path = sheet_of(tmp_path, rows, lambda s: setattr(s.row_dimensions[3], "hidden", True))
    fleet = wearcast.read(path)
    assert (fleet.readings, codes(fleet)) == (2, ["hidden_cells"])


def test_durations_are_hours_unless_another_unit_is_stated(tmp_path):
    fleet = wearcast.read(CASES / "durations.xlsx")
    assert (paths(fleet)["A"][0], fleet.time_unit) == ([0, 250, 500], "h")
    rows = [("Time (days)", 1, 2), (timedelta(0), 0, 0), (timedelta(hours=36), 1, 2)]
    assert paths(wearcast.read(sheet_of(tmp_path, rows)))["2"] == ([0, 1.5], [0, 2])
    text = "time,value\n0:00:00,0\n12:30:00,1\n250:15:00,2\n"
    assert paths(read(tmp_path, text))["1"][0] == [0, 12.5, 250.25]
    with pytest.raises(InputError, match="cannot be counted in 'km'"):
        read(tmp_path, text, time_unit="km")


def test_a_time_of_day_is_no_duration(tmp_path):
    with pytest.raises(InputError, match="is not a number"):
        wearcast.read(sheet_of(tmp_path, [("time", "value"), (time(8), 1), (time(9, 30), 2)]))


def test_minutes_and_seconds_are_not_taken_for_hours(tmp_path):
    with pytest.raises(InputError, match="is not a number"):
        read(tmp_path, "time,value\n15:00,1\n45:00,2\n")


def test_a_unit_is_not_taken_for_an_index(tmp_path):
    assert len(read(tmp_path, "time,Level 0,Level 1\n0,1,2\n1,2,3\n").units) == 2


def test_the_index_of_a_parquet_file_is_a_column_only_if_it_is_named():
    filtered = paths(wearcast.read(CASES / "filtered.parquet"))
    assert filtered["B"] == ([0, 1, 3, 4], [0, 1.3, 3.6, 4.4])
    indexed = paths(wearcast.read(CASES / "time_index.parquet"))
    assert (list(filtered), indexed["A"][0]) == (["A", "B"], [0, 250, 500, 750, 1000])


WIDE = LONG.pivot(index="time", columns="unit", values="value")
FRAMES = {
    "filtered": LONG.set_axis([1, 4, 5, 7, 8, 11]),
    "filtered, with no word for value": LONG.set_axis([1, 4, 5, 7, 8, 11]).rename(
        columns={"value": "gap"}
    ),
    "reset twice": LONG.rename(columns={"value": "gap"}).reset_index().reset_index(),
    "indexed": LONG.set_index(["unit", "time"]),
    "wide": WIDE,
    "wide, on a range": WIDE.set_axis(pd.RangeIndex(0, 750, 250, name="time")),
    "wide and filtered": WIDE.reset_index().set_axis([2, 3, 7]),
    "wide and reset twice": WIDE.reset_index().reset_index(),
    "durations": LONG.assign(time=pd.to_timedelta(LONG["time"], unit="h")),
    "wide, on durations": WIDE.set_axis(pd.to_timedelta(WIDE.index, unit="h")),
}


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet", "csv twice"])
@pytest.mark.parametrize("name", FRAMES)
def test_what_pandas_adds_changes_nothing(tmp_path, name, kind):
    frame, path = FRAMES[name], tmp_path / "saved"
    if kind != "frame":
        getattr(frame, f"to_{kind.split()[0]}")(path)
    if kind == "csv twice":
        pd.read_csv(path).to_csv(path)
    assert paths(wearcast.read(frame if kind == "frame" else path)) == PATHS
