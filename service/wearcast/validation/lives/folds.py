"""Dealing units into the folds of a cross-validation.

Units are dealt out in turn, like cards, so only their order decides the folds:

- A backtest keeps the order of the file, so that a user can make the same folds with another tool.
- A fit or an evaluation sorts its units by life, so that the order of the file changes nothing.
- The run-to-failure family's `deal_folds` deals the failed units before the survivors. Its paths
  are learned mostly from the failures, so each fold must have its share of those, however few.
"""

import numpy as np

from wearcast.numerics.arrays import Array, Floats

# With this many folds, each is fitted to four fifths of the units, and so is much like the whole.
FOLDS = 5


def counts_by_fold(counts: Floats, folds: int = FOLDS) -> Array:
    """Deal out the units of some rows in turn, and return the (fold, row) numbers of them."""
    dealt = (np.append(0.0, counts.cumsum()) - np.arange(folds)[:, None] - 1) // folds
    return np.diff(dealt, axis=1)
