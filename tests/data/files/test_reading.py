"""Every form of a text table gives the readings of the clean one, or a message that settles it."""

from datetime import UTC, datetime

import pytest

from tests.support.tables import codes, paths, read, saved
from wearcast.data.files import reading, table
from wearcast.data.files.reading import ReadOptions, read_batches, read_fleet
from wearcast.data.files.sources import limits
from wearcast.errors import InputError

CLEAN = "unit,time,value\n007,0,0\n007,1500,1.5\n007,3000,2.25\nZoë,0,0.1\nZoë,1500,1200.5\n"
RIGHT = {"007": ([0, 1500, 3000], [0, 1.5, 2.25]), "Zoë": ([0, 1500], [0.1, 1200.5])}
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "pipes": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , "),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ë", "e\u0308", 1),
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("1500", "1.500").replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1500", '"1,500"').replace("1200.5", '"1,200.5"'),
    "thousands spaces": CLEAN.replace("1500", "1\u202f500").replace("1200", "1 200"),
    "exponents": CLEAN.replace("1500", "1.5E+03"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "capitals": "UNIT,Time,VALUE\n" + BODY,
    "synonyms": "Serial No,Hours,Wear (mm)\n" + BODY,
    "titles": "Wear test 12\nExported 2024-03-01,,\n\n" + CLEAN,
    "units under the header": "unit,time,value\n,h,mm\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comments": "# rig 4\n" + CLEAN,
    "missing readings": CLEAN + "Zoë,3000,NA\nZoë,4500,-\n007,4500,\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "two exports joined": CLEAN.replace("Zoë,0,", "unit,time,value\nZoë,0,"),
    "a total": CLEAN + "Total,6000,1204.35\n",
    "rows reversed": "unit,time,value\n" + "\n".join(BODY.split()[::-1]),
    "a column per unit": "time,007,Zoë\n0,0,0.1\n1500,1.5,1200.5\n3000,2.25,NA\n",
    "a column per unit and a mean": "h,007,Zoë,Mean\n0,0,0.1,.05\n1500,1.5,1200.5,601\n3000,2.25\n",
    "a row per unit": "unit,0,1500,3000\n007,0,1.5,2.25\nZoë,0.1,1200.5,\n",
    "times in words": "id,0 h,1500 h,3000 h\n007,0,1.5,2.25\nZoë,0.1,1200.5,-\n",
    "R row names": '"unit" "time" "value"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(BODY.split(), 1)),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_readings_of_the_clean_file(tmp_path, form):
    assert paths(read(tmp_path, FORMS[form])) == RIGHT


def test_clean_file_has_no_warnings(tmp_path):
    assert codes(read(tmp_path, CLEAN)) == []


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (FORMS["Windows-1252"], "encoding_assumed"),
        (FORMS["titles"], "rows_skipped"),
        (FORMS["a total"], "rows_skipped"),
        (FORMS["missing readings"], "missing"),
        (FORMS["rows reversed"], "unordered"),
        (CLEAN + "7,0,0\n", "similar_ids"),
        (CLEAN + "ZOË,3000,1300\n", "similar_ids"),
        (CLEAN + "New,0,NA\n", "empty_unit"),
        ("unit,time,value,characteristic\nA,0,0,wear\nA,1,1,Wear\n", "similar_characteristics"),
        ("unit\ttime\tvalue\nA\t0\t0\nA\t1.500\t2\n", "decimal_assumed"),
        ("0,0,0,0\n250,1,2,3\n500,2,3,4\n", "no_header"),
    ],
)
def test_whatever_is_assumed_or_left_out_is_reported(tmp_path, content, code):
    assert code in codes(read(tmp_path, content))


AMBIGUOUS = [
    (
        "unit;time;value\nA;0;0\nA;10;1,250\n",
        "--decimal",
        {"decimal": ","},
        {"A": ([0, 10], [0, 1.25])},
    ),
    (
        "unit,date,value,in_service\nA,01/02/2024,1,01/01/2024\nA,01/03/2024,2,01/01/2024\n",
        "--date-order",
        {"date_order": "dmy"},
        {"A": ([31, 60], [1, 2])},
    ),
    (
        "unit,date,value\nA,2024-01-11,1\nA,2024-01-21,2\n",
        "--in-service",
        {"in_service": "first"},
        {"A": ([0, 10], [1, 2])},
    ),
    (
        "unit,hours,cycles,value\nA,0,0,0\nA,1,50,2\n",
        "--time-column",
        {"time_column": "Cycles"},
        {"A": ([0, 50], [0, 2])},
    ),
    (
        "unit,time,left,right\nA,0,0,1\nA,1,2,3\n",
        "--value-column",
        {"value_column": ["left", "4"]},
        {("A", "left"): ([0, 1], [0, 2]), ("A", "right"): ([0, 1], [1, 3])},
    ),
    (
        "A,0,0\nA,5,1\n",
        "--layout",
        {"unit_column": "1", "time_column": "2", "value_column": "3"},
        {"A": ([0, 5], [0, 1])},
    ),
    (
        "lot,unit,time,value\nx,1,0,0\nx,1,1,1\ny,1,0,0\ny,1,1,3\n",
        "--unit-column 'lot'",
        {"unit_column": ["lot", "unit"]},
        {"x/1": ([0, 1], [0, 1]), "y/1": ([0, 1], [0, 3])},
    ),
    (
        "unit,time,value\n1,0,0\n1,1,1\n1,0,0\n1,1,3\n",
        "--average-repeats",
        {"average_repeats": True},
        {"1": ([0, 1], [0, 2])},
    ),
    (
        "unit,time,value\n試料、,0,0\n".encode("shift_jis") + b"\x81\x8d,0,1\n",
        "--encoding",
        {"encoding": "shift_jis"},
        {"試料、": ([0], [0]), "″": ([0], [1])},
    ),
]


@pytest.mark.parametrize(("content", "option", "settled", "right"), AMBIGUOUS)
def test_ambiguous_file_names_the_option_that_settles_it(tmp_path, content, option, settled, right):
    with pytest.raises(InputError, match=option):
        read(tmp_path, content)
    assert paths(read(tmp_path, content, **settled)) == right


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("unit,time,value\n", "no readings"),
        (CLEAN + "007,4500,worn\n", "Row 7, column 'value': 'worn' is not a number"),
        (CLEAN + "007,4500,inf\n", "Row 7.*'inf'"),
        (CLEAN + "007,4500,1_0\n", "Row 7.*'1_0'"),
        (CLEAN + "007,4500,10³\n", "Row 7.*not a number"),
        (CLEAN + '007,4500,"2,5"\n', "Row 7.*decimal mark"),
        (CLEAN + "007,4500,2,5\n", "Row 7 has 4 fields"),
        (CLEAN + "007,-1,0\n", "'007'.*negative"),
        (CLEAN + ",4500,3\n", "Row 7 has a reading but no unit"),
        (CLEAN.replace("007,1500", '"007,1500'), "quotation mark"),
        ("time A B\n0 0 0\n1 1\n", "write NA"),
        (CLEAN.encode() + b"Zo\xeb,3000,1300\n", "UTF-8 but for row 7"),
        (CLEAN + "\0", "NUL"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save the table as CSV"),
        ("unit,date,value\nA,45352,1\nA,45380,2\n", "serial dates"),
        ("unit,time,increment\nA,1,1\nA,2,NA\nA,3,1\n", "increment at time 2 is missing"),
    ],
)
def test_unreadable_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Check the path"):
        read_fleet(tmp_path / "absent.csv")


def test_repeated_and_unordered_times_are_averaged_and_sorted(tmp_path):
    fleet = read(tmp_path, "unit,time,value\nA,2,4\nA,0,0\nA,1,1\nA,1,2\n")
    assert paths(fleet) == {"A": ([0, 1, 2], [0, 1.5, 4])}
    assert set(codes(fleet)) == {"repeated_times", "unordered"}


@pytest.mark.parametrize(("name", "stated"), [("value", True), ("Increment", False)])
def test_increments_are_summed_from_zero(tmp_path, name, stated):
    fleet = read(tmp_path, f"unit,time,{name}\nA,2,0.5\nA,1,0.25\n", increments=stated)
    assert paths(fleet) == {"A": ([0, 1, 2], [0, 0.25, 0.75])}


@pytest.mark.parametrize(
    ("header", "time_unit", "value_unit"),
    [
        ("unit,time,value", None, None),
        ("unit,Time (h),Wear [µm]", "h", "µm"),
        ("unit,Thousands of Hours,value", "1000 hours", None),
        ("unit,cycles,value", "cycles", None),
    ],
)
def test_units_of_measure_come_from_the_header(tmp_path, header, time_unit, value_unit):
    fleet = read(tmp_path, f"{header}\n{BODY}")
    assert (fleet.time_unit, fleet.value_unit) == (time_unit, value_unit)


@pytest.mark.parametrize(
    "date",
    [
        "2024-03-15 12:00",
        "2024-03-15T14:00:00+02:00",
        "15.03.2024 12:00",
        "3/15/2024 12:00 PM",
        "15-Mar-24 12:00",
        '"March 15, 2024 12:00"',
    ],
)
def test_dates_become_time_in_service(tmp_path, date):
    fleet = read(tmp_path, f"unit,date,value,installed\nA,{date},1,2024-03-01\n", time_unit="h")
    assert paths(fleet) == {"A": ([14 * 24 + 12], [1])}
    assert fleet.units[0].in_service == datetime(2024, 3, 1, tzinfo=UTC)


def test_reading_before_the_in_service_date_is_refused(tmp_path):
    with pytest.raises(InputError, match="before the in-service date"):
        read(tmp_path, "unit,date,value\nA,2024-01-01,1\n", in_service="2024-02-01")


def test_stress_and_known_age_belong_to_the_unit(tmp_path):
    content = "unit,time,value,temperature,known_age\nA,1,1,85 °C,\nA,2,2,85 °C,5\nB,1,1,120,\n"
    found = [(unit.stress, unit.age) for unit in read(tmp_path, content).units]
    assert found == [(85, 5), (120, None)]


def test_ignored_column_takes_no_role(tmp_path):
    fleet = read(tmp_path, "unit,time,value,temp\nA,1,1,19\nB,1,1,21\n", ignore_column="temp")
    assert [unit.stress for unit in fleet.units] == [None, None]


def test_stacked_blocks_that_reuse_numbers_are_different_units(tmp_path):
    content = "Time,1,2,Oven\n0,0,0,65C\n10,1,2,65C\n0,0,0,85C\n10,3,4,85C\n"
    assert list(paths(read(tmp_path, content))) == ["65C/1", "65C/2", "85C/1", "85C/2"]
    stressed = read(tmp_path, content, stress_column="Oven")
    assert [unit.stress for unit in stressed.units] == [65, 65, 85, 85]


@pytest.mark.parametrize(("module", "limit"), [(reading, "MAX_READINGS"), (limits, "MAX_BYTES")])
def test_size_limit_refuses_a_whole_read_but_not_batches(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 4)
    path = saved(tmp_path, CLEAN)
    with pytest.raises(InputError, match="limit"):
        read_fleet(path)
    with read_batches(path) as batches:
        assert [name for batch in batches for name, _ in batch] == list(RIGHT)


def test_batches_gather_units_whose_rows_are_scattered(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "BATCH_UNITS", 3)
    rows = [f"u{unit},{time},{unit * time}" for time in range(3) for unit in range(7)]
    rows[8] = "u1,1,worn"
    with read_batches(saved(tmp_path, "\n".join(["unit,time,value", *rows]))) as batches:
        found = list(batches)
    assert [len(batch) for batch in found] == [3, 3, 1]
    units = dict(entry for batch in found for entry in batch)
    assert "Row 10" in str(units.pop("u1"))
    for name, unit in units.items():
        assert unit.trajectories[""].values.tolist() == [int(name[1:]) * t for t in range(3)]


def test_conventions_hold_from_one_block_to_the_next(tmp_path, monkeypatch):
    for size in ("_FIRST_BLOCK_CELLS", "_LATER_BLOCK_CELLS"):
        monkeypatch.setattr(table, size, 1)
    rows = [f"A;{time};{time},5" for time in range(500)]
    content = "\n".join(["unit;time;value", *rows, "A;1.000;1,250"])
    times, values = paths(read(tmp_path, content))["A"]
    assert (len(times), times[-1], values[-2:]) == (501, 1000, [499.5, 1.25])
    with pytest.raises(InputError, match="Row 503"):
        read(tmp_path, content + "\nA;2000;2.5")


def test_unknown_choice_of_option_is_refused():
    with pytest.raises(InputError, match="column-per-unit"):
        ReadOptions(layout="wide")
