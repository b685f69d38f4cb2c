import pytest

from tests.support.databases import Database, with_password
from tests.support.mariadb import mariadb
from tests.support.postgres import postgres

SERVERS = [pytest.param(name, marks=pytest.mark.slow) for name in ("postgresql", "mariadb")]


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    """Answers that cannot be written are kept in the working folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def postgresql_server():
    with postgres() as url:
        yield Database(with_password(url))


@pytest.fixture(scope="session")
def mariadb_server():
    with mariadb() as url:
        yield Database(with_password(url))


@pytest.fixture(params=SERVERS)
def on_server(request):
    return request.getfixturevalue(f"{request.param}_server").sibling().with_readings()


@pytest.fixture(params=["sqlite", *SERVERS])
def database(request, tmp_path):
    if request.param == "sqlite":
        return Database(f"sqlite:///{tmp_path}/plant.db").with_readings()
    return request.getfixturevalue(f"{request.param}_server").sibling().with_readings()
