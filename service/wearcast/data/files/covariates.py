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
    """This gathers covariates by unit number. A cell may be empty on any of a unit's rows."""

    def __init__(self, conventions: Conventions, ledger: Ledger) -> None:
        self._conventions, self._by_unit, self._faults = (
            conventions,
            ledger.covariates,
            ledger.faults,
        )

    def add(self, name: str, cells: Sequence[Cell], units: NDArray[Any]) -> None:
        """Record one column. `units` is (row, value column), with -1 in a row that is no unit's."""
        traits = self._traits([cell for cell in dict.fromkeys(cells) if not is_missing(cell)])
        for column in np.unique(units, axis=1).T.tolist():
            for unit, cell in dict.fromkeys(zip(column, cells, strict=True)):
                if unit >= 0 and cell in traits:
                    first = self._by_unit.setdefault(unit, {}).setdefault(name, traits[cell])
                    if first != traits[cell]:
                        self._faults.setdefault(
                            unit, _changing_covariate_error(name, first, traits[cell])
                        )

    def _traits(self, cells: list[Cell]) -> dict[Cell, Trait]:
        numeric = list(filter(is_number, cells))
        self._conventions.learn_decimal([numeric])
        numbers = zip(numeric, self._conventions.numbers(numeric)[0].tolist(), strict=True)
        return {cell: label(cell) for cell in cells} | {c: x for c, x in numbers if np.isfinite(x)}


def _changing_covariate_error(name: str, first: Trait, other: Trait) -> InputError:
    return InputError(
        f"The covariate {name!r} changes within a unit, from {first!r} to {other!r}. Give each "
        "unit one value, and a new part its own id. If the value does change in service, read "
        "the column as a sensor or a stress.",
        "data",
    )
