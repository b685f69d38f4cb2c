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
RELIABILITY_LIMIT = 0.01
BOUND_LIMIT = 0.03
# For these models, the times whose paths hold this text may move by this larger share.
WIDER_LIMITS = {
    # Its lives have very heavy tails, where a small change of probability is a large one of time.
    # The test of the percentiles' probabilities holds it to the stated limits.
    "seasonal": ("", 0.2),
    # Its best time to replace is at the bottom of a flat curve of cost.
    "sampled-two-effects": ("replacement.remaining", 0.02),
    # The releases only approximated the bounds under two causes. See test_competing_risks.py.
    # One upper bound was 6.62, and is 6.15 when every draw is used.
    "used": ("", 0.08),
    # After maximum likelihood, the releases scaled the bounds on the mean by the wrong mean. The
    # right values are held in test_error_control.py.
    "accelerated": ("mean_remaining_bounds", 0.5),
    "automatic": ("mean_remaining_bounds", 0.04),
    "curved-wiener": ("mean_remaining_bounds", 0.04),
}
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
        wider = WIDER_LIMITS.get(name, ("", 0.0))
        assert list(differences(then, now, route, wider=wider)) == [], body


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_the_releases_percentiles_still_have_their_probabilities(release, name):
    """This holds every model's lives to the stated limits, which are limits on probabilities."""
    for route, body, then in RELEASES[release]["models"][name]["exchanges"]:
        if route != "predict" or then.get("status") != "operating":
            continue
        for column, figure, limit in [
            ("remaining", "value", RELIABILITY_LIMIT),
            ("lower", "lower", BOUND_LIMIT),
            ("upper", "upper", BOUND_LIMIT),
        ]:
            rows = [row for row in then["percentiles"] if row[column]]
            asked = body | {"horizons": [row[column] for row in rows]}
            now = service_of(release, name).ask(asked, route, name).json["reliability"]
            expected = [1 - row["probability"] for row in rows]
            assert [row[figure] for row in now] == pytest.approx(expected, abs=limit), body


def differences(then, now, path, exact=False, wider=("", 0.0), band=0.0):
    """Fields and warnings may be added, and sentences reworded."""
    if path.endswith(".warnings"):
        if lost := {each["code"] for each in then} - {each["code"] for each in now}:
            yield f"{path} lacks {lost}"
    elif isinstance(then, dict) and isinstance(now, dict):
        band = (
            (then.get("upper") or 0.0) - (then.get("lower") or 0.0) if "forecast" in path else 0.0
        )
        for key in then.keys() - {"message", "detail"}:
            found = now.get(key, "missing")
            yield from differences(then[key], found, f"{path}.{key}", exact, wider, abs(band))
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for pair in zip(then, now, strict=True):
            yield from differences(*pair, path, exact, wider)
    elif now != (then if exact or not isinstance(then, float) else _about(then, path, wider, band)):
        yield f"{path} was {then} and is {now}"


def _about(number, path, wider, band):
    """Allow a probability, or a bound on one, the stated limit.

    A time may differ by as large a share of itself, and a forecast by as large a share of its band.
    """
    last = path.rpartition(".")[2]
    is_bound = last in ("lower", "upper") and ".remaining_life." not in path
    limit = BOUND_LIMIT if is_bound else RELIABILITY_LIMIT
    chance = ".probabilities." in path or last in ("fails_first", "failure_probability", "saving")
    if chance or (".reliability." in path and last in ("value", "lower", "upper")):
        return pytest.approx(number, abs=limit)
    share = wider[1] if wider[0] in path else 0.0
    return pytest.approx(number, rel=max(limit, share), abs=max(limit * band, 1e-9))
