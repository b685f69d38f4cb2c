"""The plots of a model that learned from lifetimes: the probability plot, and the hazard."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from wearcast.data.units import Unit
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.report.canvas import MAIN, SHAPE_COLOURS, canvas, label, legend
from wearcast.summaries.blocks import figure as stated
from wearcast.summaries.blocks import heading, number

# The probability axis is marked at those of these percentages that are in view.
_PERCENTAGES = np.array([0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30, 63.2, 90, 99, 99.99])
# The axis of age goes on for this factor beyond the first and the last failure.
_AGE_MARGIN = 1.6
# The probability axis goes this far beyond the points, in the log of the cumulative hazard.
_PROBABILITY_MARGIN = 1.0
# A curve is drawn through this many ages.
_CURVE_POINTS = 60


def probability_plot(model: FittedModel, unit: Unit) -> Figure:
    """Plot the failed share on Weibull paper, where a Weibull law is a straight line.

    It has a curve for each tested stress, and one for the new `unit`.
    """
    figure, ((axes,),) = canvas(1, 1, 5.0)
    groups, heights = model.facts["observed"], list[float]()
    seen = [age for group in groups for age in group["ages"]] or [model.oldest_age]
    ages = np.geomspace(min(seen) / _AGE_MARGIN, max(seen) * _AGE_MARGIN, _CURVE_POINTS)
    by_stress: dict[float | None, Json | None] = {group["stress"]: group for group in groups}
    by_stress.setdefault(model.prognosis(unit, Query(), shapes=False).stress, None)
    for (stress, group), colour in zip(by_stress.items(), cycle(SHAPE_COLOURS.values())):
        life = model.prognosis(Unit(stress=stress), Query(), shapes=False).life
        value, lower, upper = (_on_paper(1 - curve) for curve in life.reliability(ages))
        name = "model, with 90% bounds" if stress is None else f"stress {stated(stress)}"
        axes.fill_between(ages, lower, upper, color=colour, alpha=0.15, lw=0)
        axes.plot(ages, value, color=colour, label=name)
        shown = value[-1:]
        if group:
            at_entry = float(life.distribution.reliability(np.array(group["entry"])))
            shown = _draw_points(axes, group, at_entry, colour)
        heights += shown[np.isfinite(shown)].tolist()
    axes.set_yticks(_on_paper(_PERCENTAGES / 100), [f"{share:g}%" for share in _PERCENTAGES])
    lowest, highest = min(heights, default=0.0), max(heights, default=0.0)
    axes.set_ylim(lowest - _PROBABILITY_MARGIN, highest + _PROBABILITY_MARGIN)
    _logarithmic_ages(axes)
    label(axes, heading("Age", model.time_unit), "Share that has failed")
    legend(figure)
    return figure


def hazard_plot(model: FittedModel, unit: Unit) -> Figure:
    """Plot a new unit's hazard, up to the age to which the fleet was seen."""
    prognosis = model.prognosis(unit, Query(bounds=False), shapes=False)
    life = prognosis.life.distribution
    ages = np.linspace(0, min(prognosis.reach, life.quantiles(0.999)), _CURVE_POINTS + 1)
    hazards = -np.diff(np.log(life.reliability(ages))) / np.diff(ages)
    figure, ((axes,),) = canvas(1, 1)
    axes.plot((ages[1:] + ages[:-1]) / 2, hazards, color=MAIN)
    axes.set_ylim(bottom=0)
    at = "" if prognosis.stress is None else f"at a stress of {stated(prognosis.stress)}"
    per = model.time_unit and f"1/{model.time_unit}"
    label(axes, heading("Age", model.time_unit), heading("Hazard", per), at)
    return figure


def _draw_points(axes: Axes, group: Json, reliability_at_entry: float, colour: str) -> Floats:
    """Draw the observed shares with their bounds, and return their heights.

    Nothing was seen before the earliest entry, so the model supplies the share lost by then.
    """
    value, lower, upper = (
        _on_paper(1 - reliability_at_entry * (1 - np.array(group[name])))
        for name in ("value", "lower", "upper")
    )
    axes.vlines(group["ages"], lower, upper, color=colour, alpha=0.35, linewidth=0.8)
    axes.plot(group["ages"], value, "o", color=colour, markersize=4, label="observed")
    return np.asarray(value)


def _on_paper(failed_share: Array) -> Array:
    """Return the height on Weibull paper, which is the log of the cumulative hazard."""
    return np.log(-np.log1p(-failed_share))


def _logarithmic_ages(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    is_wide = high > 1000 * low
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: number(age)))
    axes.xaxis.set_minor_formatter(NullFormatter())
