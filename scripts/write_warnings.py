"""Print docs/warnings.md, from the registry of warning codes. `make warnings` runs this."""

from collections.abc import Mapping

from wearcast.messages.codes import of_models, of_tables, of_units
from wearcast.messages.codes.entry import Entry

INTRODUCTION = """\
# Warnings

Each warning has a `code` for programs, a `message` for people, and a `severity`. A **doubt** is a
reason not to act on a result as it stands, and makes an answer's `trusted` false. A **note** is
worth knowing. A code keeps its meaning from release to release, but a message may be reworded.

<!-- `make warnings` writes this page from service/wearcast/messages/codes. -->
"""

SECTIONS: list[tuple[str, str, Mapping[str, Entry]]] = [
    ("Doubts about a unit", "These come with the unit's answer.", of_units.DOUBTS),
    (
        "Doubts about a model",
        "These are in the model's document and in every one of its answers. `fit --strict`\n"
        "publishes no model that has one.",
        of_models.DOUBTS,
    ),
    (
        "Notes on a unit",
        "These come with the unit's answer. `fit` uses some of them for its own units too.",
        of_units.NOTES,
    ),
    ("Notes on a fit", "These are in the model's document.", of_models.NOTES),
    ("Trials of a model", "`backtest` and `evaluate` give these.", of_models.OF_TRIALS),
    ("Reading a table", "Any command that reads a table can give these.", of_tables.OF_READING),
    (
        "Findings in the readings",
        "`inspect` gives these, with the readings that each is about. Other commands warn of a\n"
        "likely typing error too.",
        of_tables.FINDINGS,
    ),
    (
        "Answering a table",
        "These come when a table's units are put to a model.",
        of_tables.OF_SCORING,
    ),
]


def page() -> str:
    lines = [INTRODUCTION]
    for title, text, entries in SECTIONS:
        lines += [f"## {title}\n", f"{text}\n", "| Code | Meaning |", "|---|---|"]
        lines += [f"| `{code}` | {entry.meaning} |" for code, entry in entries.items()]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
