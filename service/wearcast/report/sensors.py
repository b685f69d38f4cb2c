"""Plots of health indices, failure modes and sensors."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.report.canvas import INK, MAIN, canvas, label, legend, plain, time_label
from wearcast.report.lives import MOST_UNITS, draw_band
from wearcast.report.marks import draw_events

_MODE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
# A bar chart shows at most this many sensors, so that their names stay legible.
_MOST_SENSORS = 25


def model_figures(model: FittedModel, document: Json) -> dict[str, Figure]:
    if not document["indices"]:
        return {}
    return {"indices": _indices(model, document), "modes": _modes(document["failure_modes"])}


def unit_figures(answer: Json) -> dict[str, Figure]:
    """Plot a unit's health index and the sensors that moved it, from the answer to a forecast."""
    moved = {row["sensor"]: row["value"] for row in answer["sensor_contributions"]}
    if not answer["failure_modes"]:  # The model has no health index.
        return {"sensors": _bars({"": moved}, "Log of the factor on the hazard")} if moved else {}
    figure, ((axes,),) = canvas(1, 1, 4.2)
    draw_band(axes, answer, "forecast")
    past = answer["index_history"]
    times, values = [row["time"] for row in past], [row["indices"][0] for row in past]
    axes.plot(times, values, ".-", color=MAIN, label="means of readings")
    draw_events(axes, answer["events"])
    label(axes, time_label(answer["time_unit"]), _title(0))
    legend(figure)
    bars = {"sensors": _bars({"": moved}, "Change in the health index")} if moved else {}
    return {"forecast": figure, **bars}


def _indices(model: FittedModel, document: Json) -> Figure:
    figure, grid = canvas(len(document["indices"]), 1, 2.8)
    pairs = list(zip(model.training.units, document["units"], strict=True))
    for unit, facts in pairs[:: len(pairs) // (MOST_UNITS + 1) + 1]:
        colour, mode = _colour(facts["failure_mode"] - 1), f"mode {facts['failure_mode']}"
        for axes, path in zip(grid.flat, unit.trajectories.values(), strict=True):
            axes.plot(path.times, path.values, color=colour, linewidth=0.8, alpha=0.7, label=mode)
            if facts["failed"]:
                axes.plot(facts["age"], path.values[-1], "x", color=INK, ms=4, label="failed")
    for index, axes in enumerate(grid.flat):
        label(axes, time_label(model.time_unit), _title(index))
    legend(figure)
    return figure


def _modes(modes: Sequence[Json]) -> Figure:
    changes = {f"mode {mode['mode']}": mode["sensor_changes"] for mode in modes}
    figure = _bars(changes, "Change over a life, in standard deviations of the noise")
    legend(figure)
    return figure


def _bars(series: Mapping[str, Mapping[str, float]], meaning: str) -> Figure:
    """Plot bars for the sensors that move most, with the largest at the top."""
    names = list(next(iter(series.values())))
    sizes = np.array([[changes[name] for name in names] for changes in series.values()], float)
    order = np.argsort(-np.abs(sizes).max(axis=0), kind="stable")[:_MOST_SENSORS]
    figure, grid = canvas(1, 1, 1.2 + order.size * (0.12 + 0.08 * len(series)))
    axes: Axes = grid[0, 0]
    height = 0.8 / len(series)
    for at, (name, row) in enumerate(zip(series, sizes, strict=True)):
        places = np.arange(order.size) + (at + 0.5) * height - 0.4
        axes.barh(places, row[order], height, color=_colour(at), label=name)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(range(order.size), [plain(names[at]) for at in order])
    axes.set_ylim(order.size - 0.5, -0.5)
    label(axes, meaning, "")
    return figure


def _colour(mode: int) -> str:
    return _MODE_COLOURS[mode % len(_MODE_COLOURS)]


def _title(index: int) -> str:
    return f"Index {index + 1}" if index else "Health index"
