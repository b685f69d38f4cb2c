"""DATA as one source after another."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import takewhile
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, TypeAlias
from urllib.parse import unquote

from wearcast.data.databases import connections
from wearcast.data.databases.reading import query_rows
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources import frames, limits
from wearcast.data.files.sources.formats import open_file
from wearcast.data.files.sources.locations import is_hidden, locate
from wearcast.data.files.sources.rows import Row, Source, in_file, typed
from wearcast.data.files.sources.unpacking import PACKED, Allowance, Names, decompressed, members
from wearcast.errors import InputError, Notice, some_of
from wearcast.urls import shown

if TYPE_CHECKING:
    import pandas

Place: TypeAlias = "str | PathLike[str]"
Data: TypeAlias = "Place | Sequence[Place] | pandas.DataFrame"

_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson")
_TABLES = (*_TEXT, ".parquet", ".pq", ".xlsx", ".xlsm", ".xls")
_MOST_LAYERS = 3  # as in a .tar.gz of .gz files


def places_in(data: object) -> list[str]:
    """The paths and URLs that it consists of, if it does."""
    given: Sequence[Any] = (
        data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    )
    named = all(isinstance(each, str | PathLike) for each in given)
    return list(dict.fromkeys(map(os.fspath, given))) if named else []


def open_sources(
    data: Data, options: ReadOptions, streaming: bool, notices: list[Notice]
) -> Generator[Source]:
    """Each lasts until the next is taken. When `streaming`, text and Parquet may be of any size."""
    places = places_in(data)
    if options.query is not None or any(map(connections.is_database, places)):
        sources = _database(places, options.query)
    else:
        sources = _Files(options, streaming, notices).of(places) if places else _frame(data)
    with closing(sources):
        for source in sources:
            with closing(source.rows):
                yield source


def _frame(data: object) -> Generator[Source]:
    yield frames.data_frame(data)


def _database(places: list[str], query: str | None) -> Generator[Source]:
    if len(places) != 1 or not connections.is_database(places[0]):
        raise InputError(
            "A query goes with one database, such as postgresql://user@host/plant or "
            "sqlite:///plant.db. Give that as DATA.",
            "query",
        )
    if not query:
        raise InputError(
            "Say what to read from the database, as in --query 'SELECT unit, time, value FROM "
            "readings'.",
            "query",
        )
    with closing(query_rows(places[0], query)) as rows:
        yield Source("database", typed(rows, 0), 0, True)


class _Files:
    def __init__(self, options: ReadOptions, streaming: bool, notices: list[Notice]) -> None:
        self._options, self._notices, self._allowance = options, notices, Allowance(streaming)
        self._skipped, self._count = list[str](), 0

    def of(self, places: list[str]) -> Generator[Source]:
        found = [each for place in places for each in locate(place)]
        files = {e.path: e for e in found if e.within is None or self._wanted(e.within)}
        names, alone = _shortest(list(files)), len(found) == 1 and found[0].within is None
        for name, file in zip(names, files.values(), strict=True):
            for path in file.fetch(self._allowance):
                parts = _partitions(file.within) if file.within else {}
                yield from self._opened(path, None if alone else name, parts, _MOST_LAYERS)
        if self._skipped:
            message = f"These were not taken for tables: {some_of(self._skipped)}."
            self._notices.append(Notice("files_skipped", message))
        if not self._count:
            raise InputError(
                f"There is no table in {some_of(list(map(shown, places)))}. Check the place, or "
                f"name the files if they do not end in one of {', '.join(_TABLES)}.",
                "data",
            )

    def _chosen(self, paths: list[PurePosixPath]) -> Names:
        wanted = list(filter(self._wanted, paths))
        return dict(zip(wanted, _shortest(wanted), strict=True))

    def _wanted(self, path: PurePosixPath) -> bool:
        if any(map(is_hidden, path.parts)):
            return False
        wanted = path.suffix.lower() in (*_TABLES, *PACKED) and path.stem.lower() != "readme"
        self._skipped += [] if wanted else [str(path)]
        return wanted

    def _opened(
        self, path: Path, name: PurePosixPath | None, parts: dict[str, str], layers: int
    ) -> Iterator[Source]:
        """`name` is None for the only file."""
        if layers and (copies := decompressed(path, self._allowance)):
            for copy in copies:
                yield from self._opened(copy, name, parts, layers - 1)
        elif layers and (inside := members(path, self._allowance, self._chosen)):
            for own, short, copy in inside:
                whole = PurePosixPath(_bare(name), short) if name else short
                yield from self._opened(copy, whole, parts | _partitions(own), layers - 1)
        else:
            self._count += 1
            if self._count > limits.MAX_FILES:
                raise InputError(f"That is over {limits.MAX_FILES:,} files. Join some.", "data")
            with in_file(str(name) if name else None):
                source = open_file(path, self._options)
            if parts and source.has_header:
                source = replace(source, rows=_with_columns(source.rows, parts))
            yield replace(source, name=str(name), unit=_bare(name)) if name else source


def _shortest(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    """Their names, with their folders too if that is what tells some apart."""
    names = [PurePosixPath(each.name) for each in paths]
    if len(set(map(_bare, names))) == len(names):
        return names
    levels = zip(*(each.parent.parts for each in paths), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    return [PurePosixPath(*each.parts[shared:]) for each in paths]


def _bare(path: PurePosixPath) -> str:
    while path.suffix.lower() in (*_TABLES, *PACKED):
        path = path.with_suffix("")
    return str(path)


def _partitions(path: PurePosixPath) -> dict[str, str]:
    """The columns that Spark and pandas keep in folders' names, as in unit=A/part-0.parquet."""
    pairs = (unquote(part).split("=", 1) for part in path.parent.parts if "=" in part)
    return {name: value.replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


def _with_columns(rows: Generator[Row], constant: dict[str, str]) -> Generator[Row]:
    with closing(rows):
        for number, header in rows:
            added = {name: value for name, value in constant.items() if name not in header}
            yield number, [*added, *header]
            yield from ((at, [*added.values(), *cells]) for at, cells in rows)
