"""scripts/loosen.toml keeps up with the source and the tests that it names."""

import ast
from pathlib import Path

from scripts.loosen import assignments_to, source_of, trials


def test_every_number_is_assigned_once_in_its_module():
    trees = {module: ast.parse(source_of(module).read_text("utf-8")) for module, *_ in trials()}
    assert trees
    missing = [
        f"{module}.{name}"
        for module, name, _, _ in trials()
        if len(assignments_to(name, trees[module])) != 1
    ]
    assert not missing


def test_every_file_or_folder_of_tests_exists():
    assert not {path for *_, tests in trials() for path in tests if not Path(path).exists()}
