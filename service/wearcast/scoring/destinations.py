"""Where a table of answers goes: a file, a URL, or a table in a database."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TypeAlias

from wearcast.data.databases.connections import is_database
from wearcast.data.databases.writing import DatabaseTable
from wearcast.data.files.sources.locations import includes
from wearcast.data.files.writing import Columns, Rows, check_output, write_table
from wearcast.errors import InputError
from wearcast.urls import explained, file_system, is_url, shown


@dataclass(frozen=True)
class File:
    place: str = field(repr=False)
    """A path or a URL."""

    def __str__(self) -> str:
        return shown(self.place) if is_url(self.place) else str(Path(self.place))

    def check(self) -> None:
        check_output(Path(str(self)))

    def write(self, columns: Columns, rows: Rows) -> None:
        if not is_url(self.place):
            write_table(Path(self.place), columns, rows)
            return
        files, path = file_system(self.place, "output")
        with TemporaryDirectory(prefix="wearcast-") as folder:
            write_table(whole := Path(folder, PurePosixPath(str(self)).name), columns, rows)
            with explained(self.place, "written", "output"):
                files.put_file(os.fspath(whole), path)


Destination: TypeAlias = File | DatabaseTable


def destination(output: str, table: str | None, data: Sequence[str] = ()) -> Destination:
    """Checked, as far as it can be before there are answers to write."""
    if is_database(output) != (table is not None):
        raise InputError(
            "--table goes with a database, as in --output postgresql://user@host/plant --table "
            "answers. Give both, or neither.",
            "table",
        )
    found = File(output.removeprefix("file://")) if table is None else DatabaseTable(output, table)
    if table is None and any(includes(each, output) for each in data):
        raise InputError(
            f"That would overwrite the readings, or be read as some, in {found}. Put it elsewhere.",
            "output",
        )
    found.check()
    return found
