"""JSON as a table: records, columns, or units written as in a request."""

import json
import re
from typing import Any

from wearcast.errors import InputError

_UNIT_FIELDS = ("in_service", "stress", "age", "threshold", "relative_threshold")


def is_json(start: str) -> bool:
    """Say whether a text begins as JSON, even under a comment, so that it is not tried as CSV."""
    return bool(re.match(r'(?:(?://|```).*\n)*\s*(?:\{|\[\s*[\[{\]"])', start))


def tabulate(text: str) -> list[list[Any]]:
    """Return a JSON text as a table: the column names, and then the rows."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.split("\n") if line.strip()]
    return _table(document)


def _table(document: Any) -> list[list[Any]]:
    match document:
        case {"columns": list(names), "data": list(rows)}:
            return _table([names, *rows])
        case {"units": [dict(), *_] as units}:
            return _table(units)
        case {"unit": dict(unit)} if _is_unit(unit):
            return _table([unit])
        case dict() if _is_unit(document) and not any(
            isinstance(column, list) for name, column in document.items() if name in ("id", "unit")
        ):
            return _table([document])
        case list() if all(isinstance(row, list) for row in document):
            return document
        case list() if all(isinstance(record, dict) for record in document):
            if any(map(_is_unit, document)):
                document = [r for at, unit in enumerate(document, 1) for r in _readings(unit, at)]
            names = list(dict.fromkeys(name for record in document for name in record))
            return [names, *([record.get(name) for name in names] for record in document)]
        case dict() if len(nested := [v for v in document.values() if _is_records(v)]) == 1:
            return _table(nested[0])
        case dict() if all(isinstance(column, dict) for column in document.values()):
            keys = dict.fromkeys(key for column in document.values() for key in column)
            return [list(document), *([c.get(key) for c in document.values()] for key in keys)]
        case dict() if all(isinstance(column, list) for column in document.values()):
            if len({len(column) for column in document.values()}) == 1:
                return [list(document), *map(list, zip(*document.values(), strict=True))]
    raise InputError(
        'The JSON is not a table. Write a list of records such as {"unit": "A", "time": 0, '
        '"value": 0}, columns of equal length, or {"units": [...]} as in a fleet request.',
        "data",
    )


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _is_unit(record: dict[str, Any]) -> bool:
    named = (isinstance(record.get(field), dict) for field in ("characteristics", "sensors"))
    return isinstance(record.get("values"), list) or any(named)


def _readings(unit: dict[str, Any], position: int) -> list[dict[str, Any]]:
    shared = {"unit": unit.get("id", unit.get("unit", position))}
    if unit.get("age_known") is False:
        raise InputError(
            f"Unit {shared['unit']!r} has age_known, which a table cannot hold. Leave it out, and "
            "give --age-unknown.",
            "data",
        )
    shared |= {"known_age" if f == "age" else f: unit[f] for f in _UNIT_FIELDS if f in unit}
    paths = unit["characteristics"] if isinstance(unit.get("characteristics"), dict) else {"": unit}
    if isinstance(unit.get("sensors"), dict):
        paths = {name: unit | {"values": values} for name, values in unit["sensors"].items()}
    shared |= covariates if isinstance(covariates := unit.get("covariates"), dict) else {}
    records = []
    for name, path in paths.items():
        match path:
            case {"times": list(times), "values": list(values)} | {
                "dates": list(times),
                "values": list(values),
            } if len(times) == len(values):
                named = shared | ({"characteristic": name} if name else {})
                if isinstance(thresholds := unit.get("thresholds"), dict) and name in thresholds:
                    named |= {"threshold": thresholds[name], "relative_threshold": None}
                rows = [named | {"time": t, "value": x} for t, x in zip(times, values, strict=True)]
                if isinstance(stresses := path.get("stresses"), list):
                    if len(stresses) != len(rows):
                        raise InputError(
                            f"Unit {shared['unit']!r} needs a stress for each time.", "data"
                        )
                    rows = [
                        row | {"stress": stress} for row, stress in zip(rows, stresses, strict=True)
                    ]
                records += rows
            case _:
                raise InputError(
                    f"Unit {shared['unit']!r} needs lists of times and values of equal length.",
                    "data",
                )
    events = given if isinstance(given := unit.get("events") or [], list) else [given]
    return records + [_event(shared, event) for event in events]


def _event(shared: dict[str, Any], event: Any) -> dict[str, Any]:
    match event:
        case {"kind": kind, "time": when} | {"kind": kind, "date": when}:
            named = {name: event[name] for name in event.keys() & {"characteristic"}}
            return {"unit": shared["unit"], **named, "time": when, "event": kind}
    raise InputError(f"An event of unit {shared['unit']!r} needs a kind and a time.", "data")
