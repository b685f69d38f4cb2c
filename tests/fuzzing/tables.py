"""One spoilt table for each seed. Reading it must give a document or an InputError."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import zipfile
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl
import pyarrow
from openpyxl.utils.exceptions import IllegalCharacterError
from pyarrow import parquet

from tests.support.tables import tarred, zipped
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_batches
from wearcast.data.findings import inspect_table
from wearcast.errors import InputError
from wearcast.summaries.data import inspection

ODD = [
    *[
        "NA",
        "-",
        "",
        "  ",
        "inf",
        "nan",
        "1e999",
        "-1e308",
        "1e308",
        "1e-320",
        "1,5",
        "1.250",
        "1 234,5",
        "5%",
        "%",
        "٣",
        "²",
        "1_0",
        "0x1F",
        "=B2",
        "#REF!",
    ],
    *[
        '"',
        '""',
        "a\nb",
        "\t",
        ";",
        "\ufeff",
        "\u202e",
        "😀",
        "Total",
        "time",
        "unit",
        "value",
        "80 °C",
        "300K",
        "0",
        "-1",
        "007",
    ],
    *[
        "failed",
        "replaced",
        "removed",
        "recalibrated",
        "ok",
        "2024-02-30",
        "0001-01-01",
        "9999-12-31T23:59:59-12:00",
    ],
    *[
        "01/02/24",
        "13/13/2024",
        "1 foo 2024",
        "20240301",
        "2025-01-21+02:00",
        "2025-01-21T10,5",
        "25:00:00",
    ],
    *["999999999 days", "9" * 400, "9" * 5000, "x" * 300, None, True, 10**30, -0.0, 1e308, 5e-324],
    *[
        date(2024, 1, 5),
        datetime(1, 1, 1),
        time(8),
        timedelta(-1),
        timedelta(hours=30),
        Decimal("1.5"),
    ],
]
HEADERS = [
    "unit",
    "id",
    "time",
    "Time (h)",
    "date",
    "value",
    "Wear (mm)",
    "increment",
    "stress",
    "Temperature (K)",
    "characteristic",
    "in_service",
    "known_age",
    "threshold",
    "relative_threshold",
    "event",
    "status",
    "failed",
    "censored",
    "index",
    "Unnamed: 0",
    "rul",
    "1",
    "2",
    "t=5",
    "",
    "Time (0 h)",
    "Time (10^99 days)",
    "Time (1e99 s)",
]
OPTIONS = {
    "layout": ["long", "column-per-unit", "row-per-unit"],
    **{
        f"{role}_column": ["1", "2", "3", "4", "0", "²", "time"]
        for role in (
            [
                "unit",
                "time",
                "value",
                "characteristic",
                "stress",
                "age",
                "in_service",
                "threshold",
                "event",
                "ignore",
            ]
        )
    },
    "covariates": ["4", "1"],
    "conditions": ["4"],
    "in_service": ["first", "2020-01-01", "never", "9999-12-31"],
    "time_unit": ["h", "km", "0 h", "1e99 years", ""],
    "stress_unit": ["K", "F"],
    "sheet": ["1", "9", "²"],
    "encoding": ["utf-16", "cp1251", "rot13", "hex", "idna", "unicode_escape", "utf-7", "\0"],
    "delimiter": [";", "space", "ab", "\0", "1"],
    "decimal": [".", ","],
    "date_order": ["dmy", "mdy"],
    **{flag: [True] for flag in ("increments", "average_repeats", "run_to_failure")},
}
EXTRAS = {
    "stress": [80, 80, 100, None],
    "event": [None] * 5 + ["replaced", "failed", "recalibrated"],
    "in_service": ["2023-01-01"],
    "known_age": [100, None],
    "threshold": [10, 12],
    "relative_threshold": [0.8, None],
    "characteristic": ["a", "b"],
    "supplier": ["X", 3],
}


def table(rng):
    """Sound, in any layout."""
    start = rng.choice([0, 0, 0, date(2024, 1, 1), timedelta(0)])
    times = [start + (timedelta(3 * n) if start != 0 else n) for n in range(rng.randint(1, 12))]
    units = {
        name: [round(n + rng.random(), 2) for n in range(len(times))]
        for name in "ABCD"[: rng.randint(1, 4)]
    }
    layout, extras = rng.random(), rng.sample(sorted(EXTRAS), rng.randint(0, 2))
    if layout < 0.15:
        return [["time", *units], *map(list, zip(times, *units.values(), strict=True))]
    if layout < 0.3:
        return [["unit", *times], *([name, *values] for name, values in units.items())]
    extras += ["in_service"] * (isinstance(start, date) and "in_service" not in extras)
    return [["unit", "time", "value", *extras]] + [
        [name, *reading, *(rng.choice(EXTRAS[each]) for each in extras)]
        for name, values in units.items()
        for reading in zip(times, values, strict=True)
    ]


def spoil_cells(rng, rows):
    for _ in range(rng.choice([0, 0, 1, 1, 1, 2, 5])):
        row, odd = rng.choice(rows), rng.choice(ODD)
        column = slice(at := rng.randint(0, len(row)), at + 1)
        match rng.randrange(8):
            case 0:
                rows[0][column] = [rng.choice(HEADERS)]
            case 1:
                rows.insert(rng.randint(0, len(rows)), rng.choice([list(row), [odd], []]))
            case 2:
                for each in rows[rng.randint(0, 1) :]:
                    each[column] = rng.choice([[odd], [odd], []]) if odd else []
            case 3:
                for each in rows[1:]:
                    each[column] = [odd]
            case _:
                row[column] = [odd]
    return rows


def spoil_bytes(rng, content):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(content))
        new = rng.choice([b"", rng.randbytes(1), b"0", b"99999999", content[:at][-20:]])
        content[at : at + rng.choice([0, 1, 1, 4, 10**6])] = new
    return bytes(content)


def as_text(rng, rows):
    csv.writer(text := io.StringIO(), delimiter=rng.choice(",,,;\t| ")).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), "replace")


def columns_of(rows):
    return {
        str(name): [[*row, *[None] * len(rows[0])][at] for row in rows[1:]]
        for at, name in enumerate(rows[0])
    }


def as_json(rng, rows):
    columns, odd = columns_of(rows), rng.choice([*ODD, [], [[]], {}, {"a": []}, [{}]])
    unit = {"id": "A", "times": columns.get("time"), "values": columns.get("value")}
    fields = [
        "id",
        "stresses",
        "events",
        "sensors",
        "characteristics",
        "covariates",
        "thresholds",
        "age",
        "dates",
    ]
    event = {"kind": rng.choice(["replaced", odd]), "time": rng.choice([1, odd])}
    unit[rng.choice(fields)] = rng.choice(
        [odd, unit["values"], [event], {"a": dict(unit)}, {"a": odd}]
    )
    records = [dict(zip(map(str, rows[0]), row, strict=False)) for row in rows[1:]]
    forms = [rows, columns, records, {"columns": rows[0], "data": rows[1:]}, {"units": [unit, odd]}]
    return json.dumps(rng.choice([*forms, {"units": [unit]}, unit]), default=str).encode()


def as_parquet(rng, rows):
    def array(cells):
        with suppress(pyarrow.ArrowException, OverflowError, TypeError):
            return pyarrow.array(cells)
        return pyarrow.array([None if cell is None else str(cell) for cell in cells])

    index = {"name": rng.choice(["time", None, 3]), "start": rng.choice([0, "a"]), "step": 1}
    pandas = rng.choice([{"index_columns": [index | {"stop": len(rows) - 1}]}, {}, [], {}, {}])
    arrays = {name: array(cells) for name, cells in columns_of(rows).items()}
    whole = pyarrow.table(arrays, metadata={"pandas": json.dumps(pandas)})
    parquet.write_table(whole, file := io.BytesIO())
    return file.getvalue()


def as_workbook(rng, rows):
    sheet = (book := openpyxl.Workbook()).active
    for row in rows:
        with suppress(IllegalCharacterError):
            sheet.append(row)
    formats = ["0%", "0,,", "%" * 200, "[h]:mm", "yyyy", "000", "@", ""]
    sheet.cell(rng.randint(1, 4), rng.randint(1, 3)).number_format = rng.choice(formats)
    if rng.random() < 0.3:
        sheet.merge_cells(rng.choice(["A2:A4", "A1:C1", "B1:C9"]))
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:  # without the time of saving
        members = {n: archive.read(n) for n in archive.namelist() if n != "docProps/core.xml"}
    if rng.random() < 0.3:
        name = rng.choice(["xl/worksheets/sheet1.xml", rng.choice(sorted(members))])
        members[name] = spoil_bytes(rng, members[name])
    return zipped(members)


def content_of(rng):
    (write,) = rng.choices([as_text, as_json, as_parquet, as_workbook], [12, 4, 2, 1])
    content = write(rng, spoil_cells(rng, table(rng)))
    name = rng.choice(["a.csv", "unit=A/b.csv", "../c.csv", "/d.csv", "x" * 300 + ".csv", "e"])
    packers = [
        lambda plain: gzip.compress(plain, mtime=0),
        bz2.compress,
        lambda plain: lzma.compress(plain, preset=0),
        lambda plain: zipped({name: plain}),
        lambda plain: tarred({name: plain}),
    ]
    while rng.random() < 0.15:
        content = rng.choice(packers)(content)
    return spoil_bytes(rng, content) if rng.random() < 0.15 else content


def trial(seed):
    rng = random.Random(seed)
    chosen = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 0, 0, 0, 1, 1, 3]))
    options = ReadOptions(**{name: rng.choice(OPTIONS[name]) for name in chosen})
    with TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.csv") for number in range(rng.choice([1] * 9 + [2]))]
        for file in files:
            file.write_bytes(content_of(rng))
        with suppress(InputError), read_batches(files, options) as batches:
            assert sum(map(len, batches)) == batches.units
        try:
            found = inspect_table(files, options)
        except InputError:
            return "refused"
    json.dumps(found, allow_nan=False, ensure_ascii=False).encode()
    assert list(inspection(found))
    return "read"
