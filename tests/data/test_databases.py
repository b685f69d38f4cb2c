"""Readings from SQLite and from a real PostgreSQL, and answers back to them."""

import tracemalloc
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import pytest
import sqlalchemy

import wearcast
from tests.support.commands import document, invoke, refusal, run
from tests.support.postgres import PASSWORD, postgres
from tests.support.tables import paths
from tests.support.tools import ROOT
from wearcast.data.databases.reading import query_rows
from wearcast.data.databases.writing import DatabaseTable
from wearcast.errors import InputError
from wearcast.store.locations import bundled_models
from wearcast.urls import with_password_quoted

BEARINGS = ROOT / "examples/bearings.csv"
READINGS = "SELECT * FROM readings WHERE time < 3"
PREDICT = "predict", "bearing", "--store", bundled_models(), "--workers=1"
COLUMNS = {"unit": str, "life": float}


class Database:
    def __init__(self, url):
        self.url = url
        address = with_password_quoted(url).replace("postgresql:", "postgresql+psycopg:")
        self.engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)

    def __call__(self, statement):
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            result = connection.execute(sqlalchemy.text(statement))
            return result.all() if result.returns_rows else None

    def scoring(self, table="lives", query=READINGS):
        return *PREDICT, self.url, "--query", query, "--output", self.url, "--table", table


@pytest.fixture(scope="module")
def server():
    with postgres() as url:
        yield url.replace("@", f":{PASSWORD}@")


def on_postgres(server):
    Database(server)(f"CREATE DATABASE {(name := f'plant_{uuid.uuid4().hex}')}")
    return Database(f"{server.rpartition('/')[0]}/{name}")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database(request, tmp_path):
    if request.param == "sqlite":
        found = Database(f"sqlite:///{tmp_path}/plant.db")
    else:
        found = on_postgres(request.getfixturevalue("server"))
    pd.read_csv(BEARINGS).to_sql("readings", found.engine, index=False)
    return found


def test_a_query_gives_the_fleet_that_the_file_does(database):
    query = "SELECT * FROM readings WHERE unit LIKE 'B%' AND unit <> ':name';"
    assert paths(wearcast.read(database.url, query=query)) == paths(wearcast.read(BEARINGS))


def test_the_table_has_the_answers_that_a_file_gets(database, tmp_path):
    run(*database.scoring())
    run(*PREDICT, database.url, "--query", READINGS, "--output", tmp_path / "lives.parquet")
    table = pd.read_sql_table("lives", database.engine)
    assert table.pop("scored_at").nunique() == 1
    file = pd.read_parquet(tmp_path / "lives.parquet")
    file["trusted"] = file["trusted"] == "true"
    assert table.to_csv() == file.to_csv()


def test_a_second_run_replaces_the_rows_and_keeps_what_depends_on_the_table(database):
    run(*database.scoring(), "--horizon=1")
    database('CREATE VIEW due AS SELECT unit, "reliability_1" FROM lives')
    run(*database.scoring(query=f"{READINGS} AND unit = 'B-02'"), "--horizon=2.5")
    assert database("SELECT * FROM due") == [("B-02", None)]
    assert 0 < database('SELECT "reliability_2.5" FROM lives')[0][0] <= 1


def test_a_table_that_wearcast_did_not_make_is_never_replaced(database):
    run(*database.scoring())
    database("CREATE TABLE copied AS SELECT * FROM lives")
    database("CREATE VIEW seen AS SELECT * FROM lives")
    database("ALTER TABLE lives RENAME TO archived")
    for table in ("readings", "copied", "archived"):
        before = database(f"SELECT * FROM {table}")
        said = refusal(*database.scoring(table))
        assert ("was not made by wearcast" in said, "Scoring" in said) == (True, False)
        assert database(f"SELECT * FROM {table}") == before
    assert "was not made by wearcast" in refusal(*database.scoring("seen"))
    run(*database.scoring())


def test_a_failed_run_leaves_the_old_answers_whole(database):
    table = DatabaseTable(database.url, 'odd "name"; --')
    twice = [[str(number), 1.0, 2.0] for number in (*range(2500), 0)]
    with pytest.raises(InputError, match="Nothing was changed"):
        table.write(COLUMNS | {"more": float}, twice)
    assert sqlalchemy.inspect(database.engine).get_table_names() == ["readings"]
    table.write(COLUMNS, [["A\0", 5.0]])
    before = pd.read_sql_table(table.name, database.engine)
    with pytest.raises(InputError, match="Nothing was changed"):
        table.write(COLUMNS | {"more": float}, twice)
    assert "returned no rows" in refusal(*database.scoring(table.name, f"{READINGS} AND 1 = 0"))
    pd.testing.assert_frame_equal(pd.read_sql_table(table.name, database.engine), before)


def test_runs_at_once_never_mix_their_rows(database):
    def write(run):
        with suppress(InputError):
            table.write(COLUMNS, [[f"{run} {unit}", run] for unit in range(2000)])

    (table := DatabaseTable(database.url, "lives")).write(COLUMNS, [])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert database("SELECT count(*), count(DISTINCT life) FROM lives") == [(2000, 1)]


@pytest.mark.parametrize(
    "query", ["DELETE FROM readings", "DROP TABLE readings", "DELETE FROM readings RETURNING *"]
)
def test_a_query_changes_nothing(database, query):
    assert "Correct the query" in refusal("inspect", database.url, "--query", query)
    assert database("SELECT count(*) FROM readings") == [(408,)]


def test_rows_are_read_in_bounded_memory(database):
    query = """WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150000)
        SELECT 'unit ' || i, i, 0.5 FROM n"""
    next(query_rows(database.url, "SELECT 1"))  # which imports the driver
    tracemalloc.start()
    try:
        assert sum(1 for _ in query_rows(database.url, query)) == 150_001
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


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ann:hunter2@127.0.0.1:port/plant",
        "postgresql+none://ann:hun@ter2@127.0.0.1/plant",
        "postgres://ann:hun?ter2@127.0.0.1:port/plant",
        "mssql+none://127.0.0.1/plant?odbc_connect=UID%3Dann%3BPWD%3Dhunter2",
        "nonsense://ann:hunter2@127.0.0.1/plant",
    ],
)
def test_a_url_that_cannot_be_used_keeps_its_password(url):
    for arguments in (
        ("inspect", url, "--query=SELECT 1"),
        ("inspect", url),
        (*PREDICT, BEARINGS, "--output", url, "--table=lives"),
        (*PREDICT, BEARINGS, "--output", url),
        ("simulate", "bearing", "--output", url),
        ("models", "bearing", url),
        ("predict", url),
    ):
        assert "ter2" not in refusal(*arguments)


@pytest.mark.slow
def test_no_password_reaches_the_output_or_the_artifact(server, tmp_path):
    database = on_postgres(server)
    pd.read_csv(BEARINGS).to_sql("readings", database.engine, index=False)
    fit = "--name=pump", "--threshold=60", "--model=ig", "--method=mle", "--store", tmp_path
    results = [
        invoke("fit", database.url, "--query", READINGS, *fit, "--json"),
        invoke(*database.scoring(), "--json"),
        invoke(*database.scoring("readings")),
        invoke(*database.scoring(query="SELECT nothing")),
        invoke("inspect", database.url.replace(PASSWORD, f"{PASSWORD}x"), "--query=SELECT 1"),
    ]
    assert [each.exit_code for each in results] == [0, 0, 2, 2, 2]
    assert "password authentication failed" in results[-1].stderr
    said = [each.output for each in results] + [(tmp_path / "pump/1/model.json").read_text()]
    assert not [text for text in said if "s3cr" in text or "ss:9" in text]


@pytest.mark.slow
def test_postgresqls_own_types_and_schemas(server):
    database = on_postgres(server)
    database("CREATE SCHEMA plant")
    query = """SELECT 12345678901234567890::numeric AS unit, n * interval '36 hours' AS time,
        (n * 1.250)::numeric(6, 3) AS value FROM generate_series(0, 2) n"""
    fleet = wearcast.read(database.url, query=query)
    assert paths(fleet) == {"12345678901234567890": ([0, 36, 72], [0, 1.25, 2.5])}
    assert (fleet.time_unit, fleet.notices) == ("h", ())
    for _ in range(2):
        assert document(*database.scoring("plant.lives", query))["units"] == 1
    assert database("SELECT age FROM plant.lives") == [(pytest.approx(0.072),)]
