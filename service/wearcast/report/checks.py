"""Plots that show whether a model can be believed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.residuals import Residuals
from wearcast.report.canvas import BAND, INK, MAIN, canvas, label, plain
from wearcast.summaries.blocks import Document, fixed
from wearcast.summaries.trials import candidate

_MOST_POINTS = 2000


def residuals(model_residuals: Residuals) -> Figure:
    """Q-Q and P-P plots, with the band in which each point of a true model lies 90% of the time."""
    by_characteristic = model_residuals.by_characteristic
    figure, grid = canvas(len(by_characteristic), 2)
    for (left, right), (name, uniform) in zip(grid, by_characteristic.items(), strict=True):
        count = uniform.size
        ranks = np.unique(np.linspace(1, count, _MOST_POINTS).round().astype(int))
        seen, expected = np.sort(uniform)[ranks - 1], (ranks - 0.5) / count
        bounds = special.betaincinv(ranks, count + 1 - ranks, [[0.05], [0.95]])
        for axes, scale in ((left, special.ndtri), (right, np.asarray)):
            axes.fill_between(scale(expected), *scale(bounds), color=BAND, alpha=0.25, lw=0)
            axes.plot(scale(expected), scale(expected), color=INK, linewidth=0.8)
            _points(axes, scale(expected), scale(seen))
        of = f" of {name}" if name else ""
        label(left, "Normal quantile", "Residual, as a normal score", f"Q-Q{of}")
        label(right, "Expected probability", "Residual", f"P-P{of}")
    return figure


def posterior(model: FittedModel) -> Figure:
    """Each parameter's distribution and, under MCMC, its chains."""
    draws, sampled = model.draws, model.facts["method"] == "mcmc"
    figure, grid = canvas(len(draws) if sampled else (len(draws) + 1) // 2, 2, 1.7)
    places = iter(grid.flat)
    for name, chains in draws.items():
        facts, axes = model.facts["parameters"][name], next(places)
        low, high = np.quantile(chains, [0.005, 0.995])
        stretched = low > 0 and high > 100 * low
        edges = (np.geomspace if stretched else np.linspace)(low, high, 41)
        axes.hist(chains.ravel(), edges, color=MAIN, alpha=0.6)
        axes.axvline(facts["estimate"], color=INK, linewidth=1)
        axes.set_yticks([])
        if stretched:
            axes.set_xscale("log")
        label(axes, "", "", name)
        if sampled:
            trace, stride = next(places), chains.shape[1] // 500 + 1
            steps = np.arange(chains.shape[1])[::stride]
            trace.plot(steps, chains[:, ::stride].T, linewidth=0.4, alpha=0.7, rasterized=True)
            if stretched:
                trace.set_yscale("log")
            label(trace, "", "", f"R-hat {fixed(facts['r_hat'], 3)}, ESS {fixed(facts['ess'], 0)}")
    for unused in places:
        unused.set_visible(False)
    return figure


def copula(model_residuals: Residuals) -> Figure:
    """Pairs of residuals, as normal scores, over the contours of the fitted copula."""
    names = list(model_residuals.by_characteristic)
    scores = special.ndtri(model_residuals.paired)[:, :_MOST_POINTS]
    figure, grid = canvas(len(model_residuals.dependences), 1, 4.6)
    x, y = np.meshgrid(*[np.linspace(-3.5, 3.5, 81)] * 2)
    for axes, pair in zip(grid.flat, model_residuals.dependences, strict=True):
        first, second = pair.positions
        joint = pair.log_density((special.ndtr(x), special.ndtr(y)))
        height = joint - (x**2 + y**2) / 2
        axes.contour(
            x, y, height - height.max(), [-4.5, -3, -1.5, -0.5], colors=BAND, linestyles="-"
        )
        _points(axes, scores[first], scores[second])
        axes.set_box_aspect(1)
        tau = fixed(pair.kendall_tau, 2)
        label(axes, names[first], names[second], f"{pair.copula}, Kendall's tau {tau}")
    return figure


def comparison(result: Document) -> Figure:
    """How far each model is behind the best of its group, with two standard errors."""
    groups = [group["rows"] for group in result["groups"]]
    figure, grid = canvas(len(groups), 1, 1.0 + 0.26 * max(map(len, groups)))
    for axes, rows in zip(grid.flat, groups, strict=True):
        keys = ("elpd_diff", "elpd_diff_se")
        behind, error = np.abs(np.array([[row[key] for row in rows] for key in keys], float))
        axes.errorbar(behind, range(len(rows)), xerr=2 * error, fmt="o", color=MAIN, markersize=4)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_yticks(range(len(rows)), [plain(candidate(row)) for row in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        label(axes, "ELPD behind the best, ± 2 standard errors", "")
    return figure


def _points(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
    axes.plot(x, y, ".", color=MAIN, markersize=4, rasterized=x.size > 400)
