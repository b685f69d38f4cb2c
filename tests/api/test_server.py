"""A real gunicorn, on loopback."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from importlib.metadata import requires, version

import pytest

from tests.support.models import wear
from tests.support.s3 import mock_bucket
from tests.support.server import eventually, exchange, serving
from wearcast.api import limits
from wearcast.api.hosting import server
from wearcast.store import open_store

PREDICT = "/v1/models/pump/predict"
HEAD = f"POST {PREDICT} HTTP/1.1\r\nHost: here\r\nContent-Type: application/json\r\n".encode()


@pytest.fixture(scope="module")
def live(varied_store):
    with serving(varied_store.location) as live:
        yield live


def opened(live, sent):
    client = socket.create_connection(("127.0.0.1", live.port), timeout=60)
    client.sendall(sent)
    return client


def test_every_line_of_the_log_is_json_and_requests_are_among_them(live):
    assert live.ask(PREDICT, {}, {"X-Request-ID": "job-7"})[0] == 200
    assert [line["status"] for line in live.log() if line.get("request_id") == "job-7"] == [200]


def test_slow_and_idle_clients_starve_nobody(live):
    stalls = (b"", HEAD, HEAD + b"Content-Length: 100\r\n\r\n{")
    with ExitStack() as clients:
        for sent in stalls * 60:
            clients.enter_context(opened(live, sent))
        assert live.ask("/health/ready")[0] == live.ask(PREDICT, {})[0] == 200


def test_too_large_a_body_is_refused_from_its_header_alone(live):
    with opened(live, HEAD + b"Content-Length: 99999999999\r\n\r\n") as client:
        assert client.recv(12) == b"HTTP/1.1 413"


def test_a_client_that_sends_too_large_a_body_still_gets_to_read_the_refusal(live):
    assert live.ask(PREDICT, " " * limits.BODY_BYTES)[0] == 413


def test_the_service_runs_without_the_fitting_libraries():
    imports = "import sys, wearcast.api.app, wearcast.api.hosting.server; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", imports], text=True).split()
    assert "flask" in loaded
    assert not {"pymc", "arviz", "pandas", "scipy.stats", "wearcast.fitting"} & set(loaded)


def test_the_thread_limit_is_set_before_numpy_is_imported():
    imports = "import sys, wearcast.cli.serve; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", imports]).returncode == 0


def test_a_port_in_use_exits_2_with_the_remedy(store):
    with server.listen("127.0.0.1", 0) as taken:
        command = ["serve", "--store", store.location, "--port", str(taken.getsockname()[1])]
        ran = subprocess.run([sys.executable, "-m", "wearcast", *command], capture_output=True)
    assert ran.returncode == 2
    assert b"Choose another --host or --port" in ran.stderr


@pytest.mark.slow
def test_counters_survive_their_workers_and_files_do_not_pile_up(store, tmp_path):
    with serving(store.location, workers=2, TMPDIR=str(tmp_path)) as live:
        for starts in (2, 4, 6):
            eventually(lambda n=starts: live.metric("wearcast_worker_starts_total") == n)
            for _ in range(10):
                assert live.ask(PREDICT, {})[0] == 200
            assert live.metric("wearcast_predictions_total") == 5 * starts
            assert {file.stem[-2:] for file in tmp_path.glob("wearcast-*/*.db")} == {"_0", "_1"}
            doomed = live.workers()
            for worker in doomed:
                worker.kill()
            eventually(lambda doomed=doomed: not set(doomed) & set(live.workers()))
    assert not list(tmp_path.glob("wearcast-*"))


def test_sigterm_finishes_the_request_in_flight_and_drops_idle_connections(store):
    with serving(store.location) as live, closing(live.connect()) as idle:
        exchange(idle, "/health/live")
        with opened(live, HEAD + b"Content-Length: 2\r\nExpect: 100-continue\r\n\r\n") as client:
            assert client.recv(100).startswith(b"HTTP/1.1 100")
            live.process.terminate()
            assert idle.sock.recv(1) == b""
            client.sendall(b"{}")
            assert b'"mean_remaining"' in client.makefile("rb").read()
        assert live.process.wait() == 0


def test_sigterm_tells_busy_clients_before_closing_on_them(store):
    def ask_until_told(connection):
        while connection.sock:
            status, _ = exchange(connection, "/health/live")
        return status

    with serving(store.location) as live, ThreadPoolExecutor(16) as pool:
        connections = [live.connect() for _ in range(16)]
        for connection in connections:
            exchange(connection, "/health/live")
        last_statuses = pool.map(ask_until_told, connections)
        live.process.terminate()
        assert set(last_statuses) == {200}


@pytest.mark.slow
def test_every_worker_follows_a_store_on_s3_and_outlives_it():
    with ExitStack() as s3:
        location = s3.enter_context(mock_bucket()) + "/followed"
        store = open_store(location)
        store.publish(wear(10), "pump")
        with serving(location, 2, WEARCAST_RELOAD_SECONDS="0.2") as live:
            assert eventually(lambda: live.ask(PREDICT, {})[1].get("threshold")) == 10
            store.publish(wear(20), "pump")
            eventually(lambda: sum(line.get("version") == 2 for line in live.log()) == 2)
            assert live.metric("wearcast_model_version") == 2
            s3.close()
            eventually(lambda: live.metric("wearcast_store_errors_total"), every=0.2)
            assert live.ask(PREDICT, {})[1]["threshold"] == 20


def test_a_request_for_a_whole_url_is_answered(live):
    assert live.ask(f"{live.url}{PREDICT}?version=1", {})[0] == 200
    assert live.ask(f"{live.url}/health/live")[0] == 200


def test_a_client_that_shuts_its_own_side_still_gets_its_answer(live):
    for _ in range(20):
        with opened(live, HEAD + b"Content-Length: 2\r\n\r\n{}") as client:
            client.shutdown(socket.SHUT_WR)
            assert b'"mean_remaining"' in client.makefile("rb").read()
    with opened(live, HEAD + b"Content-Length: 20\r\n\r\n{}") as client:
        client.shutdown(socket.SHUT_WR)
        assert b"200 OK" not in client.makefile("rb").read()


def test_gunicorn_is_pinned_to_the_version_whose_internals_were_tried():
    assert any(
        each.startswith(f"gunicorn=={version('gunicorn')};") for each in requires("wearcast")
    )


def test_the_start_time_is_the_servers_and_not_a_workers(store):
    with serving(store.location) as live:
        started = eventually(lambda: live.metric("wearcast_start_time_seconds"))
        eventually(live.workers)[0].kill()
        eventually(lambda: live.metric("wearcast_worker_starts_total") == 2)
        assert live.metric("wearcast_start_time_seconds") == started
