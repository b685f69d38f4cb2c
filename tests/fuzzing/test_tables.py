from collections import Counter

import pytest

from tests.fuzzing.tables import trial
from tests.support.commands import document
from tests.support.tables import paths, read, saved
from wearcast.errors import InputError


def test_a_spoilt_table_is_read_or_refused():
    outcomes = Counter(map(trial, range(600)))
    assert min(outcomes["read"], outcomes["refused"]) > 100


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("time,value\n1,2\n", {"encoding": "\0"}, "no text encoding"),
        ("time,increment\n1,1e308\n2,1e308\n", {}, "more than a number can hold"),
    ],
)
def test_extreme_input_is_refused_with_a_remedy(tmp_path, text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text, **options)


def test_the_mean_of_huge_repeats_is_finite(tmp_path):
    assert paths(read(tmp_path, "time,value\n1,1e308\n1,1e308\n")) == {"1": ([1], [1e308])}


def test_a_last_leap_from_nearly_nothing_is_inspected(tmp_path):
    units = [[1 + at + (at * at + unit) % 3 / 10 for at in range(7)] for unit in range(8)]
    units.append([0.98, *[1e-320] * 5, 6.07])
    rows = (f"{unit},{at},{x}" for unit, own in enumerate(units) for at, x in enumerate(own))
    table = saved(tmp_path, "\n".join(["unit,time,value", *rows]))
    assert document("inspect", table)["readings"] == 63
