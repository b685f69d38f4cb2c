import pytest

from benchmarks.published import TABLES

ROWS = [
    pytest.param(row, id=str(row), marks=() if name == "mle" else pytest.mark.slow)
    for name, rows in TABLES.items()
    for row in rows
]


@pytest.mark.parametrize("row", ROWS)
def test_reproduces(row, public_data):
    expected = {
        name: pytest.approx(value, abs=within) for name, (value, within) in row.expected.items()
    }
    assert row.reproduce(public_data) == expected
