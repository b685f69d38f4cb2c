"""Readings from SQLite, and from real PostgreSQL and MariaDB servers."""

import os
import sqlite3
import tempfile
import tracemalloc
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import wearcast
from tests.support.commands import document, invoke, refusal
from tests.support.databases import BEARINGS, PREDICT, READINGS, Database
from tests.support.postgres import PASSWORD
from tests.support.tables import paths
from wearcast.data.databases.reading import query_rows
from wearcast.errors import InputError


def test_a_query_gives_the_fleet_that_the_file_does(database):
    query = """-- All of them.
        /* Some (more) */ SELECT * FROM readings WHERE unit LIKE 'B%' AND unit <> ':name';"""
    assert paths(wearcast.read(database.url, query=query)) == paths(wearcast.read(BEARINGS))


WRITES = [
    "DELETE FROM readings",
    "DELETE FROM readings RETURNING *",
    "/* SELECT */ DROP TABLE readings",
    "truncate table readings",
    "CREATE TABLE copied AS SELECT * FROM readings",
    "SELECT 1; COMMIT; DELETE FROM readings; COMMIT",
    "WITH one AS (SELECT 1) DELETE FROM readings",
    "WITH gone AS (DELETE FROM readings RETURNING *) SELECT * FROM gone",
    "SELECT * INTO copied FROM readings",
    "VACUUM INTO 'copy.db'",
    "ATTACH 'new.db' AS new",
    "PRAGMA journal_mode = WAL",
    "SET STATEMENT tx_read_only = 0 FOR TRUNCATE readings",
    "/*!50000 TRUNCATE readings */ -- SELECT",
    "SELECT * FROM readings INTO OUTFILE 'copy.csv'",
    "SELECT * FROM readings INTO /* nightly */ OUTFILE 'copy.csv'",
    "CALL anything()",
]


def test_a_query_changes_nothing(database, tmp_path):
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for query in WRITES:
        message = refusal("inspect", database.url, "--query", query)
        assert "Correct the query" in message, query
        assert "returns no table" not in message, f"{query} was run"
        assert database("SELECT count(*) FROM readings") == [(408,)], query
    assert database.tables() == ["readings"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


@pytest.mark.slow
def test_a_write_inside_a_routine_is_stopped_by_the_server(on_server):
    if on_server.kind == "mariadb":
        body = "BEGIN DELETE FROM readings; RETURN 1; END"
        on_server(f"CREATE FUNCTION clear() RETURNS INT {body}")
    else:
        on_server("CREATE FUNCTION clear() RETURNS void AS 'TRUNCATE readings' LANGUAGE sql")
    message = refusal("inspect", on_server.url, "--query", "SELECT clear()")
    assert "read only" in message.lower().replace("-", " ")
    assert on_server("SELECT count(*) FROM readings") == [(408,)]


def test_a_plain_write_is_not_sent_to_a_database_that_wearcast_does_not_know():
    assert "was not run" in refusal("inspect", "oracle+none://127.0.0.1/x", "--query=TRUNCATE t")


def test_rows_are_read_in_bounded_memory(database):
    query = "SELECT a.unit, b.time, a.value FROM readings AS a, readings AS b"
    next(query_rows(database.url, "SELECT 1"))  # This imports the driver.
    tracemalloc.start()
    try:
        assert sum(1 for _ in query_rows(database.url, query)) == 408 * 408 + 1
        assert tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()


def test_mistakes_are_explained(tmp_path):
    url = f"sqlite:///{tmp_path}/plant.db"
    assert "no such file" in refusal("inspect", url, "--query=SELECT 1")
    assert not list(tmp_path.iterdir())
    Database(url)("CREATE TABLE t (x)")
    assert "--query 'SELECT" in refusal("inspect", url)
    assert "sqlite:///plant.db, with --query" in refusal("inspect", tmp_path / "plant.db")
    assert "goes with one database" in refusal("inspect", BEARINGS, "--query=SELECT 1")
    assert "no such table: missing" in refusal("inspect", url, "--query=SELECT * FROM missing")
    assert "Give both" in refusal(*PREDICT, BEARINGS, "--output", url)
    assert "Give both" in refusal(*PREDICT, BEARINGS, "--table=lives")
    assert "no such file" in refusal(*PREDICT, BEARINGS, "--output=sqlite:///:memory:", "--table=t")
    message = refusal("inspect", f"sqlite:///{BEARINGS}", "--query=SELECT 1")
    assert ("not a database" in message, "Correct the query" in message) == (True, False)


@contextmanager
def without_root_rights():
    """Root may write in any folder, so it becomes nobody for a while."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)


def test_sqlite_in_wal_mode_in_a_read_only_folder_is_explained():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "plant.db")
        with closing(sqlite3.connect(file)) as connection:
            connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t AS SELECT 7 AS x")
        assert list(query_rows(f"sqlite:///{file}", "SELECT x FROM t")) == [["x"], (7,)]
        Path(folder).chmod(0o555)
        remedy = f"sqlite:///file:{file}?immutable=true&uri=true"
        with without_root_rights():
            with pytest.raises(InputError, match="WAL mode") as refused:
                list(query_rows(f"sqlite:///{file}", "SELECT x FROM t"))
            assert list(query_rows(remedy, "SELECT x FROM t")) == [["x"], (7,)]
        assert "?immutable=true&uri=true" in str(refused.value)


@pytest.mark.slow
def test_no_password_reaches_the_output_or_the_artifact(on_server, tmp_path):
    """The user's name has an @ in it, and the password has every character that a URL uses."""
    fit = "--name=pump", "--threshold=60", "--model=ig", "--method=mle", "--store", tmp_path
    results = [
        invoke("fit", on_server.url, "--query", READINGS, *fit, "--json"),
        invoke(*on_server.scoring(), "--json"),
        invoke(*on_server.scoring()),
        invoke(*on_server.scoring("readings")),
        invoke(*on_server.scoring(query="SELECT absent")),
        invoke("inspect", on_server.url.replace(PASSWORD, f"{PASSWORD}x"), "--query=SELECT 1"),
    ]
    assert [result.exit_code for result in results] == [0, 0, 0, 2, 2, 2]
    assert "password" in results[-1].stderr
    texts = [result.output for result in results] + [(tmp_path / "pump/1/model.json").read_text()]
    assert not [text for text in texts if "s3cr" in text or "ss:9" in text]


@pytest.mark.slow
def test_postgresqls_own_types_and_schemas(postgresql_server):
    database = postgresql_server.sibling()
    database("CREATE SCHEMA plant")
    query = """SELECT 12345678901234567890::numeric AS unit, n * interval '36 hours' AS time,
        (n * 1.250)::numeric(6, 3) AS value FROM generate_series(0, 2) n"""
    fleet = wearcast.read(database.url, query=query)
    assert paths(fleet) == {"12345678901234567890": ([0, 36, 72], [0, 1.25, 2.5])}
    assert (fleet.time_unit, fleet.notices) == ("h", ())
    for _ in range(2):
        assert document(*database.scoring("plant.lives", query))["units"] == 1
    assert database("SELECT age FROM plant.lives") == [(pytest.approx(0.072),)]


@pytest.mark.slow
@pytest.mark.parametrize("hours", ["0, 100, 8000", "8000, 9000, 20000"])
def test_an_interval_in_months_is_never_taken_for_so_many_30_days(postgresql_server, hours):
    query = f"""SELECT 'A' AS unit, {{}} AS time, hours AS value, interval '2 years' AS warranty
        FROM unnest(ARRAY[{hours}]) AS hours, LATERAL (SELECT timestamp '2024-01-01' AS fitted) f,
        LATERAL (SELECT fitted + hours * interval '1 hour' AS read) r"""
    with pytest.raises(InputError, match="subtract the two timestamps"):
        wearcast.read(postgresql_server.url, query=query.format("age(read, fitted)"))
    times, values = paths(
        wearcast.read(postgresql_server.url, query=query.format("read - fitted"))
    )["A"]
    assert times == values


@pytest.mark.slow
def test_postgresqls_styles_and_encodings_change_nothing(postgresql_server):
    database = postgresql_server.sibling("ENCODING 'SQL_ASCII' TEMPLATE template0")
    for setting in ("DateStyle = German", "IntervalStyle = iso_8601"):
        postgresql_server(f"ALTER DATABASE {database.name} SET {setting}")
    query = "SELECT 'Lüfter' AS unit, {} AS time, n AS value FROM generate_series(0, 2) n"
    elapsed = "n * interval '48 hours'"
    expected = {"Lüfter": ([0, 48, 96], [0, 1, 2])}
    assert paths(wearcast.read(database.url, query=query.format(elapsed))) == expected
    dated = query.format(f"timestamptz '01.03.2024 00:00+00' + {elapsed}")
    fleet = wearcast.read(database.url, query=dated, in_service="2024-03-01", time_unit="h")
    assert paths(fleet) == expected
    assert document(*database.scoring(query=query.format(elapsed)))["units"] == 1
    assert database("SELECT unit FROM lives") == [("Lüfter",)]


@pytest.mark.slow
def test_mariadbs_own_types(mariadb_server):
    database = mariadb_server.sibling()
    database("CREATE TABLE t (unit BINARY(8), time TIME, value DECIMAL(6, 3))")
    database("INSERT INTO t VALUES ('B-03', '0:00', 0), ('B-03', '250:30', 1.25)")
    for url in (database.url, database.url.replace("mariadb:", "mysql:")):
        fleet = wearcast.read(url, query="SELECT * FROM t")
        assert paths(fleet) == {"B-03": ([0, 250.5], [0, 1.25])}
