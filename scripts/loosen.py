"""Check that a test misses each tuned number of the core, by making it much looser in turn.

    python -m scripts.loosen [TEXT ...]

scripts/loosen.toml gives the looser values, and the tests to try. TEXT picks the numbers whose
names hold it. A number that no test misses needs a test, or should go.
"""

import ast
import multiprocessing
import os
import sys
import tomllib
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

import pytest

ROOT = Path(__file__).parents[1]
Trial = tuple[str, str, str, list[str]]
"""A module, a name in it, its looser value as Python, and the tests."""


def trials() -> Iterator[Trial]:
    for group in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["group"]:
        tests = [str(ROOT / "tests" / each) for each in group.pop("tests")]
        for module, numbers in group.items():
            yield from ((module, name, str(value), tests) for name, value in numbers.items())


def source_of(module: str) -> Path:
    return ROOT / "service" / "wearcast" / f"{module}.py"


def assignments_to(name: str, tree: ast.Module) -> list[int]:
    """Return the position of each statement at the top of a module that assigns to the name."""
    return [
        at
        for at, node in enumerate(tree.body)
        if isinstance(node, ast.Assign)
        and any(
            isinstance(each, ast.Name) and each.id == name for each in ast.walk(node.targets[0])
        )
    ]


def loosen(module: str, name: str, value: str) -> None:
    """From now on, the module is compiled with another value after the name's own."""
    path, original = source_of(module), SourceFileLoader.get_code
    tree = ast.parse(path.read_text("utf-8"))
    (at,) = assignments_to(name, tree)
    tree.body.insert(at + 1, ast.parse(f"{name} = {value}").body[0])

    def get_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
        return (
            compile(tree, path, "exec") if Path(loader.path) == path else original(loader, fullname)
        )

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign]


def first_failure(trial: Trial) -> tuple[Trial, str | None]:
    failed: list[str] = []

    class Recorder:
        def pytest_runtest_logreport(self, report: Any) -> None:
            failed.extend([report.nodeid] * report.failed)

    loosen(*trial[:3])
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    options = ["-x", "-m", "not (slow or long)", "-p", "no:cacheprovider"]
    pytest.main([*options, *trial[3]], [Recorder()])
    return trial, next(iter(failed), None)


if __name__ == "__main__":
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    chosen = [t for t in trials() if any(text in f"{t[0]}.{t[1]}" for text in sys.argv[1:] or [""])]
    unmissed = 0
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for (module, name, *_), test in pool.imap_unordered(first_failure, chosen):
            print(f"{module}.{name}: {test or 'NOT MISSED'}", flush=True)
            unmissed += test is None
    sys.exit(unmissed > 0)
