"""Writing tables a batch at a time. Text stays text, and a file appears only once it is whole."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TextIO

from wearcast.data.rows import Columns, Rows, Value
from wearcast.data.temperatures import SYMBOLS
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.runtime.extras import require

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one. This
# matches the start of such a cell if it would be run as a formula.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[ \"]*[=+\-@])")
_TEXT = ("unit", "characteristic", "event")

# An xlsx sheet holds at most this many rows.
_SHEET_ROWS = 1_048_576

# Parquet is written this many rows at a time, which bounds the memory that a large table takes.
_PARQUET_BATCH_ROWS = 10_000


def write_table(path: Path, columns: Columns, rows: Rows) -> None:
    """Write CSV, Parquet or xlsx, as the name of `path` says."""
    check_output(path)
    with replacing(path) as partial:
        _WRITERS[path.suffix.lower()](partial, columns, rows)


def check_output(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot write {path}. End it in .csv, .parquet or .xlsx.", "output")


def check_writable(path: Path) -> None:
    _start_partial_file(path).unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file, which takes the place of `path` if all goes well."""
    partial = _start_partial_file(path)
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _start_partial_file(path: Path) -> Path:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}, which is a folder. Name a file.", "output")
        partial.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the folder.", "output"
        ) from None
    return partial


def write_csv(file: TextIO, columns: Columns, rows: Rows) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_escape_formula, columns))
    writer.writerows(map(_escape_formula, row) for row in rows)


def fleet_table(fleet: Fleet) -> tuple[Columns, Rows]:
    """Return a fleet as a table that reads back the same: long, or with a column per sensor."""
    stress = f"stress ({SYMBOLS[fleet.stress_unit]})" if fleet.stress_unit else "stress"
    relative = {
        threshold.relative for unit in fleet.units for threshold in unit.thresholds.values()
    }
    present = {
        "characteristic": any(fleet.characteristics) and not fleet.sensors,
        "stress": any(unit.stress is not None for unit in fleet.units),
        "threshold": False in relative,
        "relative_threshold": True in relative,
        "event": fleet.has_event_column or any(unit.events for unit in fleet.units),
    }
    values = fleet.characteristics if fleet.sensors else ("value",)
    names = ["unit", "time", *values, *(name for name, is_present in present.items() if is_present)]
    columns = {
        stress if name == "stress" else name: str if name in _TEXT else float for name in names
    }
    for name, trait in (pair for unit in fleet.units for pair in unit.covariates.items()):
        columns[name] = str if isinstance(trait, str) else columns.get(name, float)
    names += list(columns)[len(names) :]
    rows_of = _sensor_rows_of if fleet.sensors else _rows_of
    rows = ({**unit.covariates, **row} for unit in fleet.units for row in rows_of(unit))
    return columns, ([row.get(name) for name in names] for row in rows)


def _rows_of(unit: Unit) -> Iterator[dict[str, Value]]:
    for name, path in unit.trajectories.items():
        shared: dict[str, Value] = {"unit": unit.id, "characteristic": name}
        if threshold := unit.threshold_of(name):
            shared["relative_threshold" if threshold.relative else "threshold"] = threshold.value
        for time, value in zip(path.times.tolist(), path.values.tolist(), strict=True):
            stress = float(unit.load.at(time)) if unit.load else unit.stress
            yield shared | {"time": time, "value": value, "stress": stress}
    read = {time for path in unit.trajectories.values() for time in path.times.tolist()}
    for time, level in zip(unit.load.ends, unit.load.stresses, strict=True) if unit.load else ():
        if time not in read and time < float("inf"):
            yield {"unit": unit.id, "time": float(time), "stress": float(level)}
    for time, kind, _, gauge in unit.events:
        yield {"unit": unit.id, "characteristic": gauge, "time": time, "event": kind}


def _sensor_rows_of(unit: Unit) -> Iterator[dict[str, Value]]:
    """Yield a row for each time. An event goes on its time's row, unless another event is there."""
    rows: dict[float, dict[str, Value]] = {}
    for name, path in unit.trajectories.items():
        for time, value in zip(path.times.tolist(), path.values.tolist(), strict=True):
            rows.setdefault(time, {})[name] = value
    apart: list[tuple[float, dict[str, Value]]] = []
    for time, kind, *_ in unit.events:
        if rows.setdefault(time, {}).setdefault("event", kind) != kind:
            apart.append((time, {"event": kind}))
    for time, row in [*sorted(rows.items()), *apart]:
        yield row | {"unit": unit.id, "time": time}


def _escape_formula(value: Value) -> Value:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    value = _INNER_FORMULA.sub("'", value)
    return f"'{value}" if _FORMULA.match(value) else value


def _write_csv_file(path: Path, columns: Columns, rows: Rows) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, columns, rows)


def _write_parquet(path: Path, columns: Columns, rows: Rows) -> None:
    arrow = require("pyarrow", "files", "Writing Parquet")
    parquet = require("pyarrow.parquet", "files", "Writing Parquet")
    types: dict[type, object] = {str: arrow.string(), int: arrow.int64(), float: arrow.float64()}
    schema = arrow.schema([(name, types[kind]) for name, kind in columns.items()])
    remaining = iter(rows)
    with parquet.ParquetWriter(path, schema) as writer:
        while batch := list(islice(remaining, _PARQUET_BATCH_ROWS)):
            writer.write_table(
                arrow.table(list(map(list, zip(*batch, strict=True))), schema=schema)
            )


def _write_xlsx(path: Path, columns: Columns, rows: Rows) -> None:
    book = require("openpyxl", "files", "Writing xlsx").Workbook(write_only=True)
    cells = require("openpyxl.cell.cell", "files", "Writing xlsx")
    sheet = book.create_sheet()

    def cell(value: Value) -> object:
        if not isinstance(value, str):
            return value
        text = cells.WriteOnlyCell(sheet, cells.ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type, text.quotePrefix = "s", True
        return text

    sheet.append([cell(name) for name in columns])
    for count, row in enumerate(rows, 2):
        if count > _SHEET_ROWS:
            raise InputError(
                "The table has more rows than a sheet holds. Write CSV or Parquet.", "output"
            )
        sheet.append([cell(value) for value in row])
    book.save(path)


_WRITERS: dict[str, Callable[[Path, Columns, Rows], None]] = {
    ".csv": _write_csv_file,
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
}
