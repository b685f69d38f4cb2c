"""Where a table of answers goes: a file, a URL, or a table in a database.

A destination is checked twice. `destination` does what it can before the readings are read, and
`prepare` does the rest before they are scored. If the write fails even so, the answers are kept in
a local file.
"""

import os
import pickle
import tempfile
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, ClassVar, TypeAlias

from wearcast.data.databases.connections import is_database
from wearcast.data.databases.writing import DatabaseTable
from wearcast.data.files.sources.locations import identity_of, would_include
from wearcast.data.files.writing import check_output, check_writable, write_table
from wearcast.data.rows import Columns, Rows, Value
from wearcast.errors import InputError
from wearcast.messages.urls import is_url, shown
from wearcast.runtime.remote import check_folder_writable, explained, file_system, is_web

# Rows are pickled to the temporary file this many at a time, which bounds the memory they take.
_ROWS_PER_PICKLE = 1000


@dataclass(frozen=True)
class File:
    """A CSV, Parquet or xlsx file, on this machine or at a URL."""

    place: str = field(repr=False)
    """The path or URL. It is left out of the repr, since a URL may hold a password."""
    has_booleans: ClassVar[bool] = False

    def __str__(self) -> str:
        return shown(self.place) if is_url(self.place) else str(Path(self.place))

    def check(self) -> None:
        """Refuse a file of an unknown format, or in a folder that cannot be written."""
        check_output(Path(str(self)))
        if not is_url(self.place):
            check_writable(Path(self.place))
        elif not is_web(self.place):
            # A web server is not tried in this way, since it may accept only the one URL given.
            files, path = file_system(self.place, "output")
            with explained(self.place, "written", "output"):
                check_folder_writable(files, path.rpartition("/")[0])

    def prepare(self, columns: Columns, inputs: Collection[Hashable]) -> None:
        """Refuse to overwrite any of `inputs`, the identities of the files of readings."""
        if identity_of(self.place, "output") in inputs:
            raise InputError(
                f"The readings were read from {self}, and the answers would overwrite them. "
                "Put the answers elsewhere.",
                "output",
            )

    def write(self, columns: Columns, rows: Rows) -> None:
        """Write the file. One for a URL is written locally first, and then uploaded whole."""
        if not is_url(self.place):
            write_table(Path(self.place), columns, rows)
            return
        files, path = file_system(self.place, "output")
        with (
            _kept_on_failure(columns, rows) as spool,
            tempfile.TemporaryDirectory(prefix="wearcast-") as folder,
        ):
            local_copy = Path(folder, PurePosixPath(str(self)).name)
            write_table(local_copy, columns, spool)
            with explained(self.place, "written", "output"):
                files.put_file(os.fspath(local_copy), path)


@dataclass(frozen=True)
class Table:
    """A table in a database, whose rows are replaced by the answers."""

    table: DatabaseTable
    has_booleans: ClassVar[bool] = True

    def __str__(self) -> str:
        return str(self.table)

    def check(self) -> None:
        self.table.check()

    def prepare(self, columns: Columns, inputs: Collection[Hashable]) -> None:
        """Check that the table can take these columns, before any unit is scored."""
        self.table.rehearse(columns)

    def write(self, columns: Columns, rows: Rows) -> None:
        with _kept_on_failure(columns, rows) as spool:
            self.table.write(columns, spool)


Destination: TypeAlias = File | Table


def destination(output: str, table: str | None, data: Sequence[str] = ()) -> Destination:
    """Return the destination, checked as far as it can be before the readings are read."""
    if is_database(output) != (table is not None):
        raise InputError(
            "--table goes with a database, as in --output postgresql://user@host/plant --table "
            "answers. Give both, or neither.",
            "table",
        )
    if table is not None:
        place: Destination = Table(DatabaseTable(output, table))
    else:
        place = File(output.removeprefix("file://"))
        if any(would_include(source, output) for source in data):
            raise InputError(
                f"The output {place} would overwrite the readings, or be read as readings next "
                "time. Put it elsewhere.",
                "output",
            )
    place.check()
    return place


class _Spool:
    """Rows in a temporary file, which can be gone through any number of times."""

    def __init__(self, file: IO[bytes], rows: Rows) -> None:
        self._file = file
        self._batches = 0
        remaining = iter(rows)
        while batch := list(islice(remaining, _ROWS_PER_PICKLE)):
            pickle.dump(batch, file)
            self._batches += 1

    def __iter__(self) -> Iterator[Sequence[Value]]:
        self._file.seek(0)
        for _ in range(self._batches):
            yield from pickle.load(self._file)


@contextmanager
def _kept_on_failure(columns: Columns, rows: Rows) -> Iterator[Rows]:
    """Work out all the rows, and yield them. If they cannot be delivered, save them as CSV."""
    with tempfile.TemporaryFile() as file:
        spool = _Spool(file, rows)
        try:
            yield spool
        except InputError as error:
            path = _save_locally(columns, spool)
            if path is None:
                raise
            raise InputError(f"{error} The answers were kept in {path}.", error.field) from None


def _save_locally(columns: Columns, rows: Rows) -> str | None:
    """Write a CSV file in the working folder or else the temporary one, and return its path.

    Return None if neither folder can be written.
    """
    for folder in (".", None):  # To `mkstemp`, None means the temporary folder.
        with suppress(OSError, InputError):
            handle, path = tempfile.mkstemp(suffix=".csv", prefix="wearcast-unwritten-", dir=folder)
            os.close(handle)
            write_table(Path(path), columns, rows)
            return path
    return None
