"""Opening DATA, which may be files, a query or a DataFrame, as one source after another."""

import os
from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cache
from itertools import takewhile
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, TypeAlias

from wearcast.data.databases import connections
from wearcast.data.databases.reading import query_rows
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources import frames, limits
from wearcast.data.files.sources.data_sets import (
    partitions_of,
    refuse_logged_table,
    with_partitions,
    with_unit_from,
)
from wearcast.data.files.sources.formats import open_file
from wearcast.data.files.sources.locations import identity_of, is_hidden, locate
from wearcast.data.files.sources.rows import Source, in_file, typed
from wearcast.data.files.sources.unpacking import PACKED, Allowance, Names, decompressed, members
from wearcast.errors import InputError
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.urls import shown

if TYPE_CHECKING:
    import pandas

Place: TypeAlias = "str | PathLike[str]"
Data: TypeAlias = "Place | Sequence[Place] | pandas.DataFrame"

_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson")
_TABLES = (*_TEXT, ".parquet", ".pq", ".xlsx", ".xlsm", ".xls")
# A .tar.gz of .gz files is packed three times over. Nothing is unpacked more often than that.
_MOST_LAYERS = 3


@dataclass
class Opened:
    """This records what is learned about DATA's files as they are opened."""

    identities: set[Hashable] = field(default_factory=set)
    """This holds the `identity_of` each file, by which an output is kept from overwriting it."""
    notices: list[Notice] = field(default_factory=list)


def places_in(data: object) -> list[str]:
    """Return the paths and URLs that DATA consists of, or none if it is something else."""
    given: Sequence[Any] = (
        data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    )
    named = all(isinstance(place, str | PathLike) for place in given)
    return list(dict.fromkeys(map(os.fspath, given))) if named else []


def open_sources(
    data: Data, options: ReadOptions, streaming: bool, opened: Opened
) -> Generator[Source]:
    """Yield DATA's tables, each of which lasts until the next is taken.

    When `streaming`, text and Parquet may be of any size.
    """
    places = places_in(data)
    if options.query is not None or any(map(connections.is_database, places)):
        sources = _database(places, options.query, opened)
    elif places:
        sources = _Files(options, streaming, opened).sources(places)
    else:
        sources = _frame(data)
    with closing(sources):
        for source in sources:
            with closing(source.rows):
                yield source


def _frame(data: object) -> Generator[Source]:
    yield frames.data_frame(data)


def _database(places: list[str], query: str | None, opened: Opened) -> Generator[Source]:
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
    if file := connections.file_of(places[0]):
        opened.identities.add(identity_of(str(file), "data"))
    with closing(query_rows(places[0], query)) as rows:
        yield Source("database", typed(rows, 0), 0, True)


class _Files:
    """This makes one pass over the files of DATA, into folders, archives and compressed files."""

    def __init__(self, options: ReadOptions, streaming: bool, opened: Opened) -> None:
        self._options = options
        self._opened = opened
        self._allowance = Allowance(streaming)
        self._skipped: list[str] = []
        self._tables = 0

    def sources(self, places: list[str]) -> Generator[Source]:
        located = [file for place in places for file in locate(place)]
        alone = len(located) == 1 and located[0].within is None
        files = {file.path: file for file in located if self._is_wanted(file.within)}
        for file in () if alone else files.values():
            refuse_logged_table(file.path, file.folder_holds)
        paths = list(files)
        for file, name, relative in zip(
            files.values(), _shortest_names(paths), _without_shared_folders(paths), strict=True
        ):
            self._opened.identities.add(file.identity)
            partitions = partitions_of(relative) | partitions_of(file.within or relative)
            for path in file.fetch(self._allowance):
                tables = self._tables_in(path, None if alone else name, partitions, _MOST_LAYERS)
                for source in tables:  # DATA may itself be one partition of a larger set.
                    yield source if alone else with_unit_from(source, partitions_of(file.path))
        if self._skipped:
            message = f"These were not taken for tables: {some_of(self._skipped)}."
            self._opened.notices.append(Notice("files_skipped", message))
        if not self._tables:
            raise InputError(
                f"There is no table in {some_of(list(map(shown, places)))}. Check the place, or "
                f"name the files if they do not end in one of {', '.join(_TABLES)}.",
                "data",
            )

    def _choose_members(self, paths: list[PurePosixPath]) -> Names:
        """Return the members of an archive that are to be read, each with its shortest name."""

        @cache
        def folder_holds(folder: PurePosixPath, pattern: str) -> bool:
            inside = (str(path.relative_to(folder)) for path in paths if folder in path.parents)
            return any(fnmatchcase(f"{name}/", f"{pattern}/*") for name in inside)

        wanted = list(filter(self._is_wanted, paths))
        for path in wanted:
            refuse_logged_table(path, folder_holds)
        return dict(zip(wanted, _shortest_names(wanted), strict=True))

    def _is_wanted(self, within: PurePosixPath | None) -> bool:
        """Say whether to read a file. One that was found, and not named, must look like a table."""
        if within is None:
            return True
        if any(map(is_hidden, within.parts)):
            return False
        if within.suffix.lower() in (*_TABLES, *PACKED) and within.stem.lower() != "readme":
            return True
        self._skipped.append(str(within))
        return False

    def _tables_in(
        self, path: Path, name: PurePosixPath | None, partitions: dict[str, str], layers: int
    ) -> Iterator[Source]:
        """Yield the tables in one local file. `name` is None if it is the only file of DATA."""
        if layers and (copies := decompressed(path, self._allowance)):
            for copy in copies:
                yield from self._tables_in(copy, name, partitions, layers - 1)
        elif layers and (inside := members(path, self._allowance, self._choose_members)):
            for member, short_name, copy in inside:
                whole_name = PurePosixPath(_stem(name), short_name) if name else short_name
                columns = partitions | partitions_of(member)
                yield from self._tables_in(copy, whole_name, columns, layers - 1)
        else:
            self._tables += 1
            if self._tables > limits.MAX_FILES:
                raise InputError(
                    f"The data has over {limits.MAX_FILES:,} files. Join some of them.", "data"
                )
            with in_file(str(name) if name else None):
                source = open_file(path, self._options)
            if name:
                source = replace(source, name=str(name), unit=_stem(name))
            yield with_partitions(source, partitions)


def _shortest_names(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    """Return the files' names, with their folders too if that is what tells some of them apart."""
    names = [PurePosixPath(path.name) for path in paths]
    if len(set(map(_stem, names))) == len(names):
        return names
    return _without_shared_folders(paths)


def _without_shared_folders(paths: list[PurePosixPath]) -> list[PurePosixPath]:
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    return [PurePosixPath(*path.parts[shared:]) for path in paths]


def _stem(path: PurePosixPath) -> str:
    """Return the path without the endings of tables and archives, as `A` for `A.csv.gz`."""
    while path.suffix.lower() in (*_TABLES, *PACKED):
        path = path.with_suffix("")
    return str(path)
