"""The curves of which every unit's path is a sum, as tables over the share of life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.numerics.arrays import Array, Floats

SHARES = np.linspace(0, 1, 257)


@dataclass(frozen=True, eq=False)
class PathShape:
    table: Floats
    """(share, curve). The first falls from 1 to 0, the second rises, and the rest vanish at both
    ends. So a path's first two coefficients are its start and its failure point."""

    @property
    def size(self) -> int:
        return int(self.table.shape[1])

    @cached_property
    def _rises(self) -> Floats:
        return np.diff(self.table, axis=0, append=self.table[-1:])

    def at(self, shares: Array) -> Array:
        """(..., curve). A path stays at its failure point."""
        position = np.minimum(shares, 1.0) * (len(self.table) - 1)
        row = position.astype(int)
        beyond = self._rises.take(row, axis=0) * (position - row)[..., None]
        return self.table.take(row, axis=0) + beyond
