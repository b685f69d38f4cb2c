import pytest

from benchmarks.published import TABLES

ONE_OF_EACH_KIND = {
    "terminals:terminal_2, ig-weibull",
    "terminals:terminal_2, gamma-power",
    "laser, gamma-power-re",
    "terminals, ig-power frank",
}
"""The other rows that need MCMC are marked long."""


def marks(table, row):
    if table == "mle":
        return ()
    return pytest.mark.slow if str(row) in ONE_OF_EACH_KIND else pytest.mark.long


ROWS = [
    pytest.param(row, id=str(row), marks=marks(table, row))
    for table, rows in TABLES.items()
    for row in rows
]


@pytest.mark.parametrize("row", ROWS)
def test_reproduces(row, public_data):
    expected = {
        name: pytest.approx(value, abs=within) for name, (value, within) in row.expected.items()
    }
    assert row.reproduce(public_data) == expected
