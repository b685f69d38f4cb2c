"""A MinIO server on loopback, with an empty bucket."""

import os
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest
import s3fs

from tests.support.daemons import answers_ok, daemon, free_ports
from tests.support.tools import require

BUCKET = "models"
_ACCESS_KEY = "testing"
_SECRET_KEY = "testing-secret"


@contextmanager
def minio(folder):
    """Yield the server's URL. Its data and its log are kept in the folder."""
    (port,) = free_ports(1)
    command = [require("minio"), "server", "data", f"--address=127.0.0.1:{port}"]
    environment = {
        "MINIO_ROOT_USER": _ACCESS_KEY,
        "MINIO_ROOT_PASSWORD": _SECRET_KEY,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
    }

    def is_ready():
        return answers_ok(HTTPConnection("127.0.0.1", port, timeout=10), "/minio/health/cluster")

    with daemon(command, folder / "minio.log", is_ready, environment):
        url = f"http://127.0.0.1:{port}"
        with pytest.MonkeyPatch.context() as monkeypatch:
            point_clients_at(url, monkeypatch)
            s3fs.S3FileSystem(skip_instance_cache=True).mkdir(BUCKET)
        yield url


def point_clients_at(url, monkeypatch):
    """Make S3 clients use this server and its dummy keys, in child processes too."""
    for name in list(os.environ):
        if name.startswith("AWS_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", _ACCESS_KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", _SECRET_KEY)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
