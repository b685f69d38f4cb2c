from collections import Counter

import pytest

from tests.fuzzing.tables import trial
from tests.support.tables import read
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
def test_what_fuzzing_found(tmp_path, text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text, **options)
