"""A fitting problem: a system of models, with a fleet's readings as the paths that it scores."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Array, Floats

# With fewer units than this, the fit warns. Their spread is then known to no better than 40 %.
_FEWEST_UNITS_FOR_A_SPREAD = 5


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    fleet: Fleet
    paths: tuple[tuple[Path, ...], ...]
    """Each unit's paths, of which it has one for each characteristic."""

    def paths_of(self, index: int) -> list[Path]:
        """Return every unit's path of characteristic number `index`."""
        return [paths[index] for paths in self.paths]

    @cached_property
    def observations(self) -> Observations:
        return Observations.of(self.paths)

    @property
    def steps(self) -> Array:
        """How many changes between readings each unit has."""
        return np.array([sum(path.steps for path in paths) for paths in self.paths])

    @cached_property
    def log_jacobian(self) -> Floats:
        """What must be added to the log density of each unit's levels to give that of its values.

        It is not zero only for a model of log values, which can then be compared with the others.
        """
        total = np.zeros(len(self.paths))
        for index, part in enumerate(self.system.characteristics):
            if part.model.logarithmic:
                total -= [part.sign * path.levels[1:].sum() for path in self.paths_of(index)]
        return total

    @property
    def readings_hash(self) -> str:
        """A hash that is equal for two problems when their likelihoods score the same readings."""
        times = np.concatenate([path.times for paths in self.paths for path in paths])
        return hashlib.sha256(times.tobytes()).hexdigest()

    @property
    def notices(self) -> list[Notice]:
        notices = []
        pooled = sum(path.pooled for paths in self.paths for path in paths)
        if pooled:
            message = (
                f"{pooled} reading(s) did not move towards the threshold and were pooled with "
                "their neighbours, because this model's paths never stand still or turn back."
            )
            notices.append(Notice("pooled_readings", message, "note"))
        units_with_steps = np.count_nonzero(self.steps)
        if units_with_steps < len(self.paths):
            message = (
                f"{len(self.paths) - units_with_steps} unit(s) have no change between readings, so "
                "the fit learned no wear from them. Give a start value to make a single reading "
                "count."
            )
            notices.append(Notice("single_readings", message, "note"))
        if units_with_steps < _FEWEST_UNITS_FOR_A_SPREAD:
            message = (
                f"The fit rests on {units_with_steps} unit(s), and fewer than "
                f"{_FEWEST_UNITS_FOR_A_SPREAD} say little about how units differ. Fit again when "
                "there are more."
            )
            notices.append(Notice("few_units", message, "note"))
        return notices

    def take(self, positions: Sequence[int]) -> Self:
        """Return the problem with only the units at these positions."""
        units = tuple(self.fleet.units[position] for position in positions)
        paths = tuple(self.paths[position] for position in positions)
        return replace(self, fleet=replace(self.fleet, units=units), paths=paths)

    def joined_by(self, copula: str) -> Self:
        """Return the problem with this copula between its characteristics."""
        system = System(self.system.characteristics, copula)
        if system.dependent and self.observations.shared is None:
            raise InputError(
                "No unit has its characteristics read at the same times, so nothing shows how "
                "they move together. Use the independent copula.",
                "copula",
            )
        return replace(self, system=system)
