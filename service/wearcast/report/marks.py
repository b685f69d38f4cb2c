"""Ignored readings, events and changes of pace, marked on plots of paths."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from wearcast.data.units import Trajectory
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import LIKELY
from wearcast.report.canvas import MAIN

_IGNORED_COLOUR = "#d55e00"
_EVENT_COLOUR = "#7b3fa0"
_CHANGE_COLOUR = "#b2182b"
_CHANGE_LABEL = "change of pace"
_MARKERS = {"replaced": "s", "recalibrated": "D", "failed": "X", "removed": "o"}


def draw_record(axes: Axes, path: Trajectory, name: str, answer: Json) -> None:
    """Draw one unit's readings on its own clock, with its ignored readings and its events."""
    ignored = _concerning(answer["ignored_readings"], name)
    good = path.take(~np.isin(path.times.round(9), np.round([row["time"] for row in ignored], 9)))
    axes.plot(good.times, good.values, ".-", color=MAIN, label="readings")
    _mark_ignored(axes, [(row["time"], row["value"]) for row in ignored])
    draw_events(axes, _concerning(answer["events"], name))
    change = answer.get("characteristics", {}).get(name, answer)["pace_change"]
    if change and change["probability"] > LIKELY:
        axes.axvline(change["time"], color=_CHANGE_COLOUR, linestyle="-.", label=_CHANGE_LABEL)


def draw_events(axes: Axes, events: Sequence[Json]) -> None:
    for row in events:
        axes.axvline(row["time"], color=_EVENT_COLOUR, linestyle=":", label=_label(row))


def mark_fleet(
    axes: Axes, model: FittedModel, name: str, drawn: Mapping[str | None, Trajectory]
) -> None:
    """Mark what happened on the drawn paths, whose times count from each part's fitting."""
    ignored, events = (
        [row for row in _concerning(rows, name) if row["unit"] in drawn]
        for rows in (model.facts.get("ignored_readings", []), model.facts.get("events", []))
    )
    starts = {row["unit"]: row["time"] for row in events if row["kind"] == "replaced"}
    _mark_ignored(axes, [(r["time"] - starts.get(r["unit"], 0), r["value"]) for r in ignored])
    for row in events:
        path, age = drawn[row["unit"]], row["time"] - starts.get(row["unit"], 0)
        value, marker = np.interp(age, path.times, path.values), _MARKERS[row["kind"]]
        axes.plot(age, value, marker, color=_EVENT_COLOUR, mfc="none", zorder=4, label=_label(row))
    changes = model.facts.get("pace_changes")
    for change in changes["units"] if changes else ():
        if change["id"] in drawn and change["characteristic"] in (None, name):
            path, age = drawn[change["id"]], change["time"]
            value = np.interp(age, path.times, path.values)
            axes.plot(age, value, "^", color=_CHANGE_COLOUR, zorder=4, label=_CHANGE_LABEL)


def _mark_ignored(axes: Axes, points: Sequence[tuple[float, float]]) -> None:
    """Mark ignored readings. A wild one goes at the edge, where it does not flatten the rest."""
    if points:
        times, values = np.transpose(points)
        values = np.clip(values, *axes.get_ylim())
        axes.plot(times, values, "x", color=_IGNORED_COLOUR, zorder=4, label="ignored")


def _concerning(rows: Sequence[Json], name: str) -> list[Json]:
    return [row for row in rows if row.get("characteristic", name) == name]


def _label(event: Json) -> str:
    return f"{event['kind']}, assumed" if event["assumed"] else str(event["kind"])
