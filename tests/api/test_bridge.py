import asyncio
import json
import threading

import pytest

from wearcast import answers
from wearcast.api import limits
from wearcast.api.hosting import bridge
from wearcast.api.hosting.bridge import Bridge

PREDICT = "/v1/models/pump/predict"


async def call(app, path, *chunks, method="POST", stall=False):
    """The status and the document. A client that stalls never ends its body."""
    waiting, sent = list(chunks), []

    async def receive():
        if stall and not (waiting or sent):
            await asyncio.Event().wait()
        chunk = waiting.pop(0) if waiting else b""
        more = bool(waiting) or (stall and not sent)
        return {"type": "http.request", "body": chunk, "more_body": more}

    async def send(message):
        sent.append(message)

    scope = {
        "type": "http",
        "http_version": "1.1",
        "scheme": "http",
        "method": method,
        "path": path,
        "query_string": b"",
        "headers": [(b"content-type", b"application/json")],
        "server": ("127.0.0.1", 80),
        "client": None,
    }
    await app(scope, receive, send)
    return sent[0]["status"], json.loads(sent[1]["body"])


@pytest.fixture
def app(service):
    return Bridge(service.client.application)


def test_a_body_in_pieces_arrives_whole(app):
    status, answer = asyncio.run(call(app, PREDICT, b'{"thresh', b'old": 12}'))
    assert (status, answer["threshold"]) == (200, 12)


def test_a_body_that_never_ends_gets_408(app, service, monkeypatch):
    monkeypatch.setattr(limits, "BODY_SECONDS", 0.01)
    assert asyncio.run(call(app, PREDICT, b"{", stall=True))[0] == 408
    assert service.metric("wearcast_http_requests_total", status="408") == 1


def test_a_body_of_no_declared_length_is_cut_off_at_the_limit(app):
    assert asyncio.run(call(app, PREDICT, *[b" " * 2**20] * 17))[0] == 413


def test_a_full_worker_turns_away_large_requests_only_and_only_while_it_is_full(app, monkeypatch):
    monkeypatch.setattr(bridge, "_BUFFERED_BYTES", 150_000)
    large = b"{}" + b" " * 100_000

    async def scenario():
        hog = asyncio.create_task(call(app, PREDICT, large, stall=True))
        await asyncio.sleep(0)
        during = [(await call(app, PREDICT, body))[0] for body in (large, b"{}")]
        hog.cancel()
        await asyncio.wait([hog])
        return [*during, (await call(app, PREDICT, large))[0]]

    assert asyncio.run(scenario()) == [503, 200, 200]


def test_a_long_fleet_call_holds_up_neither_probes_nor_single_units(app, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(answers, "fleet", lambda *_: {"results": [], "freed": released.wait(60)})

    async def scenario():
        fleet = asyncio.create_task(call(app, "/v1/models/pump/fleet", b'{"units": []}'))
        await asyncio.sleep(0)
        others = [await call(app, "/health/ready", method="GET"), await call(app, PREDICT)]
        released.set()
        return [status for status, _ in others], (await fleet)[1]["freed"]

    assert asyncio.run(scenario()) == ([200, 200], True)
