"""Readings from a web server on loopback."""

import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import wearcast
from tests.support.tables import paths
from wearcast.errors import InputError
from wearcast.runtime import remote

TABLE = b"unit,time,value\nA,0,0\nA,1,1.5\n"
PATHS = {"A": ([0, 1], [0, 1.5])}
SIGNED = "/a%2Fb.csv?Expires=1&Signature=ab%2Fc%2Bd%3D&tag=Plant::Pump%7E1"


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    for name in ("http_proxy", "no_proxy", "HTTP_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)


@contextmanager
def web_server(pages):
    """Yield the host and port of a server that has exactly these targets. Text is a redirect."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            page = pages.get(self.path)
            if isinstance(page, threading.Event):
                page.wait()
                return
            self.send_response(404 if page is None else 302 if isinstance(page, str) else 200)
            if isinstance(page, str):
                self.send_header("Location", page)
            self.end_headers()
            self.wfile.write(page if isinstance(page, bytes) else b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_web_server_is_read_and_its_secrets_are_not_shown():
    pages = {"/r.csv.gz?token=hunter3": gzip.compress(TABLE), "/moved": "/gone?sig=hunter4"}
    with web_server(pages) as host:
        assert paths(wearcast.read(f"http://ann:hunter2@{host}/r.csv.gz?token=hunter3")) == PATHS
        for target in ("missing.csv?token=hunter3", "moved"):
            with pytest.raises(InputError, match="cannot be read: 404") as refused:
                wearcast.read(f"http://ann:hunter2@{host}/{target}")
            assert "hunter" not in str(refused.value)


def test_a_signed_url_is_sent_exactly_as_it_was_given():
    pages = {SIGNED: TABLE, "/latest": SIGNED, "/M%C3%A4rz%20100%25.csv": TABLE}
    with web_server(pages | {"/spaced": "/a b.csv?sig=1", "/a%20b.csv?sig=1": TABLE}) as host:
        for target in (SIGNED, "/latest", "/März 100%.csv", "/spaced"):
            assert paths(wearcast.read(f"http://{host}{target}")) == PATHS


def test_a_proxy_in_the_environment_is_used(monkeypatch):
    with web_server({}) as origin, web_server({f"http://{origin}/r.csv": TABLE}) as proxy:
        monkeypatch.setenv("HTTP_PROXY", f"http://{proxy}")
        assert paths(wearcast.read(f"http://{origin}/r.csv")) == PATHS


def test_a_download_has_no_limit_on_its_whole_time():
    files, _ = remote.file_system("http://127.0.0.1/r.csv", "data")
    assert files.client_kwargs["timeout"].total is None


def test_a_silent_server_is_given_up(monkeypatch):
    monkeypatch.setattr(remote, "SILENCE_SECONDS", 0.05)
    released = threading.Event()
    with web_server({"/r.csv": released}) as host:
        try:
            with pytest.raises(InputError, match=r"cannot be read: .*[Tt]imeout"):
                wearcast.read(f"http://{host}/r.csv")
        finally:
            released.set()
