"""The curves of which every unit's path is a weighted sum, as tables over the share of life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.numerics.arrays import Array, Floats

# The curves are tabulated at these shares of life. A rise within the last 1 % still gets two rows.
SHARES = np.linspace(0, 1, 257)


@dataclass(frozen=True, eq=False)
class PathShape:
    table: Floats
    """The (share, curve) values.

    The first curve falls from 1 to 0, the second rises from 0 to 1, and the rest are 0 at both
    ends. So a path's first two coefficients are its start and its failure point.
    """

    @property
    def size(self) -> int:
        """The number of curves."""
        return int(self.table.shape[1])

    def at(self, shares: Array) -> Array:
        """Return the (..., curve) values at these shares of life. Beyond 1, they stay as at 1."""
        positions = np.minimum(shares, 1.0) * (len(self.table) - 1)
        rows = positions.astype(int)
        beyond_row = self._rises.take(rows, axis=0) * (positions - rows)[..., None]
        return self.table.take(rows, axis=0) + beyond_row

    @cached_property
    def _rises(self) -> Floats:
        return np.diff(self.table, axis=0, append=self.table[-1:])
