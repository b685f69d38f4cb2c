"""The covariates and the stress of a table of lifetimes, as columns that shift the log of a life.

This is the accelerated failure time model. The columns are those of the covariates, and then minus
the stress's offset, since a harsher stress shortens a life.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.lifetimes import Lifetimes
from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.estimation.stress import check_none_lack_stress, check_not_accelerated, tested_stress
from wearcast.numerics.arrays import SMALL, Array, Floats
from wearcast.prognosis.covariates import factor_columns, factor_names
from wearcast.prognosis.stress import Stress


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    covariates: tuple[Covariate, ...]
    stress: Stress | None
    columns: Floats
    """The (design, column) values. A design is one combination of them."""
    of_rows: Array
    """Each row's design."""

    @classmethod
    def of(cls, fleet: Fleet, lifetimes: Lifetimes, options: FitOptions) -> Self:
        covariates, stress = options.covariates_of(fleet), _stress_of(fleet, lifetimes, options)
        of_rows, blocks = np.zeros(lifetimes.counts.size, int), []
        for covariate in covariates:
            distinct, positions = _distinct(lifetimes.covariates[covariate.name])
            by_value = np.array([factor_columns(covariate, value) for value in distinct])
            blocks.append((by_value, positions))
        if stress and lifetimes.stresses is not None:
            stresses, positions = np.unique(lifetimes.stresses, return_inverse=True)
            blocks.append((-stress.offset(stresses)[:, None], positions))
        firsts = np.zeros(1, int)
        for by_value, positions in blocks:
            keys = of_rows * len(by_value) + positions
            _, firsts, of_rows = np.unique(keys, return_index=True, return_inverse=True)
        parts = [by_value[positions[firsts]] for by_value, positions in blocks]
        columns = np.column_stack([np.zeros((firsts.size, 0)), *parts])
        if np.linalg.matrix_rank(columns - columns[0], SMALL) < columns.shape[1] > 0:
            raise InputError(
                "The covariates and the stress change together, so their effects cannot be told "
                "apart. Leave one of them out.",
                "covariates",
            )
        return cls(covariates=covariates, stress=stress, columns=columns, of_rows=of_rows)

    @property
    def factor_names(self) -> list[str]:
        return [name for covariate in self.covariates for name in factor_names(covariate)]


def _distinct(values: Array) -> tuple[list[float | str | None], Array]:
    """Return a covariate's distinct values, with None if missing, and each row's position."""
    if values.dtype != object:
        numbers, positions = np.unique(values, return_inverse=True)
        return [None if np.isnan(number) else number for number in numbers.tolist()], positions
    labels = {label: position for position, label in enumerate(dict.fromkeys(values))}
    return list(labels), np.array([labels[label] for label in values])


def _stress_of(fleet: Fleet, lifetimes: Lifetimes, options: FitOptions) -> Stress | None:
    """Return the model's stress, or None if it has no link."""
    stresses = lifetimes.stresses
    if stresses is None:
        stresses = np.full(lifetimes.counts.size, np.nan)
    is_missing = np.isnan(stresses)
    levels = np.unique(stresses[~is_missing]).tolist()
    if options.stress_link is None:
        check_not_accelerated(levels, options)
        return None
    check_none_lack_stress(int(lifetimes.counts @ is_missing))
    return tested_stress(options.stress_link, levels, fleet, options)
