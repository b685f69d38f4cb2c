"""Any fleet, saved in any layout and convention, reads back exactly."""

import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.tables import paths, read
from wearcast.data.files.reading import read_fleet
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.errors import InputError

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
ids = st.from_regex(r"0[0-9]{2}|[KQXÄé][ ,;\"/-]?[0-9]{1,3}", fullmatch=True)
times = st.lists(st.integers(0, 10**7).map(lambda t: t / 8), min_size=2, max_size=6, unique=True)
values = st.floats(-1e12, 1e12)


@st.composite
def fleets(draw):
    at = sorted(draw(times))
    names = draw(st.lists(ids, min_size=2, max_size=4, unique=True))
    return {name: (at, [draw(values) for _ in at]) for name in names}


def laid_out(fleet, layout):
    at = next(iter(fleet.values()))[0]
    if layout == "column-per-unit":
        return [["time", *fleet], *zip(at, *(x for _, x in fleet.values()), strict=True)]
    if layout == "row-per-unit":
        return [["unit", *at], *([name, *x] for name, (_, x) in fleet.items())]
    rows = ([name, *pair] for name, path in fleet.items() for pair in zip(*path, strict=True))
    return [["unit", "time", "value"], *rows]


@settings(seeded, max_examples=150)
@given(
    fleet=fleets(),
    layout=st.sampled_from(["long", "column-per-unit", "row-per-unit"]),
    marks=st.sampled_from([",.", "\t.", ";,", "\t,", ";."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Wear test\r\n\r\n"]),
)
def test_text_is_read_exactly_or_an_option_is_asked_for(
    tmp_path, fleet, layout, marks, encoding, title
):
    delimiter, decimal = marks
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [cell if isinstance(cell, str) else repr(cell).replace(".", decimal) for cell in row]
        for row in laid_out(fleet, layout)
    )
    content = (title + text.getvalue()).encode(encoding)
    assert paths(read(tmp_path, content, layout=layout, decimal=decimal)) == fleet
    try:
        detected = paths(read(tmp_path, content))
    except InputError as error:
        detected = error.field
    assert detected in (fleet, "columns", "decimal")


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@settings(seeded, max_examples=25)
@given(fleet=fleets())
def test_what_is_written_reads_back(tmp_path, suffix, fleet):
    units = (Unit(name, {"": Trajectory.from_readings(*path)}) for name, path in fleet.items())
    write_table(tmp_path / f"fleet{suffix}", *fleet_table(Fleet(tuple(units))))
    assert paths(read_fleet(tmp_path / f"fleet{suffix}")) == fleet
