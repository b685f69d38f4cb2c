import pytest

from tests.support.models import accelerated, pair, wear
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.store import open_store

READINGS = "unit,time,value\nslow,0,0\nslow,2,3\nfast,0,0\nfast,2,7\ngone,0,0\ngone,2,11\n"


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    """Commands run in a folder that holds units.csv, fleet.csv and a store of defined models."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEARCAST_STORE", str(tmp_path / "store"))
    (tmp_path / "units.csv").write_text(READINGS)
    write_table(tmp_path / "fleet.csv", *fleet_table(wear().simulate(10, range(8), seed=1)))
    opened = open_store(writable=True)
    for name, model in (("wear", wear()), ("pair", pair()), ("oven", accelerated())):
        opened.publish(model, name)
    return opened
