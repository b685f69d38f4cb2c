from functools import cache

import numpy as np
import pytest

from wearcast.data.files.reading import read_fleet


@pytest.fixture(scope="session")
def table(public_data):
    """A public table by its name."""
    return cache(lambda name: read_fleet(public_data / f"{name}.csv"))


@pytest.fixture(autouse=True)
def _curves_may_overflow():
    """As they do under the package's own entry points, which some of these tests go around."""
    with np.errstate(all="ignore"):
        yield
