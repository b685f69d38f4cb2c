"""Answers to SQLite, and to real PostgreSQL and MariaDB servers."""

import re
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest
import sqlalchemy
from sqlalchemy.dialects import mssql

from tests.support.commands import refusal, run
from tests.support.databases import BEARINGS, PREDICT, READINGS, Database
from tests.support.postgres import PASSWORD, USER
from wearcast.data.databases import writing
from wearcast.data.databases.writing import DatabaseTable
from wearcast.errors import InputError

COLUMNS = {"unit": str, "life": float}


def test_the_table_has_the_answers_that_a_file_gets(database, tmp_path):
    run(*database.scoring())
    run(*PREDICT, database.url, "--query", READINGS, "--output", tmp_path / "lives.parquet")
    table = pd.read_sql("SELECT * FROM lives", database.engine).astype({"trusted": bool})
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
    database("CREATE VIEW seen AS SELECT * FROM readings")
    database("ALTER TABLE lives RENAME TO archived")
    for table in ("readings", "copied", "archived", "seen"):
        before = database(f"SELECT * FROM {table}")
        message = refusal(*database.scoring(table))
        assert ("was not made by wearcast" in message, "Scoring" in message) == (True, False)
        assert database(f"SELECT * FROM {table}") == before
    run(*database.scoring())


def test_a_failed_run_leaves_the_old_answers_whole_and_the_table_usable(database):
    table = DatabaseTable(f"{database.url}?autocommit=true", 'odd "name"; -- 5%')
    one_id_twice = [[str(number), 1.0, 2.0] for number in (*range(2500), 0)]
    with pytest.raises(InputError, match="No row was changed"):
        table.write(COLUMNS | {"more": float}, one_id_twice)
    table.write(COLUMNS, [["A\0", 5.0]])
    before = pd.read_sql_table(table.name, database.engine)
    with pytest.raises(InputError, match="No row was changed"):
        table.write(COLUMNS | {"other": float}, one_id_twice)
    assert "returned no rows" in refusal(*database.scoring(table.name, f"{READINGS} AND 1 = 0"))
    after = pd.read_sql_table(table.name, database.engine)
    pd.testing.assert_frame_equal(after[before.columns], before)


def test_a_rehearsal_changes_no_row(database):
    table = DatabaseTable(database.url, "lives")
    table.rehearse(COLUMNS)
    assert database.tables() == ["lives"] * (database.kind == "mariadb") + ["readings"]
    table.write(COLUMNS, [["A", 5.0]])
    table.rehearse(COLUMNS | {"more": float})
    assert database("SELECT unit, life FROM lives") == [("A", 5.0)]


def test_ids_that_differ_in_case_or_accent_are_different_units(database):
    ids = ["B-01", "b-01", "pompe", "pompé", "泵-1", "🙂", "🙃"]
    DatabaseTable(database.url, "lives").write(COLUMNS, [[name, 1.0] for name in ids])
    assert sorted(database("SELECT unit FROM lives")) == sorted((name,) for name in ids)


def test_sql_server_would_get_unicode_and_a_key_that_minds_case():
    table = DatabaseTable("mssql+pyodbc://host/plant", "lives").definition(COLUMNS | {"note": str})
    statement = str(sqlalchemy.schema.CreateTable(table).compile(dialect=mssql.dialect()))
    assert "unit NVARCHAR(255) COLLATE Latin1_General_100_BIN2" in statement
    assert "note NVARCHAR(max)" in statement


def test_runs_at_once_never_mix_their_rows(database):
    def write(run):
        table.write(COLUMNS, [[f"{run} {unit}", run] for unit in range(2000)])

    table = DatabaseTable(database.url, "lives")
    table.write(COLUMNS, [])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert database("SELECT count(*), count(DISTINCT life) FROM lives") == [(2000, 1)]


def test_a_new_column_waits_for_a_long_reader_without_blocking_the_others(database, monkeypatch):
    """Each pause between attempts lets one more reader in. The long one leaves in the third."""
    table, seen = DatabaseTable(database.url, "lives"), []
    table.write(COLUMNS, [["old", 1.0]])

    def read_during_pause(seconds):
        seen.extend(database("SELECT unit FROM lives"))
        if len(seen) == 3:
            long_reader.close()

    with ExitStack() as long_reader:
        long_reader.enter_context(database.open_transaction("SELECT * FROM lives"))
        monkeypatch.setattr(time, "sleep", read_during_pause)
        table.write(COLUMNS | {"more": float}, [["new", 2.0, 3.0]])
    assert seen[:3] == [("old",)] * 3
    assert database("SELECT unit, more FROM lives") == [("new", 3.0)]


def test_readers_see_the_old_rows_while_the_new_ones_are_written(database):
    table, seen = DatabaseTable(database.url, "lives"), []
    table.write(COLUMNS, [["old", 1.0]])

    def rows():
        yield from ([str(number), 2.0, 3.0] for number in range(1500))
        seen.extend(database("SELECT unit FROM lives"))

    table.write(COLUMNS | {"more": float}, rows())
    assert seen == [("old",)]


def test_a_table_that_stays_busy_is_given_up_before_the_scoring(database, monkeypatch):
    run(*database.scoring(), "--horizon=1")
    monkeypatch.setattr(writing, "LOCK_WAIT_SECONDS", 0.0)
    locking = "DELETE FROM lives" if database.kind == "sqlite" else "SELECT * FROM lives"
    with database.open_transaction(locking):
        message = refusal(*database.scoring(), "--horizon=2")
    assert ("still in use" in message, "Scoring" in message) == (True, False)


def test_answers_that_cannot_be_written_are_kept_in_a_file(tmp_path, monkeypatch):
    """In SQLite's default mode, a reader holds up the commit and nothing before it."""
    database = Database(f"sqlite:///{tmp_path}/plant.db").with_readings()
    run(*database.scoring(query=f"{READINGS} AND unit = 'B-02'"))
    monkeypatch.setattr(writing, "LOCK_WAIT_SECONDS", 0.0)
    with database.open_transaction("SELECT * FROM lives"):
        message = refusal(*database.scoring())
    kept = pd.read_csv(re.search(r"were kept in (\S+\.csv)", message)[1])
    assert list(kept["unit"]) == list(pd.read_csv(BEARINGS)["unit"].unique())
    assert database("SELECT unit FROM lives") == [("B-02",)]


def test_a_missing_schema_is_found_before_the_scoring(database):
    message = refusal(*database.scoring("absent.lives"))
    assert ("absent" in message, "Scoring" in message) == (True, False)


@pytest.mark.slow
def test_a_missing_right_is_found_before_the_scoring(on_server):
    name = f"reader_{uuid.uuid4().hex[:8]}"
    if on_server.kind == "mariadb":
        account = f"{name}@'127.0.0.1'"
        on_server(f"CREATE USER {account} IDENTIFIED BY '{PASSWORD}'".replace(":", r"\:"))
    else:
        account = name
        on_server(f"CREATE USER {account} PASSWORD '{PASSWORD}'".replace(":", r"\:"))
        on_server("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    limited = Database(on_server.url.replace(USER, name))
    on_server(f"GRANT SELECT ON readings TO {account}")
    run(*on_server.scoring())
    for missing in ("SELECT", "DELETE", "INSERT"):
        for table in ("lives", "new_lives"):
            message = refusal(*limited.scoring(table))
            assert ("denied" in message, "Scoring" in message) == (True, False)
        on_server(f"GRANT {missing} ON lives TO {account}")
    run(*limited.scoring())


def as_released(database, key_type):
    """Make the table as release 09d7337 did, with no primary key and the default collation."""
    database(f"CREATE TABLE lives (unit {key_type}, life FLOAT)")
    database(f"CREATE UNIQUE INDEX {DatabaseTable('', 'lives')._mark}abcdef ON lives (unit)")
    database("INSERT INTO lives VALUES ('old', 1)")


@pytest.mark.slow
def test_a_replicated_postgresql_table_can_be_replaced(postgresql_server):
    database = postgresql_server.sibling()
    as_released(database, "TEXT")
    database("CREATE PUBLICATION everything FOR ALL TABLES")
    for name in ("lives", "new_lives"):
        for unit in "AB":
            DatabaseTable(database.url, name).write(COLUMNS, [[unit, 2.0]])
        assert database(f"SELECT unit FROM {name}") == [("B",)]


@pytest.mark.slow
def test_an_earlier_mariadb_table_learns_to_mind_case(mariadb_server):
    database = mariadb_server.sibling()
    as_released(database, "VARCHAR(255)")
    name = f"writer_{uuid.uuid4().hex[:8]}"
    database(f"CREATE USER {name}@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'".replace(":", r"\:"))
    database(f"GRANT SELECT, INSERT, DELETE ON lives TO {name}@'127.0.0.1'")
    database("ALTER TABLE lives ADD scored_at DATETIME")
    DatabaseTable(database.url.replace(USER, name), "lives").write(COLUMNS, [["A", 1.0]])
    assert database("SELECT unit FROM lives") == [("A",)]
    table = DatabaseTable(database.url, "lives")
    table.write(COLUMNS, [["B-01", 1.0], ["b-01", 2.0]])
    with pytest.raises(InputError, match="too long"):
        table.write(COLUMNS, [["x" * 300, 1.0]])
    assert sorted(database("SELECT unit FROM lives")) == [("B-01",), ("b-01",)]
