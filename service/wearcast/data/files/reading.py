"""Reading a user's table: whole, as a fleet, or a batch of units at a time."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wearcast.data.files.assembly import Assembler, Entry
from wearcast.data.files.counts import check_counts
from wearcast.data.files.ledger import Ledger
from wearcast.data.files.lifetimes import LifetimeTable
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.scanning import READING, Readings, Scan
from wearcast.data.files.sources.opening import Data, open_sources
from wearcast.data.files.sources.rows import Source, in_file
from wearcast.data.files.table import EmptyTableError
from wearcast.data.units import Fleet
from wearcast.errors import InputError

__all__ = ["MAX_READINGS", "Batches", "ReadOptions", "read_batches", "read_fleet", "read_table"]

# A table that is held in memory whole may have this many readings, which bounds that memory.
MAX_READINGS = 5_000_000
# A streamed table is sorted into batches of this many units, and one batch is in memory at a time.
BATCH_UNITS = 250
_DETECT = ReadOptions()


def read_fleet(source: Data, options: ReadOptions = _DETECT) -> Fleet:
    """Read files, a query or a DataFrame. The first unreadable cell raises an InputError."""
    if options.lifetimes:
        return LifetimeTable.read(source, options).fleet()
    return read_table(source, options)[0]


def read_table(source: Data, options: ReadOptions = _DETECT) -> tuple[Fleet, dict[str, Any]]:
    """Return the fleet, and an account of how it was read."""
    ledger, blocks, count = Ledger(), [], 0
    with closing(_readings(source, options, ledger, streaming=False)) as scanned:
        for block in scanned:
            blocks.append(block)
            _check_count(count := count + block.size)
    readings = np.concatenate(blocks)
    blocks.clear()
    units = []
    for name, unit in Assembler(ledger, options).units(readings):
        if isinstance(unit, InputError):
            raise unit
        if unit.trajectories or any(event.ends_life for event in unit.events):
            units.append(unit)
        else:
            ledger.tally.add("empty_unit", "Units with no reading were left out", repr(name))
    if not any(unit.trajectories for unit in units):
        hints = (notice.message for notice in ledger.notices())
        problem = "No row has both a time and a value. Check the columns."
        raise InputError(" ".join([problem, *hints]), "data")
    traits, notices = ledger.traits, tuple(ledger.notices())
    fleet = Fleet(
        units=tuple(units),
        time_unit=traits.time_unit,
        value_unit=traits.value_unit,
        stress_name=traits.stress_name,
        notices=notices,
        stress_unit=traits.stress_unit,
        sensors=options.run_to_failure,
        has_event_column="event" in traits.roles,
    )
    files = {"files": len(ledger.files)} if ledger.files[0] else {}
    return fleet, ledger.account | files


@dataclass(frozen=True)
class Batches:
    """This yields a table's units in order, a few at a time. A bad unit spoils only itself."""

    ledger: Ledger
    options: ReadOptions
    folder: Path
    in_memory: Sequence[Entry] = ()
    """A table of lifetimes has a row for each unit, so it needs no sorting into the folder."""

    @property
    def units(self) -> int:
        return len(self.in_memory) or len(self.ledger.units)

    @property
    def has_in_service(self) -> bool:
        traits = self.ledger.traits
        is_stated = "in_service" in traits.roles or self.options.in_service is not None
        return is_stated or traits.times == "dates"

    def __iter__(self) -> Iterator[list[Entry]]:
        for first in range(0, len(self.in_memory), BATCH_UNITS):
            yield list(self.in_memory[first : first + BATCH_UNITS])
        assembler = Assembler(self.ledger, self.options)
        for batch in sorted(self.folder.iterdir(), key=lambda path: int(path.name)):
            yield list(assembler.units(np.fromfile(batch, READING)))


@contextmanager
def read_batches(
    source: Data, options: ReadOptions = _DETECT, most_units: int | None = None
) -> Iterator[Batches]:
    """Read a table of any size, in any order of rows, by sorting it into temporary files.

    A table with more than `most_units` is refused at the first block of rows that shows it.
    """
    with TemporaryDirectory(prefix="wearcast-") as folder:
        if options.lifetimes:
            table = LifetimeTable.read(source, options)
            _check_unit_count(table.rows.size, most_units)
            entries = [(str(unit.id), unit) for unit in table.units()]
            table.ledger.units.update((name, at) for at, (name, _) in enumerate(entries))
            yield Batches(table.ledger, options, Path(folder), entries)
            return
        with closing(_readings(source, options, ledger := Ledger(), streaming=True)) as scanned:
            for block in scanned:
                _check_unit_count(len(ledger.units), most_units)
                block = block[np.argsort(block["unit"] // BATCH_UNITS, kind="stable")]
                batches, starts = np.unique(block["unit"] // BATCH_UNITS, return_index=True)
                for batch, part in zip(batches, np.split(block, starts[1:]), strict=False):
                    with Path(folder, str(batch)).open("ab") as file:
                        part.tofile(file)
            if not ledger.units:
                raise InputError("No row is a unit's reading. Check the columns.", "data")
        yield Batches(ledger, options, Path(folder))


def _readings(
    data: Data, options: ReadOptions, ledger: Ledger, streaming: bool
) -> Generator[Readings]:
    """Yield the blocks of readings of every file, each read in its own layout and conventions.

    Unless `streaming`, the first bad cell raises an error.
    """
    with closing(open_sources(data, options, streaming, ledger.opened)) as sources:
        for source in sources:
            with in_file(source.name), _with_hints(source):
                _check_count(0 if streaming else source.size - 1)
                try:
                    scan = Scan(source, options, ledger)
                except EmptyTableError:
                    if source.name is None:
                        raise
                    ledger.tally.add("files_skipped", "Empty files were skipped", source.name)
                    continue
                count_notices = check_counts(scan.table, scan.plan, options, streaming=streaming)
                ledger.begin(source.name, scan.traits())
                for block in scan.readings():
                    yield block
                    if ledger.faults and not streaming:
                        break
            if ledger.faults and not streaming:
                with _with_hints(source):
                    raise next(iter(ledger.faults.values()))
            ledger.note([*scan.notices(), *count_notices], source.name)
            ledger.account = ledger.account or scan.describe()
    if not ledger.files:
        raise InputError("Every file is empty. Give a table with unit, time and value.", "data")
    ledger.note(ledger.opened.notices)


@contextmanager
def _with_hints(source: Source) -> Iterator[None]:
    """Add the source's notices to an error, since a guessed sheet or encoding may be its cause."""
    try:
        yield
    except InputError as error:
        hints = (notice.message for notice in source.notices)
        raise InputError(" ".join([str(error), *hints]), error.field) from None


def _check_unit_count(units: int, most_units: int | None) -> None:
    if most_units is not None and units > most_units:
        raise InputError(
            f"The table has more than {most_units:,} units, which is the most that can be answered "
            "at once. `wearcast predict --output FILE` takes any number.",
            "data",
        )


def _check_count(readings: int) -> None:
    if readings > MAX_READINGS:
        raise InputError(
            f"The table has more than {MAX_READINGS:,} readings, which is the limit. Use a sample "
            "of the units. `predict --output` takes CSV and Parquet of any size.",
            "data",
        )
