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

_SPOOLED_ROWS = 1000


@dataclass(frozen=True)
class File:
    place: str = field(repr=False)
    """A path or a URL."""
    has_booleans: ClassVar[bool] = False

    def __str__(self) -> str:
        return shown(self.place) if is_url(self.place) else str(Path(self.place))

    def check(self) -> None:
        check_output(Path(str(self)))
        if not is_url(self.place):
            check_writable(Path(self.place))
        elif not is_web(self.place):  # A web server takes a file only at the URL that it gave.
            files, path = file_system(self.place, "output")
            with explained(self.place, "written", "output"):
                check_folder_writable(files, path.rpartition("/")[0])

    def prepare(self, columns: Columns, inputs: Collection[Hashable]) -> None:
        """`inputs` has the identity of each file that the readings came from."""
        if identity_of(self.place, "output") in inputs:
            raise InputError(
                f"The readings were read from {self}, and the answers would overwrite them. "
                "Put the answers elsewhere.",
                "output",
            )

    def write(self, columns: Columns, rows: Rows) -> None:
        if not is_url(self.place):
            write_table(Path(self.place), columns, rows)
            return
        files, path = file_system(self.place, "output")
        with (
            _kept_on_failure(columns, rows) as spool,
            tempfile.TemporaryDirectory(prefix="wearcast-") as folder,
        ):
            whole = Path(folder, PurePosixPath(str(self)).name)
            write_table(whole, columns, spool)
            with explained(self.place, "written", "output"):
                files.put_file(os.fspath(whole), path)


@dataclass(frozen=True)
class Table:
    table: DatabaseTable
    has_booleans: ClassVar[bool] = True

    def __str__(self) -> str:
        return str(self.table)

    def check(self) -> None:
        self.table.check()

    def prepare(self, columns: Columns, inputs: Collection[Hashable]) -> None:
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
        if any(would_include(given, output) for given in data):
            raise InputError(
                f"That would overwrite the readings, or be read as some, in {place}. Put it "
                "elsewhere.",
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
        while batch := list(islice(remaining, _SPOOLED_ROWS)):
            pickle.dump(batch, file)
            self._batches += 1

    def __iter__(self) -> Iterator[Sequence[Value]]:
        self._file.seek(0)
        for _ in range(self._batches):
            yield from pickle.load(self._file)


@contextmanager
def _kept_on_failure(columns: Columns, rows: Rows) -> Iterator[Rows]:
    """Work out all the rows, and yield them. If they cannot be delivered, save them as CSV.

    The file goes in the working folder or, if that cannot be written, in the temporary one.
    """
    with tempfile.TemporaryFile() as file:
        spool = _Spool(file, rows)
        try:
            yield spool
        except InputError as error:
            for folder in (".", None):
                with suppress(OSError, InputError):
                    handle, name = tempfile.mkstemp(".csv", "wearcast-unwritten-", folder)
                    os.close(handle)
                    write_table(Path(name), columns, spool)
                    break
            else:
                raise
            raise InputError(f"{error} The answers were kept in {name}.", error.field) from None
