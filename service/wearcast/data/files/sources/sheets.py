"""What a sheet's XML says beyond its values, which openpyxl leaves out when it streams."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from wearcast.messages.notices import Notice, some_of
from wearcast.runtime.extras import require

_MARKUP = re.compile(rb"[<:]f[ >/]|mergeCell|hidden=.[1t]")
_TRUE = ("1", "true")


@dataclass(frozen=True)
class SheetMarkup:
    """A sheet's markup is kept by row number. Columns count from 0."""

    merged: dict[int, list[tuple[int, int]]]
    """These are the cells that are merged downwards, each as a column and a last row."""
    uncalculated: dict[int, list[int]]
    """These are the columns of formulas that have no result."""
    notices: list[Notice]


def read_markup(path: Path, sheet: str) -> SheetMarkup:
    cells = require("openpyxl.utils.cell", "files", "Reading xlsx")
    markup, hidden = SheetMarkup(defaultdict(list), defaultdict(list), []), list[str]()
    results: dict[str, str | None] = {}
    with zipfile.ZipFile(path) as archive:
        member, stale = _find_sheet(archive, sheet)
        for tag, element in _elements(archive, member):
            if tag == "c" and element.find("{*}f") is not None and element.get("r"):
                empty_text = "" if element.get("t") == "str" else None
                results[element.attrib["r"]] = element.findtext("{*}v") or empty_text
            elif tag == "mergeCell":
                column, first, _, last = cells.range_boundaries(element.attrib["ref"])
                if column and first and last:
                    markup.merged[first].append((column - 1, last))
            elif tag in ("row", "col") and element.get("hidden") in _TRUE:
                place = element.get("r") or element.get("min")
                hidden.append(f"{'row' if tag == 'row' else 'column'} {place}")
    # Some programs store 0 for every formula, and ask for them to be worked out on opening.
    zeros = stale and set(results.values()) == {"0"}
    missing = [cell for cell, result in results.items() if result is None or zeros]
    for row, column in map(cells.coordinate_to_tuple, missing):
        markup.uncalculated[row].append(column - 1)
    if missing:
        message = (
            f"The formulas in {some_of(missing)} have no stored result. Open the workbook in a "
            "spreadsheet program and save it again."
        )
        markup.notices.append(Notice("formulas_uncalculated", message))
    if hidden:
        message = f"What is hidden was read too: {some_of(hidden)}. Delete it to leave it out."
        markup.notices.append(Notice("hidden_cells", message))
    return markup


def _find_sheet(archive: zipfile.ZipFile, sheet: str) -> tuple[str, bool]:
    """Return the sheet's path in the archive, and whether the workbook asks to be recalculated."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(
        element for element in book.iterfind(".//{*}sheet") if element.get("name") == sheet
    )
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(element.attrib["Target"] for element in links if element.get("Id") == link)
    stale = any(element.get("fullCalcOnLoad") in _TRUE for element in book.iterfind("{*}calcPr"))
    return target[1:] if target.startswith("/") else f"xl/{target}", stale


def _elements(archive: zipfile.ZipFile, member: str) -> Iterator[tuple[str, ElementTree.Element]]:
    if not _MARKUP.search(archive.read(member)):
        return
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            yield (tag := element.tag.rpartition("}")[2]), element
            if tag == "row":
                element.clear()
