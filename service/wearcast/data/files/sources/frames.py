"""DataFrames and Parquet. An index counts as a column, unless it only numbers the rows."""

from collections.abc import Generator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from wearcast.data.files.sources.rows import Source, guarded, typed
from wearcast.errors import InputError
from wearcast.runtime.extras import require

# Parquet is read this many rows at a time, so that a file of any size takes little memory.
_BATCH_ROWS = 16_384


def data_frame(frame: Any) -> Source:
    if not hasattr(frame, "itertuples"):
        raise InputError(f"Give a path or a pandas DataFrame, not {type(frame).__name__}.", "data")
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name or _unnamed(at) for at, name in enumerate(frame.index.names)]
        frame = frame.reset_index(names=names, allow_duplicates=True)

    def read() -> Generator[Sequence[object]]:
        yield list(frame.columns)
        yield from frame.itertuples(index=False, name=None)

    return Source("DataFrame", typed(read(), 0), len(frame), True)


def parquet(path: Path) -> Source:
    library = require("pyarrow.parquet", "files", "Reading Parquet")

    def read() -> Generator[Any]:
        with library.ParquetFile(path) as file:
            yield file.metadata.num_rows
            ranges, places, names = _columns(file.schema_arrow, file.metadata.num_rows)
            yield [*ranges, *names]
            for batch in file.iter_batches(batch_size=_BATCH_ROWS):
                columns = [_values(batch.column(at)) for at in places]
                for row in zip(*columns, strict=True):
                    yield (*map(next, ranges.values()), *row) if ranges else row

    rows = guarded(read(), path.name, "a Parquet file")
    size = next(rows)
    return Source("parquet", typed(rows, 0), size, True)


def _values(column: Any) -> list[Any]:
    """Return a column as Python objects. Nanoseconds are dropped, since only pandas holds them."""
    if getattr(column.type, "unit", None) == "ns":
        arrow = require("pyarrow", "files", "Reading Parquet")
        if arrow.types.is_timestamp(column.type):
            coarser = arrow.timestamp("us", column.type.tz)
        elif arrow.types.is_duration(column.type):
            coarser = arrow.duration("us")
        else:
            coarser = arrow.time64("us")
        column = column.cast(coarser, safe=False)
    return list(column.to_pylist())


def _columns(schema: Any, rows: int) -> tuple[dict[str, Any], list[int], list[str]]:
    """Return the indexes that pandas kept as ranges, and the stored columns' positions and names.

    pandas stores any other index last, and calls one with no name `__index_level_0__`.
    """
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    # A range whose length is not the number of rows is stale, and is left out.
    ranges = {
        str(index["name"]): count(index["start"], index["step"])
        for index in indexes
        if isinstance(index, dict)
        and index["name"] is not None
        and len(range(index["start"], index["stop"], index["step"])) == rows
    }
    blank = [
        at
        for at, field in enumerate(schema)
        if field.name.startswith("__index_level_")
        and not str(field.type).startswith(("int", "uint"))
    ]
    rest = [at for at in range(len(schema)) if at not in blank]
    names = [*map(_unnamed, range(len(blank))), *(schema.names[at] for at in rest)]
    return ranges, blank + rest, names


def _unnamed(level: int) -> str:
    return " " * (level + 1)
