"""The plots of a backtest or an evaluation."""

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from wearcast.report.canvas import BAND, INK, MAIN, WARNING, canvas, label, legend
from wearcast.summaries.blocks import Document, figure, heading, measured

# The calibration plot's axes are linear below this risk and logarithmic above, so that 0 shows.
_LEAST_LOGARITHMIC_RISK = 0.01
_RISK_TICKS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0)
# A lives plot reaches to at most this many times the longest true life.
_MOST_LIVES_SHOWN = 2


def calibration(result: Document, time_unit: str | None) -> Figure:
    """Plot the share that failed against the risk given, for the model and for age alone."""
    risk = result["risk"]
    plot, grid = canvas(1, 2, 4.4)
    panels = (("The model", risk, MAIN), ("Age alone", risk["baseline"], BAND))
    horizon = measured(figure(risk["horizon"]), time_unit)
    for axes, (title, scores, colour) in zip(grid.flat, panels, strict=True):
        if not scores:
            axes.set_visible(False)
            continue
        keys = ("predicted", "observed", "predictions")
        predicted, observed, counts = np.array(
            [[g[k] for g in scores["calibration"]] for k in keys]
        )
        # These are Jeffreys' 90 % bounds on each share.
        failures = observed * counts
        bounds = special.betaincinv(failures + 0.5, counts - failures + 0.5, [[0.05], [0.95]])
        axes.plot([0, 1], [0, 1], color=INK, linewidth=0.8)
        axes.vlines(
            predicted, np.minimum(bounds[0], observed), np.maximum(bounds[1], observed), colour
        )
        axes.plot(predicted, observed, "o", color=colour, clip_on=False)
        labels = [f"{tick:.0%}" for tick in _RISK_TICKS]
        axes.set_xscale("symlog", linthresh=_LEAST_LOGARITHMIC_RISK, linscale=0.5)
        axes.set_yscale("symlog", linthresh=_LEAST_LOGARITHMIC_RISK, linscale=0.5)
        axes.set_xticks(_RISK_TICKS, labels)
        axes.set_yticks(_RISK_TICKS, labels)
        axes.set(xlim=(0, 1), ylim=(0, 1), box_aspect=1)
        label(axes, f"Risk given of failing within {horizon}", "Share that failed", title)
    return plot


def lives(result: Document, time_unit: str | None) -> Figure:
    """Plot the predicted against the true lives, at each share of life seen and in late life."""
    failed = [row for row in result["predictions"] if not row["censored"]]
    keys = ("share", "life", "median", "lower", "upper")
    seen, life, median, lower, upper = np.array([[row[k] for row in failed] for k in keys], float)
    shares = [row["share"] for row in result["by_share"]]
    if (result.get("late_life") or {}).get("predictions"):
        shares.append(seen.max())
    plot, grid = canvas(1, len(shares))
    longest = min(np.nanmax([life, upper]), _MOST_LIVES_SHOWN * life.max())
    reach = [0.9 * np.nanmin([life, lower]), 1.05 * longest]
    upper = np.nan_to_num(upper, nan=reach[1])
    covered = (lower <= life) & (life <= upper)
    kinds = ((covered, MAIN, "interval holds the life"), (~covered, WARNING, "interval misses"))
    for axes, share in zip(grid.flat, shares, strict=True):
        axes.plot(reach, reach, color=INK, linewidth=0.8)
        for kind, colour, meaning in kinds:
            shown = kind & (seen == share)
            axes.vlines(life[shown], lower[shown], upper[shown], colour, linewidth=0.8, alpha=0.6)
            axes.plot(life[shown], median[shown], ".", color=colour, label=meaning)
        axes.set(xlim=reach, ylim=reach)
        predicted = heading("Predicted life", time_unit) if share == shares[0] else ""
        label(axes, heading("True life", time_unit), predicted, f"{share:.0%} of life seen")
    legend(plot)
    return plot
