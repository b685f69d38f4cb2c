"""Opening one local file as a source. The format is told from the content, not the name."""

import json
from pathlib import Path

from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources import delimited, documents
from wearcast.data.files.sources.frames import parquet
from wearcast.data.files.sources.limits import check_size
from wearcast.data.files.sources.rows import Source, typed
from wearcast.data.files.sources.workbooks import workbook
from wearcast.errors import InputError


def open_file(path: Path, options: ReadOptions) -> Source:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"PK\x03\x04"):
        return workbook(path, options.sheet)
    if options.sheet:
        raise InputError(f"{path.name} is not an xlsx workbook. Leave out --sheet.", "sheet")
    if start.startswith(b"PAR1"):
        return parquet(path)
    if start.startswith(b"SQLite format 3"):
        raise InputError(
            f"{path.name} is a database. Give it as sqlite:///{path.name}, with --query.", "data"
        )
    if start.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(
            f"{path.name} is an old or encrypted workbook, or a PDF. Save the table as CSV or "
            "xlsx.",
            "data",
        )
    return _text(path, options)


def _text(path: Path, options: ReadOptions) -> Source:
    text = delimited.survey(path, options.encoding)
    details, notices = {"encoding": text.encoding}, list(text.notices)
    if documents.is_json(text.start):
        check_size(path.stat().st_size)
        try:
            table = documents.tabulate(path.read_text(text.encoding))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(
                f"{path.name} is not valid JSON: {error}. Correct it there.", "data"
            ) from None
        return Source("json", typed(table, 0), len(table), True, details, notices)
    details["delimiter"] = delimited.delimiter(text.start, options.delimiter)
    rows = delimited.rows(path, text.encoding, details["delimiter"])
    return Source("text", rows, text.lines, False, details, notices)
