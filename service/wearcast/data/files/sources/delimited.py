"""Text tables: their encoding, their delimiter and their rows."""

import codecs
import csv
import re
from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from wearcast.errors import InputError
from wearcast.messages.notices import Notice

WHITESPACE = " "

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE}
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')

# A file is decoded this many characters at a time. Its format is judged from the first chunk.
_CHUNK_CHARACTERS = 2**18

# UTF-16 with no byte order mark is recognised by the zeros among this many first bytes.
_BYTES_SEARCHED_FOR_ZEROS = 4096

# Whether a file mixes encodings is judged from this many first lines.
_LINES_SEARCHED_FOR_MIXING = 100_000

# The delimiter is judged from this many first lines.
_HEAD_LINES = 200

# Of the lines there that hold numbers, this many last ones are counted, which leaves out titles.
_LINES_COUNTED = 50

# Tab, semicolon, bar and comma are tried in that order, since a comma may be a decimal mark. One
# is the delimiter if it is in at least this share of as many lines as the commonest of them is.
_LEAST_SHARE_OF_COMMONEST = 0.6

# The delimiter must also be in this share of the lines, so that a mark in a note does not count.
_LEAST_SHARE_OF_LINES = 0.3


@dataclass(frozen=True)
class Survey:
    encoding: str
    start: str
    lines: int
    notices: tuple[Notice, ...] = ()


def survey(path: Path, encoding: str | None) -> Survey:
    """Decode the whole file once, so that a wrong encoding is found before any row is used."""
    with path.open("rb") as file:
        start = file.read(_BYTES_SEARCHED_FOR_ZEROS)
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    stated = marked or encoding
    for candidate in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            with path.open(encoding=candidate) as file:
                text = file.read(_CHUNK_CHARACTERS)
                lines = text.count("\n")
                while chunk := file.read(_CHUNK_CHARACTERS):
                    lines += chunk.count("\n")
        except UnicodeError:
            if not stated and candidate == "utf-8":
                _check_not_mixed(path)
            continue
        except (LookupError, ValueError):
            raise InputError(
                f"There is no text encoding {encoding!r}. Try utf-8 or cp1252.", "encoding"
            ) from None
        if "\0" in text:
            raise InputError(
                f"{path.name} holds NUL characters, so it is damaged or is not a text table. "
                "Save it again as CSV, xlsx, Parquet or JSON.",
                "data",
            )
        if stated or candidate == "utf-8":
            return Survey(candidate, text, lines)
        message = (
            "The file is not UTF-8, so it was read as Windows-1252. Numbers are not affected; if "
            "names look wrong, give --encoding (cp1250, cp1251, shift_jis, gbk, ...)."
        )
        return Survey(candidate, text, lines, (Notice("encoding_assumed", message),))
    raise InputError(
        f"{path.name} is not text in {stated or 'UTF-8 or Windows-1252'}. Give its --encoding, "
        "or save it as CSV, xlsx, Parquet or JSON.",
        "encoding",
    )


def _check_not_mixed(path: Path) -> None:
    """Refuse a file that is mostly UTF-8, which Windows-1252 would garble throughout."""
    sound, broken = 0, []
    with path.open(encoding="utf-8", errors="replace") as file:
        for number, line in enumerate(islice(file, _LINES_SEARCHED_FOR_MIXING), 1):
            if "\ufffd" in line:
                broken.append(number)
            else:
                sound += not line.isascii()
    if broken and sound > len(broken):
        raise InputError(
            f"{path.name} is UTF-8 but for row {broken[0]}. Retype that row, or give --encoding.",
            "encoding",
        )


def delimiter(start: str, stated: str | None) -> str:
    """Return the character between fields, judged from the lines that hold numbers."""
    if stated:
        stated = _DELIMITER_NAMES.get(stated, stated)
        if len(stated) != 1 or stated in '"\r\n':
            raise InputError("Give --delimiter one character, or tab, or space.", "delimiter")
        return stated
    if declared := re.match(r'"?sep=([,;|\t])', start, re.IGNORECASE):
        return declared[1]
    lines = re.sub(r'"[^"]*"', "0", start).split("\n")[:_HEAD_LINES]
    numeric = [line.strip(" ") for line in lines if re.search(r"\d", line)] or lines
    counted = numeric[-_LINES_COUNTED:]
    counts = {mark: sum(mark in line for line in counted) for mark in "\t;|,"}
    enough = max(
        1, _LEAST_SHARE_OF_COMMONEST * max(counts.values()), _LEAST_SHARE_OF_LINES * len(counted)
    )
    for mark, count in counts.items():
        if count >= enough:
            decimal_commas = mark == "," and all(
                len(line.split()) > 1 and not re.search(r"\D,|,\D", line)
                for line in lines
                if "," in line
            )
            return WHITESPACE if decimal_commas else mark
    return WHITESPACE


def rows(path: Path, encoding: str, mark: str) -> Generator[tuple[int, list[str]]]:
    with path.open(encoding=encoding, newline="") as file:
        if mark == WHITESPACE:
            for number, line in enumerate(file, 1):
                yield number, [q.replace('""', '"') or word for q, word in _WORD.findall(line)]
            return
        reader = csv.reader(file, delimiter=mark, skipinitialspace=True)
        previous = 0
        try:
            for row in reader:
                if reader.line_num > previous + 1:
                    _check_quotes(row, mark)
                yield previous + 1, row
                previous = reader.line_num
        except csv.Error as error:
            raise InputError(
                f"Row {previous + 1} cannot be split into fields ({error}). Look for a quotation "
                "mark that is never closed.",
                "data",
            ) from None


def _check_quotes(row: list[str], mark: str) -> None:
    """Refuse a field in which a stray quote has swallowed whole rows. A note may span lines."""
    for cell in row:
        swallowed = cell.splitlines()[1:]
        if any(line.count(mark) >= max(2, len(row) - 1) for line in swallowed):
            raise csv.Error("one field holds whole rows")
