"""The plots hold the model's own numbers, and the page holds everything and runs nothing."""

import sys
from base64 import b64decode
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from tests.support.models import accelerated, pair, wear
from wearcast.data.units import Trajectory, Unit
from wearcast.errors import InputError, WearcastError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.report.canvas import SHAPE_COLOURS
from wearcast.report.figures import model_figures, unit_figures
from wearcast.report.page import render

MARKUP = "<script>alert(1)</script> $\\x$ 試\x01"
LIFE = stats.invgauss(5 / 400, scale=400)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def drawings(self):
        sources = (attributes["src"] for tag, attributes in self.tags if tag == "img")
        return [ElementTree.fromstring(b64decode(each.partition(",")[2])) for each in sources]


@cache
def fitted_pair():
    """With markup for a name wherever a user can give one."""
    fleet = pair().simulate(6, range(6))
    units = [
        Unit(f"{MARKUP}{u.id}", {MARKUP: u.trajectories["wear"], "p": u.trajectories["pressure"]})
        for u in fleet.units
    ]
    fleet = replace(fleet, units=tuple(units), time_unit=MARKUP, value_unit=MARKUP)
    options = FitOptions(model="wiener", method="mle", copula="frank", description=MARKUP)
    return fit_fleet(fleet, {MARKUP: 10, "p": 120}, options)


def lines(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


@pytest.mark.slow
def test_page_is_self_contained_and_user_text_stays_text():
    page = Page(render(fitted_pair()))
    links = [v for _, each in page.tags for k, v in each.items() if k in ("src", "href")]
    assert all(link.startswith(("#", "data:image/svg+xml;")) for link in links)
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    assert f"{MARKUP[:-1]}\ufffd6" in page.text
    drawings = page.drawings
    assert len(drawings) == 6
    for drawing in drawings:
        assert MARKUP[:-1] in "".join(drawing.itertext())
        assert not [each for each in drawing.iter() if each.tag.endswith("script")]


def test_paths_are_the_readings_in_the_colour_of_their_shape():
    model = fitted_pair()
    axes = model_figures(model)["paths"].axes[1]
    drawn = lines(axes, "constant rate")
    readings = [unit.trajectories["p"].values for unit in model.training.units]
    np.testing.assert_array_equal([line.get_ydata() for line in drawn], readings)
    assert {line.get_color() for line in drawn} == {SHAPE_COLOURS["constant"]}
    assert lines(axes, "threshold")[0].get_ydata() == [120, 120]


def test_lifetime_and_rate_are_those_of_the_wiener_process():
    figures = model_figures(wear())
    assert list(figures) == ["paths", "rates", "lifetime"]
    reliability, density = (axes.lines[0].get_data() for axes in figures["lifetime"].axes)
    assert reliability[1] == pytest.approx(LIFE.sf(reliability[0]), abs=2e-3)
    assert density[1] == pytest.approx(LIFE.pdf(density[0]), abs=0.02)
    assert figures["rates"].axes[0].lines[0].get_ydata() == pytest.approx(2)


@pytest.mark.parametrize("value", [3, 12], ids=["operating", "failed"])
def test_forecast_sets_out_from_the_last_reading(value):
    unit = Unit("A", {"": Trajectory.from_readings([0, 2], [0, value])})
    axes = unit_figures(wear(), unit)["forecast"].axes[0]
    assert lines(axes, "readings")[0].get_ydata().tolist() == [0, value]
    assert lines(axes, "forecast: median")[0].get_xydata()[0] == pytest.approx([2, value], abs=1e-3)


@pytest.mark.parametrize(("time", "value"), [(1e-9, 1e-12), (1e9, -1e12)])
def test_ticks_read_as_their_values_on_any_scale(time, value):
    fleet = wear().simulate(5, range(6))
    paths = (unit.trajectories[""] for unit in fleet.units)
    units = (Unit("A", {"": Trajectory(p.times * time, (p.values + 1e4) * value)}) for p in paths)
    options = FitOptions(model="wiener", method="mle")
    model = fit_fleet(replace(fleet, units=tuple(units)), 10_010 * value, options)
    figure = model_figures(model)["paths"]
    figure.draw_without_rendering()
    for axis in (figure.axes[0].xaxis, figure.axes[0].yaxis):
        read = [float(each.get_text().replace(",", "")) for each in axis.get_ticklabels()]
        ticks = axis.get_ticklocs()
        assert read == pytest.approx(ticks, rel=0, abs=1e-6 * np.ptp(ticks))


def test_accelerated_model_warns_of_its_extrapolation():
    assert "outside the tested range" in Page(render(accelerated(use=40))).text


def test_result_of_another_kind_is_refused():
    with pytest.raises(InputError, match="compare --json"):
        render(wear(), comparison={"units": 3})


def test_missing_matplotlib_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(WearcastError, match=r"wearcast\[report\]"):
        render(wear())


@pytest.mark.slow
def test_ignored_readings_and_events_are_marked_on_the_paths():
    times, values = np.arange(12.0), np.tile([0, 2.1, 3.9, 6.0, 8.1, 9.9], 2)
    values[8] = 500
    unit = Unit("odd", {"": Trajectory(times, values)})
    fleet = wear().simulate(10, range(6))
    fleet = replace(fleet, units=(*fleet.units, unit))
    model = fit_fleet(fleet, 10, FitOptions(model="wiener", method="mle"))
    plots = {2: model_figures(model)["paths"], 8: unit_figures(model, unit)["forecast"]}
    for time, figure in plots.items():
        lines = {line.get_label(): line for line in figure.axes[0].lines}
        assert list(lines["ignored"].get_xdata()) == [time]
        assert lines["replaced, assumed"].get_xdata()[0] == time - 2
        assert figure.axes[0].get_ylim()[1] < 20
    assert "Readings left out" in Page(render(model)).text
