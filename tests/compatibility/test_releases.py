"""What a release offered still works. Its record and its stored models are never rebuilt."""

import gzip
import json
import re
from functools import cache
from pathlib import Path

import pytest

from tests.compatibility.surface import demands, surface
from tests.support.service import Service
from wearcast.store import open_store

HERE = Path(__file__).parent
RELEASES = {
    path.name.partition(".")[0]: json.loads(gzip.decompress(path.read_bytes()))
    for path in sorted(HERE.glob("*.json.gz"))
}
ON_REQUEST = re.compile(r"\.(lower|upper|mean_remaining_bounds) is always there")
"""Only `bounds: false` leaves these out. The recorded exchanges show them without it."""
MODELS = [(release, name) for release, record in RELEASES.items() for name in record["models"]]


@cache
def service_over(store):
    return Service.over(open_store(HERE / store))


def service_of(release, name=None):
    """The service that has this model. A model that names no store is in the release's own."""
    record = RELEASES[release]
    return service_over(record["models"].get(name, {}).get("store", record["store"]))


@pytest.mark.parametrize("release", RELEASES)
def test_commands_names_routes_and_metrics_are_all_still_there(release):
    then, now = set(RELEASES[release]["surface"]), surface(service_of(release))
    assert [line for line in then - demands(then) - now if not ON_REQUEST.search(line)] == []
    inherited = tuple(f"{line}:" for line in then if ":" not in line)
    assert [line for line in demands(now) - then if _obliges(line, then, inherited)] == []


def _obliges(line, then, inherited):
    """A required field of a new, optional object obliges no earlier caller."""
    parent = line.removesuffix(" is required").rpartition(".")[0].removesuffix("[]")
    return line.startswith(inherited) and (not line.startswith("route") or parent in then)


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_a_stored_model_opens_whole(release, name):
    document = service_of(release, name).client.get(f"/v1/models/{name}").json
    then = RELEASES[release]["models"][name]["document"]
    assert list(differences(then, document, name, exact=True)) == []


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_a_stored_model_answers_as_it_did(release, name):
    for route, body, then in RELEASES[release]["models"][name]["exchanges"]:
        now = service_of(release, name).ask(body, route, name).json
        assert list(differences(then, now, route)) == [], body


def differences(then, now, path, exact=False):
    """Fields and warnings may be added, and sentences reworded."""
    if path.endswith(".warnings"):
        if lost := {each["code"] for each in then} - {each["code"] for each in now}:
            yield f"{path} lacks {lost}"
    elif isinstance(then, dict) and isinstance(now, dict):
        for key in then.keys() - {"message", "detail"}:
            yield from differences(then[key], now.get(key, "missing"), f"{path}.{key}", exact)
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for pair in zip(then, now, strict=True):
            yield from differences(*pair, path, exact)
    elif now != (then if exact or not isinstance(then, float) else _about(then, path)):
        yield f"{path} was {then} and is {now}"


def _about(number, path):
    """Allow a probability the stated 0.01, and a bound on one the stated 0.03.

    A time or a value may differ by as large a share of itself.
    """
    last = path.rpartition(".")[2]
    is_bound = last in ("lower", "upper") and ".remaining_life." not in path
    tolerance = 0.03 if is_bound else 0.01
    chance = ".probabilities." in path or last in ("fails_first", "failure_probability", "saving")
    if chance or (".reliability." in path and last in ("value", "lower", "upper")):
        return pytest.approx(number, abs=tolerance)
    return pytest.approx(number, rel=tolerance, abs=1e-9)
