import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_data():
    """The folder of third-party measurements, which cannot be shipped with the project."""
    folder = os.environ.get("WEARCAST_DATA")
    if not folder:
        pytest.skip("WEARCAST_DATA is not set to the folder of public degradation data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _one_core():
    """Tests already run one to a core."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wearcast.runtime.parallel.cores", lambda: 1)
        yield


@pytest.fixture(scope="module")
def bucket():
    from tests.support.s3 import mock_bucket

    with mock_bucket() as url:
        yield url
