"""The look that every plot shares."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from wearcast.summaries.blocks import heading, number, printable, scientific

# These are Okabe and Ito's colours, which readers with colour blindness can tell apart.
SHAPE_COLOURS = {
    "constant": "#0072b2",
    "increasing": "#d55e00",
    "decreasing": "#009e73",
    "bathtub": "#cc79a7",
    "unimodal": "#e69f00",
}
INK = "#1f2933"  # Medians and thresholds are nearly black.
MAIN = "#0072b2"  # A plot's main curve is blue.
WARNING = "#d55e00"  # What went wrong is vermilion.
BAND = "#8795a1"  # Predictive bands are grey.


# Every figure has this width, so that text is the same size throughout a report.
_WIDTH_INCHES = 9.0


class _Ticks(Formatter):
    """This writes each tick in full, with no offset or multiplier in a corner to be overlooked."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        reach = max(map(abs, self.axis.get_view_interval())) if self.axis else 0.0
        if abs(x) <= 1e-12 * reach:
            return "0"
        return (number if 1e-3 <= reach < 1e7 else scientific)(x, 12)


def canvas(rows: int, columns: int, height: float = 3.6) -> tuple[Figure, Any]:
    """Return a figure that belongs to no window, and its (rows, columns) array of axes."""
    figure = Figure(figsize=(_WIDTH_INCHES, height * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e4e7eb", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        for axis, most in ((axes.xaxis, 8 // columns + 1), (axes.yaxis, round(1.6 * height) + 1)):
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(_Ticks())
    return figure, grid


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set_xlabel(plain(x))
    axes.set_ylabel(plain(y))
    axes.set_title(plain(title), loc="left", fontsize=10, fontweight="bold")


def legend(figure: Figure) -> None:
    """Add one legend for all the axes, with each label once."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    entries = {text: handle for of_axes in pairs for handle, text in of_axes}
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=min(len(entries), 4),
        frameon=False,
        fontsize=9,
    )


def time_label(unit: str | None) -> str:
    return heading("Time in service", unit)


def plain(text: str) -> str:
    """Escape a user's text, so that Matplotlib finds no formula in it."""
    return printable(text).replace("$", r"\$")
