"""The manual's commands and examples run, and print what it says they print.

`sh` and `python` blocks are run in order, in a folder like a fresh checkout, beside a server on
its store. A `json` or `text` block straight after one shows part of its output.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.server import eventually, serving
from tests.support.tables import paths, read
from wearcast.store import open_store

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("tutorial", "api", "cli", "data", "python", "models")),
    "docs/departures.md",
    "docs/judging.md",
    "docs/lifetimes.md",
    "docs/recent-readings.md",
    "docs/run-to-failure.md",
    "docs/usage.md",
]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NOT_RUN = re.compile(
    r"^(?:make|pip|git|cd|docker|helm|source|\.|wearcast serve)(?: (?:.*\\\n)*.*)?$", re.MULTILINE
)


def blocks(page):
    return BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))


def part_of(shown, real):
    """Whether `shown` is `real` with fields left out, lists cut short and numbers rounded."""
    if isinstance(shown, dict):
        return all(name in real and part_of(value, real[name]) for name, value in shown.items())
    if isinstance(shown, list):
        return len(shown) <= len(real) and all(map(part_of, shown, real))
    if isinstance(shown, Decimal):  # within one in the last digit shown
        return real is not None and abs(float(shown) - real) <= 10 ** shown.as_tuple().exponent
    return shown == real


def shell(script, server):
    def serving_the_newest():
        served = {each["name"]: each["version"] for each in server.ask("/v1/models")[1]["models"]}
        return served == {
            name: each[-1] for name, each in open_store().index().versions.items() if each
        }

    if "curl" in script:
        eventually(serving_the_newest)
    script = NOT_RUN.sub("", script).replace(":8000", f":{server.port}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", f'curl() {{ command curl --fail "$@"; }}\n{script}'],
        env=os.environ | {"PATH": path, "no_proxy": "localhost,127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_examples_run_and_print_what_is_shown(tmp_path, monkeypatch, capsys, page):
    for folder in ("examples", "models_store"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WEARCAST_STORE", raising=False)
    names, output, ran = {}, None, 0
    with serving(tmp_path / "models_store", WEARCAST_RELOAD_SECONDS="0.1") as server:
        for language, text in blocks(page):
            printed, output = output, None
            if language == "sh":
                output = shell(text, server)
            elif language == "python":
                exec(text, names)
                output = capsys.readouterr().out
            elif language == "json" and printed:
                assert part_of(json.loads(text, parse_float=Decimal), json.loads(printed)), printed
            elif language == "text" and printed:
                for line in set(text.splitlines()) - {"..."}:
                    assert " ".join(line.split()) in " ".join(printed.split()), printed
            ran += output is not None
    assert ran


def test_make_targets_exist():
    scripts = "".join(text for page in PAGES for kind, text in blocks(page) if kind == "sh")
    named = set(re.findall(r"^make (\w[\w-]*)", scripts, re.MULTILINE))
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert named
    assert named <= set(targets)


def test_sample_tables_are_read(tmp_path):
    samples = [text for language, text in blocks("docs/data.md") if language == "csv"]
    *layouts, dated = (read(tmp_path, text) for text in samples)
    assert [paths(fleet) for fleet in layouts] == [paths(layouts[0])] * 3
    assert paths(dated) == {"P-1": ([46, 96], [0.5, 1.25])}
