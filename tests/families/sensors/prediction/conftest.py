import pytest

from tests.support.machines import fitted, machines, three_loads


@pytest.fixture(scope="session")
def model():
    """Of two failure modes, in three regimes."""
    return fitted(machines(40, 1, modes=2, load=three_loads)[0], conditions=["load"])


@pytest.fixture(scope="session")
def unseen():
    return machines(6, 7, modes=2, load=three_loads)
