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
_CHUNK = 2**18


@dataclass(frozen=True)
class Survey:
    encoding: str
    start: str
    lines: int
    notices: tuple[Notice, ...] = ()


def survey(path: Path, encoding: str | None) -> Survey:
    """Decode the whole file once, so that a wrong encoding is found before any row is used."""
    with path.open("rb") as file:
        start = file.read(4096)
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    stated = marked or encoding
    for candidate in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            with path.open(encoding=candidate) as file:
                text = file.read(_CHUNK)
                lines = text.count("\n")
                while chunk := file.read(_CHUNK):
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
    """A file that is mostly UTF-8 would be garbled throughout if it were read as Windows-1252."""
    sound, broken = 0, []
    with path.open(encoding="utf-8", errors="replace") as file:
        for number, line in enumerate(islice(file, 100_000), 1):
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
    """The character between fields, judged from the lines that hold numbers."""
    if stated:
        stated = _DELIMITER_NAMES.get(stated, stated)
        if len(stated) != 1 or stated in '"\r\n':
            raise InputError("Give --delimiter one character, or tab, or space.", "delimiter")
        return stated
    if declared := re.match(r'"?sep=([,;|\t])', start, re.IGNORECASE):
        return declared[1]
    lines = re.sub(r'"[^"]*"', "0", start).split("\n")[:200]
    numeric = [line.strip(" ") for line in lines if re.search(r"\d", line)] or lines
    shares = {mark: sum(mark in line for line in numeric[-50:]) for mark in "\t;|,"}
    for mark, share in shares.items():
        if share >= max(1, 0.6 * max(shares.values()), 0.3 * len(numeric[-50:])):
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
    """A note may run over several lines, but a stray quote must not swallow whole rows."""
    for cell in row:
        swallowed = cell.splitlines()[1:]
        if any(line.count(mark) >= max(2, len(row) - 1) for line in swallowed):
            raise csv.Error("one field holds whole rows")
