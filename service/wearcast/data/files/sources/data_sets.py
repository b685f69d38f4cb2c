"""Tables that are kept as many files: partitioned data sets, and those with a transaction log."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from pathlib import PurePosixPath
from urllib.parse import unquote

from wearcast.data.files import headers
from wearcast.data.files.sources.rows import Row, Source
from wearcast.errors import InputError

# In these formats a log says which files are current, and the others hold deleted rows.
# Each is recognised by a match for its pattern in the table's folder.
_LOGGED_FORMATS = {
    "_delta_log": "a Delta Lake",
    ".hoodie": "a Hudi",
    "metadata/*.metadata.json": "an Iceberg",
}
# Apart from its partitions, such a table keeps a file at most this many folders up from its log:
# in the table's own folder, or in one below it such as Iceberg's `data`.
_FOLDERS_SEARCHED_FOR_A_LOG = 2
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def refuse_logged_table(
    file: PurePosixPath, folder_holds: Callable[[PurePosixPath, str], bool]
) -> None:
    """Refuse a Parquet file that is part of a table whose log decides which rows still exist."""
    if file.suffix.lower() != ".parquet":
        return
    folders = [folder for folder in file.parents if "=" not in folder.name]
    for folder in folders[:_FOLDERS_SEARCHED_FOR_A_LOG]:
        for pattern, name in _LOGGED_FORMATS.items():
            if folder_holds(folder, pattern):
                place = f"The folder {folder}" if folder.name else "The archive"
                raise InputError(
                    f"{place} is {name} table. Its files also hold rows that were "
                    "deleted or replaced, and wearcast does not read the log that says which. "
                    "Export the table to plain Parquet or CSV, or give it as a DataFrame.",
                    "data",
                )


def partitions_of(file: PurePosixPath) -> dict[str, str]:
    """Return the columns that Spark and pandas keep in folders' names, as in unit=A/0.parquet."""
    pairs = (unquote(folder).split("=", 1) for folder in file.parent.parts if "=" in folder)
    return {name: value.replace(_NULL_PARTITION, "") for name, value in pairs}


def with_partitions(source: Source, partitions: dict[str, str]) -> Source:
    """Give a file the columns that its folders hold.

    A text file's header has not been found yet, so such a file takes only its unit's id.
    """
    if source.has_header and partitions:
        return replace(source, rows=_with_columns(source.rows, partitions))
    return with_unit_from(source, partitions)


def with_unit_from(source: Source, partitions: dict[str, str]) -> Source:
    """Take the unit of a file that has no unit column from a folder such as unit=A, if any."""
    for name, value in partitions.items():
        role = headers.role(name)
        if role and role[0] == "unit" and value:
            return replace(source, unit=value)
    return source


def _with_columns(rows: Generator[Row], constants: dict[str, str]) -> Generator[Row]:
    with closing(rows):
        for number, header in rows:
            added = {name: value for name, value in constants.items() if name not in header}
            yield number, [*added, *header]
            yield from ((at, [*added.values(), *cells]) for at, cells in rows)
