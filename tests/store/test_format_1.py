"""Every release must open format 1. The artifacts in format_1/ are never rebuilt."""

from pathlib import Path

import pytest

from wearcast.api.requests import member_from
from wearcast.prediction import answers
from wearcast.prediction.query import Query
from wearcast.store import open_store

# The B10, median and B90 remaining life of each one's example, as release 0.1.0 gave them.
LIVES = {
    "accelerated": [8.8267, 10.377, 12.353],
    "defined-pair": [2.6111, 3.1047, 3.6757],
    "random-rate": [2.5832, 2.7427, 2.9135],
    "sampled": [2.3637, 2.534, 2.7053],
}


@pytest.mark.parametrize("name", LIVES)
def test_an_artifact_of_the_first_release_opens_and_answers_as_it_did(name):
    model = open_store(Path(__file__).with_name("format_1")).load(name, 1)
    unit = member_from(model.describe()["example"], model.time_unit)
    lives = [row["remaining"] for row in answers.predict(model, unit, Query())["percentiles"]]
    assert lives == pytest.approx(LIVES[name], rel=0.002)
