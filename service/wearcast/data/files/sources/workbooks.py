"""xlsx workbooks. A cell is read as it is shown, where that is not what it stores."""

import re
import warnings
import zipfile
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from wearcast.data.files.cells import UNCALCULATED
from wearcast.data.files.sources.limits import check_size
from wearcast.data.files.sources.rows import Source, guarded, typed
from wearcast.data.files.sources.sheets import SheetMarkup, read_markup
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.runtime.extras import require

_KIND = "an xlsx workbook"

# This matches the parts of a number format that do not scale the number, such as quoted text.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

# A spreadsheet keeps this many significant digits, so a rescaled value is rounded to as many.
_DIGITS = 15

# A sheet is taken for a cover sheet if no table begins within this many rows.
_ROWS_SEARCHED_FOR_A_TABLE = 1000


def workbook(path: Path, wanted: str | None) -> Source:
    openpyxl = require("openpyxl", "files", "Reading xlsx")

    def load() -> Generator[Any]:
        with path.open("rb") as file:
            check_size(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
            with warnings.catch_warnings(action="ignore"):  # The warnings are only about styles.
                yield openpyxl.load_workbook(file, read_only=True, data_only=True)

    def survey() -> Generator[tuple[str, bool]]:
        for book in load():
            for sheet in book.worksheets:
                yield sheet.title, sheet.sheet_state == "visible" and _holds_table(sheet)

    def read() -> Generator[Sequence[object]]:
        with closing(load()) as books:
            sheet, markup = next(books)[name], read_markup(path, name)
            notices.extend(markup.notices)
            yield from _rows_as_shown(sheet, markup, notices)

    name, notices = _choose_sheet(dict(guarded(survey(), path.name, _KIND)), wanted)
    rows = typed(guarded(read(), path.name, _KIND), 1)
    return Source("xlsx", rows, 0, False, {"sheet": name}, notices)


def _choose_sheet(holds_table: dict[str, bool], wanted: str | None) -> tuple[str, list[Notice]]:
    names, filled = list(holds_table), [name for name, holds in holds_table.items() if holds]
    listed = ", ".join(map(repr, names))
    if not names:
        raise InputError("The workbook has no sheet of cells. Save the table in one.", "data")
    if wanted is not None and wanted not in names:
        if not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
            raise InputError(f"There is no sheet {wanted!r}. Choose from: {listed}.", "sheet")
        wanted = names[int(wanted) - 1]
    name = wanted or (filled or names)[0]
    if wanted is not None or len(filled) <= 1:
        return name, []
    message = f"Only sheet {name!r} was read, of {listed}. Choose another with --sheet."
    return name, [Notice("several_sheets", message)]


def _holds_table(sheet: Any) -> bool:
    """Say whether a sheet has a row with two figures in it, which a cover sheet has not."""
    sheet.reset_dimensions()
    rows = islice(sheet.values, _ROWS_SEARCHED_FOR_A_TABLE)
    return any(sum(bool(re.search(r"\d", str(cell))) for cell in row) > 1 for row in rows)


def _rows_as_shown(
    sheet: Any, markup: SheetMarkup, notices: list[Notice]
) -> Generator[list[object]]:
    sheet.reset_dimensions()  # Some programs record them wrongly.
    merged: dict[int, tuple[int, object]] = {}
    rescaled = False
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_value_as_shown(cell) for cell in cells]
        if not rescaled and (first := next(filter(_is_rescaled, cells), None)):
            rescaled = True
            message = (
                f"Cells were read as they are shown, so {first.coordinate} is "
                f"{_value_as_shown(first):g}, though it stores {first.value:g}. "
                "Give thresholds on that scale."
            )
            notices.append(Notice("cells_rescaled", message))
        stated = dict.fromkeys(markup.uncalculated.get(number, ()), UNCALCULATED) | {
            column: value for column, (last, value) in merged.items() if number <= last
        }
        row += [None] * (max(stated, default=-1) + 1 - len(row))
        row = [stated.get(column, value) for column, value in enumerate(row)] if stated else row
        for column, last in markup.merged.get(number, ()):
            if column < len(row):
                merged[column] = last, row[column]
        yield row


def _value_as_shown(cell: Any) -> Any:
    if _is_rescaled(cell):
        return float(f"{cell.value * _scale(cell.number_format):.{_DIGITS}g}")
    if type(cell.value) is int and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _is_rescaled(cell: Any) -> bool:
    return type(cell.value) in (int, float) and cell.value != 0 and _scale(cell.number_format) != 1


@lru_cache
def _scale(number_format: str) -> float:
    """Return the factor by which a number format changes the number that is shown.

    A per cent sign multiplies it by 100. A last comma divides it by 1,000, unless a suffix such as
    "k" follows and so keeps the meaning.
    """
    positive = number_format.partition(";")[0]
    thousands = re.search(r"[0#?](,+)(?:_.|\s)*$", positive)
    per_cent_signs = _LITERAL.sub("", positive).count("%")
    last_commas = len(thousands[1]) if thousands else 0
    return 100.0**per_cent_signs / 1e3**last_commas
