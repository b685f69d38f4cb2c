"""What `inspect` found in a file."""

from collections.abc import Iterator

from wearcast.summaries.blocks import (
    Block,
    Document,
    Facts,
    Grid,
    digits_to_tell_apart,
    figure,
    listed,
    measured,
    number,
    span,
)

# This many ignored readings or events are listed, which is about a screen of them.
_LISTED = 20
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def inspection(document: Document) -> Iterator[Block]:
    how = document["read_as"]
    delimiter = how.get("delimiter")
    form = [
        how["format"],
        how.get("sheet") and f"sheet {how['sheet']}",
        how.get("encoding"),
        delimiter and f"separated by {_DELIMITERS.get(delimiter, delimiter)}",
        how["decimal"] == "," and "decimal commas",
        how["dates"] and f"dates {how['date_order'] or ''}".strip(),
        how["increments"] and "increments",
    ]
    columns = {
        f"{role} column".replace("_", "-").capitalize(): listed(names)
        for role, names in how["columns"].items()
    }
    yield Facts(
        "How it was read",
        {
            "File": ", ".join(filter(None, form)),
            "Files": how.get("files") and f"{how['files']:,}, of which this is the first",
            "Layout": how["layout"],
            **columns,
            "Ignored": listed(how["ignored_columns"]),
        },
    )
    stress, characteristics = document["stress"], document["characteristics"]
    yield Facts(
        "What it holds",
        {
            "Units": f"{document['units']:,} ({listed(document['unit_ids'], 5)})",
            "Readings": f"{document['readings']:,}",
            "Time": measured(_range(document["time_range"]), document["time_unit"]),
            "Value": None
            if characteristics
            else measured(_range(document["value_range"]), document["value_unit"]),
            "Direction": None if characteristics else document["direction"],
            "Stress": stress and listed([number(level) for level in stress["levels"]]),
        },
    )
    if characteristics:
        rows = [
            [
                name,
                f"{c['units']:,}",
                f"{c['readings']:,}",
                _range(c["value_range"]),
                c["direction"],
            ]
            for name, c in characteristics.items()
        ]
        yield Grid("", ["Characteristic", "Units", "Readings", "Values", "Direction"], rows)
    yield from cleaning(document)


def cleaning(document: Document) -> Iterator[Grid]:
    """List the readings that a fit leaves out, and the events that it follows."""
    if every := document.get("ignored_readings"):
        rows = every[:_LISTED]
        columns = {"Value": [figure(row["value"]) for row in rows]}
        columns["Reason"] = [row["reason"].replace("_", " ") for row in rows]
        yield Grid.of("Readings left out", _places(rows) | columns, _more(every))
    if every := document.get("events"):
        rows = every[:_LISTED]
        columns = {
            "Event": [f"{row['kind']}, assumed" if row["assumed"] else row["kind"] for row in rows]
        }
        yield Grid.of("Events", _places(rows) | columns, _more(every))


def _places(rows: list[Document]) -> dict[str, list[str]]:
    return {
        "Unit": [str(row["unit"]) for row in rows],
        "Characteristic": [row.get("characteristic", "") for row in rows],
        "Time": [number(row["time"], 6) for row in rows],
    }


def _more(rows: list[Document]) -> str:
    return f"These are the first {_LISTED}. --json lists more." if rows[_LISTED:] else ""


def _range(ends: list[float]) -> str:
    return span(ends[0], ends[1], digits=digits_to_tell_apart(ends))
