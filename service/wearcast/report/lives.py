"""Plots of how units wear and how long they last, drawn from the answers that the service gives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wearcast import answers
from wearcast.data.units import UNNAMED, Unit
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query
from wearcast.report.canvas import (
    BAND,
    INK,
    MAIN,
    SHAPE_COLOURS,
    canvas,
    label,
    legend,
    plain,
    time_label,
)
from wearcast.report.marks import draw_record, mark_fleet
from wearcast.summaries.blocks import figure as stated
from wearcast.summaries.blocks import heading
from wearcast.summaries.models import shape_of

MOST_UNITS = 100
"""More curves than this cannot be told apart, so units are taken at even intervals."""
# The plot of paths has a row for each tested stress, up to this many, so that it fits a page.
_MOST_STRESSES = 6
_PART_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00")


def paths(model: FittedModel) -> Figure:
    """Plot the fleet's readings over a new unit's predictive band, at each tested stress."""
    stresses = _stresses(model)
    figure, grid = canvas(
        len(stresses), len(model.characteristic_names), 2.6 if model.stress else 4.2
    )
    for row, stress in zip(grid, stresses, strict=True):
        start = max(part.start for part in model.characteristics)
        end = max(part.end for part in model.characteristics)
        end *= 1 if model.training.units else 1.5
        query = Query(horizons=np.linspace(start, end, 41).tolist(), stress=stress)
        bands = _parts(model, answers.forecast(model, Unit(), query))
        for axes, (name, band) in zip(row, bands.items(), strict=True):
            draw_band(axes, band, "new unit")
            drawn = {}
            for unit, facts in _sample_of_units(model):
                path = unit.trajectories.get(name)
                if path and _nearest(stresses, unit.stress) == stress:
                    style = _style(facts, name) | {"marker": "." if len(path) <= 25 else ""}
                    axes.plot(path.times, path.values, markersize=3, **style)
                    drawn[unit.id] = path
            mark_fleet(axes, model, name, drawn)
            title = ", ".join(filter(None, (name, _stress_title(stress))))
            label(axes, time_label(model.time_unit), heading("Value", model.value_unit), title)
    legend(figure)
    return figure


def forecast(model: FittedModel, unit: Unit, answer: Json) -> Figure:
    """Plot one unit's readings, and the band in which its later ones are expected."""
    figure, grid = canvas(1, len(model.characteristic_names), 4.2)
    for axes, (name, band) in zip(grid.flat, _parts(model, answer).items(), strict=True):
        draw_band(axes, band, "forecast")
        for path_name, path in unit.trajectories.items():
            if path_name == name or UNNAMED in (path_name, name):
                draw_record(axes, path, name, answer)
        label(axes, time_label(model.time_unit), heading("Value", model.value_unit), name)
    legend(figure)
    return figure


def rates(model: FittedModel) -> Figure:
    """Plot each unit's expected rate of degradation over the time for which it was read."""
    figure, grid = canvas(1, len(model.characteristic_names))
    units = _sample_of_units(model) or [(Unit(), {})]
    query = Query(outliers="keep")
    prognoses = model.prognoses(
        [unit for unit, _ in units], replace(query, bounds=False), shapes=False
    )
    for index, (axes, part) in enumerate(zip(grid.flat, model.characteristics, strict=True)):
        for (unit, facts), prognosis in zip(units, prognoses, strict=True):
            path = unit.trajectories.get(part.name)
            if not isinstance(prognosis, Prognosis) or not prognosis.path or (facts and not path):
                continue
            end = path.times[-1] if path and path.times[-1] > part.start else part.end
            times = np.linspace(max(part.start, 0.03 * end), end, 40)
            style = _style(facts, part.name) if facts else {"label": "new unit"}
            axes.plot(times, prognosis.path.rates(times)[index], **style)
        axes.axhline(0, color=BAND, linewidth=0.6)
        axes.set_xlim(left=min(part.start, axes.get_xlim()[0]))
        quantity = "Relative rate" if part.logarithmic else "Rate"
        way = "rise" if part.direction == "rising" else "fall"
        per = model.time_unit and f"per {model.time_unit}"
        label(axes, time_label(model.time_unit), heading(f"{quantity} of {way}", per), part.name)
    legend(figure)
    return figure


def lifetime(model: FittedModel, unit: Unit) -> Figure:
    """Plot reliability with its bounds, and the density of the time of failure."""
    query = Query(probabilities=[0.001, 0.5, 0.995])
    rows = answers.predict(model, unit, query, ["percentiles"])["percentiles"]
    early, median, late = (row["remaining"] for row in rows)
    end = min(late or np.inf, 4 * (median or np.inf))
    end = end if 0 < end < np.inf else 3 * model.oldest_age
    begin = max(0.0, (early or 0.0) - 0.15 * end) if (early or 0.0) < end else 0.0
    query = replace(query, horizons=np.linspace(begin, end, 121).tolist())
    answer = answers.predict(model, unit, query, ["reliability"])

    figure, ((left, right),) = canvas(1, 2)
    times, value, lower, upper = _columns(answer["reliability"])
    if (upper > lower).any():
        left.fill_between(
            times, lower, upper, color=MAIN, alpha=0.2, lw=0, label="parameter bounds"
        )
    curves = [("the unit", value, MAIN, "-")]
    for at, (name, part) in enumerate(answer.get("characteristics", {}).items()):
        colour = _PART_COLOURS[at % len(_PART_COLOURS)]
        curves.append((f"only {name}", _columns(part["reliability"])[1], colour, "--"))
    if "failure_causes" in answer:
        wear = model.prognosis(unit, replace(query, bounds=False), shapes=False).life_by_wear
        curves.append(("by wear alone", wear.reliability(np.array(query.horizons))[0], BAND, ":"))
    for name, reliability, colour, dashes in curves:
        left.plot(times, reliability, dashes, color=colour, label=plain(name))
        density = -np.diff(reliability) / np.diff(times)
        right.plot((times[1:] + times[:-1]) / 2, density, dashes, color=colour)
    left.set_ylim(0, 1.02)
    right.set_ylim(bottom=0)
    label(left, time_label(model.time_unit), "Reliability", _stress_title(answer.get("stress")))
    label(right, time_label(model.time_unit), "Density of the time of failure")
    legend(figure)
    return figure


def _parts(model: FittedModel, answer: Json) -> dict[str, Json]:
    return answer.get("characteristics") or {model.characteristic_names[0]: answer}


def _columns(rows: Sequence[Json]) -> Floats:
    """Return the rows' times, values and bounds as arrays. A null becomes NaN, and so a gap."""
    keys = ("time", "value", "lower", "upper")
    return np.array([[row[key] for row in rows] for key in keys], dtype=float)


def draw_band(axes: Axes, part: Json, whose: str) -> None:
    times, median, lower, upper = _columns(part["forecast"])
    axes.fill_between(times, lower, upper, color=BAND, alpha=0.25, lw=0, label=f"{whose}: 90% band")
    axes.plot(times, median, color=INK, linewidth=1.4, zorder=3, label=f"{whose}: median")
    if part["threshold"] is not None:
        axes.axhline(part["threshold"], color=INK, linestyle="--", linewidth=1, label="threshold")


def _sample_of_units(model: FittedModel) -> list[tuple[Unit, Json]]:
    """Return up to `MOST_UNITS` training units, each with what the fit found out about it."""
    pairs = list(zip(model.training.units, model.facts.get("units", ()), strict=False))
    return pairs[:: len(pairs) // (MOST_UNITS + 1) + 1]


def _style(facts: Json, name: str) -> dict[str, Any]:
    shape = (shape_of(facts, name) or {}).get("label")
    colour = SHAPE_COLOURS.get(shape or "", BAND)
    return {"color": colour, "linewidth": 0.9, "alpha": 0.8, "label": f"{shape or 'unknown'} rate"}


def _stresses(model: FittedModel) -> list[float | None]:
    if not model.stress:
        return [None]
    tested = {stress for stress in model.training.stresses if not model.stress.resting(stress)}
    levels = sorted(tested | {model.stress.low, model.stress.high})
    chosen = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_STRESSES)).round()
    return [levels[int(at)] for at in chosen]


def _nearest(stresses: Sequence[float | None], stress: float | None) -> float | None:
    return min(stresses, key=lambda level: abs((level or 0.0) - (stress or 0.0)))


def _stress_title(stress: float | None) -> str:
    return "" if stress is None else f"at a stress of {stated(stress)}"
