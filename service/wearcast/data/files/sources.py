"""Any supported file, or a DataFrame, as a stream of rows."""

import json
import re
import warnings
import zipfile
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from wearcast.data.files import delimited, documents
from wearcast.data.files.cells import Cell
from wearcast.data.files.options import ReadOptions
from wearcast.errors import InputError, Notice, WearcastError
from wearcast.extras import require

if TYPE_CHECKING:
    import pandas

Data: TypeAlias = "str | PathLike[str] | pandas.DataFrame"
Row = tuple[int, Sequence[Cell]]
"""The number by which a user finds the row, and its cells."""

MAX_BYTES = 256 * 2**20
"""The largest file that is held in memory whole."""


@dataclass(frozen=True)
class Source:
    format: str
    rows: Generator[Row]
    size: int
    """About how many rows there are, known before they are read."""
    has_header: bool = False
    """The first row is known to hold the column names."""
    details: dict[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def open_source(data: Data, options: ReadOptions, streaming: bool = False) -> Source:
    """Recognise the format by content. When `streaming`, text and Parquet may be of any size."""
    if not isinstance(data, str | PathLike):
        return _data_frame(data)
    path = Path(data)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Give the path of a table.", "data")
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.", "data") from None
    if not streaming:
        _check_size(path.stat().st_size)
    if start.startswith(b"PK\x03\x04"):
        return _workbook(path, options.sheet)
    if options.sheet:
        raise InputError(f"{path.name} is not an xlsx workbook. Leave out --sheet.", "sheet")
    if start.startswith(b"PAR1"):
        return _parquet(path)
    if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise InputError(
            f"{path.name} is an old or encrypted workbook, a compressed file or a PDF. "
            "Save the table as CSV or xlsx.",
            "data",
        )
    return _text(path, options)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The file holds {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES // 2**20} MiB. "
            "Use a sample of the units. `predict --output` takes CSV and Parquet of any size.",
            "data",
        )


def _text(path: Path, options: ReadOptions) -> Source:
    text = delimited.survey(path, options.encoding)
    details = {"encoding": text.encoding}
    if documents.is_json(text.start):
        _check_size(path.stat().st_size)
        try:
            table = documents.tabulate(path.read_text(text.encoding))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(
                f"{path.name} is not valid JSON: {error}. Correct it there.", "data"
            ) from None
        return Source("json", _typed(table, 0), len(table), True, details, text.notices)
    details["delimiter"] = delimited.delimiter(text.start, options.delimiter)
    rows = delimited.rows(path, text.encoding, details["delimiter"])
    return Source("text", rows, text.lines, False, details, text.notices)


def _workbook(path: Path, wanted: str | None) -> Source:
    openpyxl = require("openpyxl", "files", "Reading xlsx")

    def load() -> Generator[Any]:
        """The workbook, and then the rows of the sheet that is sent in."""
        with path.open("rb") as file:
            _check_size(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                yield openpyxl.load_workbook(file, read_only=True, data_only=True)

    def read(name: str) -> Generator[Sequence[object]]:
        with closing(_guarded(load(), path, "an xlsx workbook")) as books:
            sheet = next(books)[name]
            sheet.reset_dimensions()  # Some programs record them wrongly.
            for row in sheet.iter_rows():
                yield [_shown(cell) for cell in row]

    with closing(_guarded(load(), path, "an xlsx workbook")) as books:
        sheets = next(books).worksheets
        names = [sheet.title for sheet in sheets]
        filled = [s.title for s in sheets if s.sheet_state == "visible" and _holds_table(s)]
    listed = ", ".join(map(repr, names))
    if wanted is not None and wanted not in names:
        if not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
            raise InputError(f"There is no sheet {wanted!r}. Choose from: {listed}.", "sheet")
        wanted = names[int(wanted) - 1]
    name = wanted or (filled or names)[0]
    notices = []
    if wanted is None and len(filled) > 1:
        message = f"Only sheet {name!r} was read, of {listed}. Choose another with --sheet."
        notices.append(Notice("several_sheets", message))
    rows = _typed(_guarded(read(name), path, "an xlsx workbook"), 1)
    return Source("xlsx", rows, 0, False, {"sheet": name}, tuple(notices))


def _holds_table(sheet: Any) -> bool:
    """A cover sheet has no row with two figures in it."""
    sheet.reset_dimensions()
    rows = islice(sheet.values, 1000)
    return any(sum(bool(re.search(r"\d", str(cell))) for cell in row) > 1 for row in rows)


def _shown(cell: Any) -> object:
    """A cell's value, with the leading zeros that its format shows."""
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _parquet(path: Path) -> Source:
    parquet = require("pyarrow.parquet", "files", "Reading Parquet")

    def read() -> Generator[Any]:
        with parquet.ParquetFile(path) as file:
            yield file.metadata.num_rows
            yield file.schema_arrow.names
            for batch in file.iter_batches(batch_size=16_384):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    rows = _guarded(read(), path, "a Parquet file")
    size = next(rows)
    return Source("parquet", _typed(rows, 0), size, True)


def _data_frame(frame: Any) -> Source:
    if not hasattr(frame, "itertuples"):
        raise InputError(f"Give a path or a pandas DataFrame, not {type(frame).__name__}.", "data")
    # An index with a name, or one that is not whole numbers, holds times or ids.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name or " " * (at + 1) for at, name in enumerate(frame.index.names)]
        frame = frame.reset_index(names=names, allow_duplicates=True)

    def read() -> Generator[Sequence[object]]:
        yield list(frame.columns)
        yield from frame.itertuples(index=False, name=None)

    return Source("DataFrame", _typed(read(), 0), len(frame), True)


def _guarded(items: Iterable[Any], path: Path, kind: str) -> Generator[Any]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        yield from items
    except WearcastError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name} cannot be read as {kind} ({error}). Save it again, or as CSV.", "data"
        ) from None


def _typed(rows: Iterable[Sequence[object]], first: int) -> Generator[Row]:
    for number, row in enumerate(rows, first):
        yield number, [_cell(value) for value in row]


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, Integral)):
        return float(value) if value == value else ""
    if isinstance(value, date):
        return value.isoformat()
    return str(value)
