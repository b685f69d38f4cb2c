"""Gathering each unit's covariates from its rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.data.files.cells import Cell, Conventions, is_missing, is_number, label
from wearcast.data.files.ledger import Ledger
from wearcast.data.units import Trait
from wearcast.errors import InputError


class Covariates:
    """By unit number. A cell may be empty on some of a unit's rows, or on all."""

    def __init__(self, conventions: Conventions, ledger: Ledger) -> None:
        self._conventions, self._of, self._faults = conventions, ledger.covariates, ledger.faults

    def add(self, name: str, cells: Sequence[Cell], units: NDArray[Any]) -> None:
        """`units` is (row, value column), with -1 in a row that is not a unit's."""
        traits = self._traits([cell for cell in dict.fromkeys(cells) if not is_missing(cell)])
        for column in np.unique(units, axis=1).T.tolist():
            for unit, cell in dict.fromkeys(zip(column, cells, strict=True)):
                if unit >= 0 and cell in traits:
                    first = self._of.setdefault(unit, {}).setdefault(name, traits[cell])
                    if first != traits[cell]:
                        self._faults.setdefault(unit, _changing(name, first, traits[cell]))

    def _traits(self, cells: list[Cell]) -> dict[Cell, Trait]:
        numeric = list(filter(is_number, cells))
        self._conventions.learn_decimal([numeric])
        numbers = zip(numeric, self._conventions.numbers(numeric)[0].tolist(), strict=True)
        return {cell: label(cell) for cell in cells} | {c: x for c, x in numbers if np.isfinite(x)}


def _changing(name: str, first: Trait, other: Trait) -> InputError:
    return InputError(
        f"The covariate {name!r} changes within a unit, from {first!r} to {other!r}. Give each "
        "unit one value, and a new part its own id. What changes is a sensor or a stress.",
        "data",
    )
