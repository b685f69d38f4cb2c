"""Workbooks, Parquet, JSON and DataFrames."""

import json
import sys
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from tests.support.tables import codes, paths, read, saved
from wearcast.data.files.reading import ReadOptions, read_fleet
from wearcast.errors import InputError, WearcastError

HEADER = ["unit", "time", "value"]
ROWS = [["007", 0, 0.0], ["007", 10, 1.234], ["B", 0, 0.5], ["B", 10, 2.5]]
RIGHT = {"007": ([0, 10], [0, 1.234]), "B": ([0, 10], [0.5, 2.5])}
FRAME = pd.DataFrame(ROWS, columns=HEADER)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_workbook_is_read_past_its_cover_sheet(tmp_path):
    path = workbook(tmp_path, Cover=[["Rig 4"]], Data=[["Wear"], [], HEADER, *ROWS])
    assert paths(read_fleet(path)) == RIGHT


def test_other_sheets_are_mentioned_and_can_be_chosen(tmp_path):
    path = workbook(tmp_path, Old=[HEADER, ["X", 0, 1]], New=[HEADER, *ROWS])
    assert codes(read_fleet(path)) == ["several_sheets"]
    for sheet in ("New", "2"):
        assert paths(read_fleet(path, ReadOptions(sheet=sheet))) == RIGHT
    with pytest.raises(InputError, match="Choose from: 'Old', 'New'"):
        read_fleet(path, ReadOptions(sheet="Newer"))


def test_workbook_ids_keep_the_zeros_shown_and_dates_are_dates(tmp_path):
    path = workbook(tmp_path, Data=[HEADER, [7, datetime(2024, 1, 2, 12), 1.5]])
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = "000"
    book.save(path)
    assert paths(read_fleet(path, ReadOptions(in_service="2024-01-01"))) == {"007": ([1.5], [1.5])}


def test_parquet_is_known_by_its_content(tmp_path):
    FRAME.to_parquet(tmp_path / "readings.dat")
    assert paths(read_fleet(tmp_path / "readings.dat")) == RIGHT


@pytest.mark.parametrize("start", [b"PAR1", b"PK\x03\x04"])
def test_damaged_file_is_refused(tmp_path, start):
    with pytest.raises(InputError, match="Save it again"):
        read(tmp_path, start + b"cut short")


def test_missing_library_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(WearcastError, match=r"wearcast\[files\]"):
        read(tmp_path, b"PAR1")


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_json(orient="records"),
        FRAME.to_json(orient="records", lines=True),
        FRAME.to_json(orient="columns"),
        FRAME.to_json(orient="split"),
        json.dumps(FRAME.to_dict("list")),
        json.dumps({"readings": FRAME.to_dict("records"), "rig": 4}),
        json.dumps({"units": [{"id": k, "times": t, "values": x} for k, (t, x) in RIGHT.items()]}),
    ],
    ids=["records", "lines", "columns", "split", "lists", "nested", "request"],
)
def test_json(tmp_path, text):
    assert paths(read(tmp_path, text)) == RIGHT


def test_json_unit_keeps_its_characteristics_and_age(tmp_path):
    path = {"times": [1], "values": [2]}
    unit = {"id": "A", "age": 4, "characteristics": {"left": path, "right": path}}
    fleet = read(tmp_path, json.dumps({"unit": unit}))
    assert (fleet.characteristics, fleet.units[0].age) == (("left", "right"), 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"unit": "A",}]', "not valid JSON"),
        ('// rig 4\n[{"unit": "A"}]', "not valid JSON"),
        ('{"rig": 4}', "not a table"),
        ('{"id": "A", "times": [0, 1], "values": [0]}', "equal length"),
    ],
)
def test_bad_json_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_fleet(saved(tmp_path, text, "readings.json"))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index(["unit", "time"]),
        FRAME.convert_dtypes().astype({"unit": "category"}),
        FRAME.pivot(index="time", columns="unit", values="value"),
        FRAME.pivot(index="unit", columns="time", values="value"),
        pd.concat([FRAME, pd.DataFrame([["B", 20, None]], columns=HEADER)]).convert_dtypes(),
    ],
    ids=["long", "indexed", "nullable", "column per unit", "row per unit", "missing"],
)
def test_data_frame(frame):
    assert paths(read_fleet(frame)) == RIGHT


def test_data_frame_with_timestamps():
    frame = FRAME.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(FRAME["time"], "D"))
    assert paths(read_fleet(frame, ReadOptions(in_service="first"))) == RIGHT


def test_anything_else_is_refused():
    with pytest.raises(InputError, match="path or a pandas DataFrame"):
        read_fleet([1, 2, 3])
