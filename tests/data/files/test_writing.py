import csv

import openpyxl
import pytest

from wearcast.data.files.writing import write_table
from wearcast.errors import InputError

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1+1", " =1+1", "a;=1+1"]
COLUMNS = {"=unit": str, "value": float}


@pytest.mark.parametrize("delimiter", ",;")
def test_no_csv_cell_starts_as_a_formula(tmp_path, delimiter):
    write_table(tmp_path / "out.csv", COLUMNS, [[text, 1.5] for text in FORMULAS])
    with (tmp_path / "out.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert len(cells) > len(FORMULAS)
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_a_formula_after_a_semicolon_is_escaped_as_the_manual_says(tmp_path):
    write_table(tmp_path / "out.csv", {"unit": str}, [["a;--b"]])
    assert (tmp_path / "out.csv").read_text() == "unit\na;'--b\n"


def test_numbers_and_ordinary_text_are_left_alone(tmp_path):
    write_table(tmp_path / "out.csv", {"unit": str, "value": float}, [["A-1", -0.5], ["007", None]])
    assert (tmp_path / "out.csv").read_text() == "unit,value\nA-1,-0.5\n007,\n"


def test_xlsx_cells_are_typed_as_text(tmp_path):
    write_table(tmp_path / "out.xlsx", COLUMNS, [[text, -1.5] for text in FORMULAS])
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["=unit", *FORMULAS]
    ]
    assert sheet["B2"].value == -1.5


def test_failure_part_way_leaves_the_old_file(tmp_path):
    def rows():
        yield ["A", 1.0]
        raise InputError("stopped")

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(InputError, match="stopped"):
        write_table(tmp_path / "out.csv", COLUMNS, rows())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize(("name", "cause"), [("out.doc", ".parquet"), ("no/out.csv", "Cannot")])
def test_unwritable_name_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_table(tmp_path / name, COLUMNS, [])
