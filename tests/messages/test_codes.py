"""The registry holds exactly the codes that the source uses, and the manual is made from it."""

import ast
from collections import Counter

from scripts.write_warnings import SECTIONS, page
from tests.support.tools import ROOT

REGISTERED = [code for *_, entries in SECTIONS for code in entries]
MAKERS = ("Notice", "notice", "Finding", "_similar", "tally.add")
ONLY_IN_STORED_MODELS = {"early_failures"}


def nodes_outside_the_registry():
    for path in (ROOT / "service/wearcast").rglob("*.py"):
        if path.parent.name != "codes":
            yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_the_registry_holds_every_code_that_is_made_and_none_that_is_not():
    made, mentioned = set(), set()
    for node in nodes_outside_the_registry():
        if isinstance(node, ast.Constant):
            mentioned.add(node.value)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(MAKERS):
            made |= {code.value for code in node.args[:1] if isinstance(code, ast.Constant)}
    assert len(made) > 80
    assert made - set(REGISTERED) == set()
    assert set(REGISTERED) - mentioned == ONLY_IN_STORED_MODELS


def test_no_code_is_registered_twice():
    assert [code for code, count in Counter(REGISTERED).items() if count > 1] == []


def test_the_manuals_page_is_up_to_date():
    assert (ROOT / "docs/warnings.md").read_text(encoding="utf-8") == page(), "Run `make warnings`."
