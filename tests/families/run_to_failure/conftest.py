import pytest

from tests.support import short_warnings
from tests.support.machines import fitted


@pytest.fixture(scope="session")
def burst_model():
    return fitted(short_warnings.fleet_of(short_warnings.burst, 30))


@pytest.fixture(scope="session")
def offset_model():
    return fitted(short_warnings.fleet_of(short_warnings.offset, 30))
