"""A real `wearcast serve` on loopback, for tests, drills and benchmarks."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families


def eventually(condition, seconds=60, every=0.02):
    """What `condition` returns once it is true. The deadline is only there to end a hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "The condition never held."
        time.sleep(every)
    return result


def metric(exposition, name, **labels):
    """The sum of a metric's samples that have these labels."""
    return sum(
        sample.value
        for family in text_string_to_metric_families(exposition)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )


def exchange(connection, path, body=None, headers=None):
    """The status, and the body: parsed if it is JSON. With a `body` the request is a POST."""
    sent = None if body is None else json.dumps(body).encode()
    headers = {"Content-Type": "application/json", **(headers or {})}
    connection.request("GET" if body is None else "POST", path, sent, headers)
    response = connection.getresponse()
    text = response.read().decode()
    return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen
    port: int
    log_file: Path

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def connect(self):
        return HTTPConnection("127.0.0.1", self.port, timeout=60)

    def ask(self, path, body=None, headers=None):
        with closing(self.connect()) as connection:
            return exchange(connection, path, body, headers)

    def metric(self, name, **labels):
        return metric(self.ask("/metrics")[1], name, **labels)

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def log(self):
        return [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1]]


@contextmanager
def running(command, **environment):
    """A gunicorn that was told to bind port 0, once it says which port it got."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("WEARCAST_")}
    with tempfile.NamedTemporaryFile(suffix=".log") as log:
        log_file = Path(log.name)
        process = subprocess.Popen(command, env=inherited | environment, stdout=log, stderr=log)

        def listening():
            assert process.poll() is None, log_file.read_text()
            return re.search(r"Listening at: http://[\d.]+:(\d+)", log_file.read_text())

        try:
            yield Server(process, int(eventually(listening, every=0.005)[1]), log_file)
        finally:
            process.terminate()
            process.wait()


def serving(store, workers=1, **environment):
    command = [sys.executable, "-m", "wearcast", "serve", "--port", "0", "--store", str(store)]
    return running([*command, "--workers", str(workers)], **environment)
