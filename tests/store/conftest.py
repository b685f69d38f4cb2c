import uuid

import pytest

from wearcast.store import open_store


@pytest.fixture(scope="module")
def minio_url(tmp_path_factory):
    from tests.support.minio import minio

    with minio(tmp_path_factory.mktemp("minio")) as url:
        yield url


@pytest.fixture
def minio_location(minio_url, monkeypatch):
    """An empty store on MinIO. Clients are pointed at it for one test, as others may use moto."""
    from tests.support.minio import BUCKET, point_clients_at

    point_clients_at(minio_url, monkeypatch)
    return f"s3://{BUCKET}/{uuid.uuid4().hex}"


@pytest.fixture(params=["folder", "s3", pytest.param("minio", marks=pytest.mark.slow)])
def location(request, tmp_path):
    if request.param == "folder":
        return str(tmp_path / "store")
    if request.param == "minio":
        return request.getfixturevalue("minio_location")
    return f"{request.getfixturevalue('bucket')}/{uuid.uuid4().hex}"


@pytest.fixture
def store(location):
    return open_store(location, writable=True)
