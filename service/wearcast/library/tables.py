"""Reading and inspecting tables from Python, and turning a fleet back into one."""

from typing import Any, Unpack

from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_fleet
from wearcast.data.files.sources.opening import Data
from wearcast.data.files.writing import fleet_table
from wearcast.data.findings import inspect_table
from wearcast.data.units import Fleet
from wearcast.library.arguments import Reading


def read(data: Data, **options: Unpack[Reading]) -> Fleet:
    """Read files, a database or a DataFrame. Other functions need this only for its options."""
    return read_fleet(data, ReadOptions(**options))


def inspect(data: Data, **options: Unpack[Reading]) -> dict[str, Any]:
    """Report how a file or a DataFrame is read, and what is odd in it."""
    return inspect_table(data, ReadOptions(**options))


def records(fleet: Fleet) -> list[dict[str, Any]]:
    """Return a dictionary for each reading, as `pandas.DataFrame` takes them."""
    columns, rows = fleet_table(fleet)
    return [dict(zip(columns, row, strict=True)) for row in rows]
