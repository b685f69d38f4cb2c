"""A table of the true lives of some units."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

import numpy as np

from wearcast.data.files import headers
from wearcast.data.files.cells import Conventions, label
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources.opening import Data, Opened, open_sources
from wearcast.data.files.sources.rows import Source
from wearcast.data.files.table import find_table
from wearcast.errors import InputError


class Life(NamedTuple):
    time: float
    remaining: bool = False
    """This is true if the time counts from the unit's last reading, not from its time zero."""

    def given(self, last_read: float) -> float:
        """Return the life from time zero, given the time of the unit's last reading."""
        return self.time + last_read if self.remaining else self.time


def read_lives(data: Data) -> dict[str, Life]:
    """Read each unit's life from a table with a unit column, and one headed life or remaining."""
    lives = dict[str, Life]()
    with closing(open_sources(data, ReadOptions(), False, Opened())) as sources:
        for name, life in chain.from_iterable(map(_lives, sources)):
            if name in lives:
                raise InputError(f"Unit {name!r} has two lives. Give it one.", "lives")
            lives[name] = life
    return lives


def _lives(source: Source) -> Iterator[tuple[str, Life]]:
    table = find_table(source, ReadOptions())
    keys = [headers.key(name) for name in table.names]
    units = [at for at, n in enumerate(table.names) if (headers.role(n) or [""])[0] == "unit"]
    lives = [at for at, key in enumerate(keys) if key in headers.LIVES]
    if not units or len(lives) != 1:
        raise InputError(
            f"The lives have the columns {', '.join(table.names)}. Give one headed unit, and "
            "one headed life (from time zero) or remaining (after the last reading).",
            "lives",
        )
    conventions = Conventions(None, None, source.details.get("delimiter"))
    for block in chain([table.first], table.rest):
        conventions.learn_decimal([block.columns[lives[0]]])
        times, faults = conventions.numbers(block.columns[lives[0]])
        for at, fault in faults.items():
            raise InputError(f"Row {block.rows[at]} of the lives: {fault}", "lives")
        for name, time in zip(map(label, block.columns[units[0]]), times.tolist(), strict=True):
            if not np.isnan(time):
                yield name, Life(time, keys[lives[0]] in headers.REMAINING_LIVES)
