import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.models import wear
from wearcast.store import UnusableVersionError
from wearcast.store.artifact import ARRAYS, MANIFEST, decode, encode


def fault_of(files):
    with pytest.raises(UnusableVersionError) as raised:
        decode(files.__getitem__)
    return raised.value.fault


@pytest.mark.parametrize("file", [ARRAYS, MANIFEST])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: b"[]",
        lambda content: content[: len(content) // 2],
        lambda content: content[:60] + bytes([content[60] ^ 1]) + content[61:],
    ],
    ids=["emptied", "replaced", "cut short", "one bit"],
)
def test_damage_to_either_file_is_seen(file, damage):
    files = encode(wear())
    assert fault_of(files | {file: damage(files[file])}) == "damaged"


def test_an_edited_threshold_is_seen():
    files = encode(wear(10.0))
    edited = files[MANIFEST].replace(b'"threshold": 10.0', b'"threshold": 11.0')
    assert fault_of(files | {MANIFEST: edited}) == "damaged"


def test_other_line_endings_are_no_damage():
    files = encode(wear(10.0))
    files[MANIFEST] = files[MANIFEST].replace(b"\n", b"\r\n")
    assert decode(files.__getitem__).thresholds == (10.0,)


def test_a_later_format_is_told_apart_from_damage():
    assert fault_of({MANIFEST: b'{"format": 99}'}) == "newer_format"


def test_a_pickle_is_never_run_even_with_the_right_checksum(tmp_path):
    class Trace:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    packed = io.BytesIO()
    np.savez(packed, draws=np.array([Trace()]))
    manifest = json.loads(encode(wear())[MANIFEST])
    manifest["sha256"][ARRAYS] = hashlib.sha256(packed.getvalue()).hexdigest()
    assert fault_of({ARRAYS: packed.getvalue(), MANIFEST: json.dumps(manifest)}) == "damaged"
    assert not (tmp_path / "ran").exists()


def test_a_diagnostic_that_is_not_a_number_is_kept_as_null():
    files = encode(wear().with_facts(criteria={"dic": float("nan"), "elpd": -np.inf}))
    assert decode(files.__getitem__).facts["criteria"] == {"dic": None, "elpd": None}


def test_a_doubt_that_an_older_server_would_drop_needs_a_newer_format():
    doubted = wear().with_facts(warnings=[{"code": "worse_than_age", "message": "It is poor."}])
    formats = [json.loads(encode(model)[MANIFEST])["format"] for model in (wear(), doubted)]
    assert formats == [1, 4]
