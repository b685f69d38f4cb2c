"""Reading a user's table: whole, as a fleet, or a batch of units at a time."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wearcast.data.files.assembly import Assembler, Entry
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.scanning import READING, Scan
from wearcast.data.files.sources import Data, open_source
from wearcast.data.units import Fleet
from wearcast.errors import InputError

__all__ = ["MAX_READINGS", "Batches", "ReadOptions", "read_batches", "read_fleet", "read_table"]

MAX_READINGS = 5_000_000
BATCH_UNITS = 250
_DETECT = ReadOptions()


def read_fleet(source: Data, options: ReadOptions = _DETECT) -> Fleet:
    """Read a file or a DataFrame. Raises InputError at the first thing that cannot be read."""
    return read_table(source, options)[0]


def read_table(source: Data, options: ReadOptions = _DETECT) -> tuple[Fleet, dict[str, Any]]:
    """The fleet, and an account of how it was read."""
    with _scanning(source, options, streaming=False) as scan:
        _check_count(scan.source.size - 1)
        blocks = []
        for block in scan.readings():
            blocks.append(block)
            _check_count(scan.rows * len(scan.plan.values))
            if scan.faults:
                raise next(iter(scan.faults.values()))
        readings = np.concatenate(blocks)
        blocks.clear()
        units = []
        for name, unit in Assembler(scan).units(readings):
            if isinstance(unit, InputError):
                raise unit
            if unit.trajectories or any(each.ends_life for each in unit.events):
                units.append(unit)
            else:
                scan.tally.add("empty_unit", "Units with no reading were left out", repr(name))
        if not units:
            raise InputError("No row has both a time and a value. Check the columns.", "data")
    notices = tuple(scan.notices())
    labels = scan.time_unit, scan.value_unit, scan.stress_name
    kind = options.run_to_failure, scan.plan.event is not None
    fleet = Fleet(tuple(units), *labels, notices, scan.stress_unit, *kind)
    return fleet, scan.describe()


@dataclass(frozen=True)
class Batches:
    """A table's units in order of appearance, a few at a time. A bad unit spoils only itself."""

    scan: Scan
    folder: Path

    @property
    def units(self) -> int:
        return len(self.scan.units)

    def __iter__(self) -> Iterator[list[Entry]]:
        assembler = Assembler(self.scan)
        for batch in sorted(self.folder.iterdir(), key=lambda path: int(path.name)):
            yield list(assembler.units(np.fromfile(batch, READING)))


@contextmanager
def read_batches(source: Data, options: ReadOptions = _DETECT) -> Iterator[Batches]:
    """Read a table of any size, in any order of rows, by sorting it into temporary files."""
    with TemporaryDirectory(prefix="wearcast-") as folder:
        with _scanning(source, options, streaming=True) as scan:
            for block in scan.readings():
                block = block[np.argsort(block["unit"] // BATCH_UNITS, kind="stable")]
                batches, starts = np.unique(block["unit"] // BATCH_UNITS, return_index=True)
                for batch, part in zip(batches, np.split(block, starts[1:]), strict=False):
                    with Path(folder, str(batch)).open("ab") as file:
                        part.tofile(file)
            if not scan.units:
                raise InputError("No row is a unit's reading. Check the columns.", "data")
        yield Batches(scan, Path(folder))


@contextmanager
def _scanning(data: Data, options: ReadOptions, streaming: bool) -> Iterator[Scan]:
    source = open_source(data, options, streaming)
    with closing(source.rows):
        try:
            yield Scan(source, options)
        except InputError as error:  # A guessed sheet or encoding may be the real cause.
            hints = (notice.message for notice in source.notices)
            raise InputError(" ".join([str(error), *hints]), error.field) from None


def _check_count(readings: int) -> None:
    if readings > MAX_READINGS:
        raise InputError(
            f"The table has more than {MAX_READINGS:,} readings, which is the limit. Use a sample "
            "of the units. `predict --output` takes CSV and Parquet of any size.",
            "data",
        )
