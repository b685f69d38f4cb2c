"""Published values beside ours. The tests hold every row; this prints them for docs/validation.md.

WEARCAST_DATA=folder python -m benchmarks.published [mle] [mcmc] [copulas]
"""

import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wearcast import answers
from wearcast.data.files.reading import read_fleet
from wearcast.data.units import Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.fitting.unit_summaries import unit_summaries
from wearcast.prognosis.query import Query

THRESHOLDS = {"laser": 10, "laser_rounded": 10, "wheels": 77, "wu_ni_crack": 30, "terminals": 0.663}


@dataclass(frozen=True)
class Row:
    data: str
    model: str
    expected: dict[str, tuple[float, float]]
    """From a quantity's name to its reference value and the difference allowed."""
    options: dict = field(default_factory=dict)

    def __str__(self):
        extra = [str(value) for key, value in self.options.items() if key != "method"]
        return f"{self.data}, {' '.join([self.model, *extra])}"

    def reproduce(self, folder):
        name, _, characteristic = self.data.partition(":")
        fleet = read_fleet(Path(folder, f"{name}.csv"))
        fleet = fleet.select(characteristic) if characteristic else fleet
        options = FitOptions(model=self.model, **self.options)
        with np.errstate(all="ignore"):
            model = fit_for_answers(fleet, THRESHOLDS[name], options)[1]
            if not model.converged:
                raise RuntimeError(f"{self} did not converge")
            return {quantity: measure(model, quantity) for quantity in self.expected}


def measure(model, quantity):
    if quantity.startswith("life at") or quantity == "mean life":
        chance = 0.5 if quantity == "mean life" else float(quantity.split()[-1])
        answer = answers.predict(model, Unit(), Query(probabilities=[chance]))
        return (
            answer["mean_remaining"]
            if quantity == "mean life"
            else answer["percentiles"][0]["time"]
        )
    if quantity == "largest error of thirty shapes":
        shapes = [unit["effects"]["shape"]["estimate"] for unit in unit_summaries(model)]
        return float(np.abs(np.subtract(shapes, SHAPES_2022)).max())
    if quantity == "increasing units among our top eight":
        ranked = sorted(
            unit_summaries(model),
            key=lambda u: -u["rate_shape"]["published_rule"]["probabilities"]["increasing"],
        )
        return len({int(unit["id"]) for unit in ranked[:8]} & INCREASING_2024)
    if quantity == "1/volatility²":
        return float((model.posterior.tiers[-1].values["volatility"] ** -2).mean())
    return model.facts["criteria"].get(quantity) or model.facts["parameters"][quantity]["estimate"]


def _maximum(data, model, value, within=0.05, **options):
    return Row(data, model, {"log_likelihood": (value, within)}, {"method": "mle", **options})


def _random_rate(data, model, *printed):
    """Allowed: two parts in ten thousand, and 0.002 on the AIC."""
    names = ("aic", "life at 0.1", "life at 0.5", "life at 0.8", "mean life")
    expected = {
        k: (v, 0.002 if k == "aic" else 2e-4 * v) for k, v in zip(names, printed, strict=True)
    }
    return Row(data, model, expected, {"method": "mle"})


def _copula(name, means, sds):
    """Allowed: half a published standard deviation."""
    names = [f"terminal_{k}.{each}" for each in ("exponent", "precision", "drift") for k in (1, 2)]
    rows = zip([*names, "copula.dependence"], means, sds, strict=False)
    return Row(
        "terminals", "ig-power", {k: (mean, sd / 2) for k, mean, sd in rows}, {"copula": name}
    )


SHAPES_2022 = (
    *(1.295, 1.468, 1.879, 1.910, 1.777, 1.729, 1.931, 1.275, 2.062, 1.221),
    *(1.406, 2.040, 1.719, 1.677, 1.294, 1.807, 1.734, 1.680, 1.457, 1.204),
    *(1.691, 1.269, 1.603, 1.361, 1.772, 2.033, 1.531, 1.417, 1.846, 2.136),
)
INCREASING_2024 = {3, 4, 7, 9, 12, 26, 29, 30}

TABLES = {
    "mle": [
        _maximum("laser", "ig", 75.115),
        _maximum("laser", "wiener", 45.520),
        _maximum("laser", "ig-power", 75.117),
        _maximum("laser", "gamma-power", 69.643),
        _maximum("laser", "gamma-power-re", 93.740),
        _maximum("laser", "gamma-power-rv", 70.083),
        _maximum("laser", "gamma-power-rm", 89.920),
        _maximum("laser", "ig-power-rd", 96.343),
        _maximum("laser", "ig-power-rv", 75.200),
        _maximum("laser", "ig-power-rdv", 97.276),
        _maximum("wu_ni_crack", "ig", -68.943),
        _maximum("wu_ni_crack", "ig-weibull", -27.629),
        _maximum("wu_ni_crack", "ig-weibull-re", 53.723),
        _maximum("wu_ni_crack", "ig-chen", -23.491),
        _maximum("wu_ni_crack", "ig-chen", -24.771, form="level"),
        _maximum("wu_ni_crack", "ig-lai", -22.638),
        _maximum("wu_ni_crack", "ig-lai", -22.990, form="level"),
        _maximum("wu_ni_crack", "ig-hjorth-re", 72.65, 0.5),
        _maximum("wu_ni_crack", "wiener-hjorth-re", 5.21, 0.5),
        _maximum("terminals", "ig-power", 443.612, copula="independent"),
        _maximum("terminals", "ig-power", 443.891, copula="frank"),
        _maximum("terminals", "ig-power", 443.913, copula="plackett"),
        _maximum("terminals", "ig-power", 443.864, copula="amh"),
        _random_rate("laser_rounded", "rate-ig", 19.1214, 3.8468, 5.0014, 5.9424, 5.1060),
        _random_rate("laser_rounded", "rate-gamma", 19.9464, 3.8429, 4.9691, 5.9589, 5.1195),
        _random_rate("wheels", "rate-ig", 517.940, 423.45, 936.55, 1559.8, 1106.24),
        _random_rate("wheels", "rate-gamma", 519.727, 430.19, 876.86, 1563.8, 1205.78),
    ],
    "mcmc": [
        Row(
            "terminals:terminal_2",
            "ig",
            {"dic": (-438.1, 2), "drift": (0.3855, 0.01), "precision": (6.025, 0.2)},
        ),
        Row("terminals:terminal_2", "ig-weibull", {"dic": (-436, 2), "shape": (0.975, 0.02)}),
        Row("terminals:terminal_2", "gamma-power", {"dic": (-429.8, 2)}),
        Row("laser", "gamma-power-re", {"dic": (-195, 5)}),
        Row("laser", "gamma-power-rv", {"dic": (-134, 5)}),
        # Printed as −196, which no run reproduces: see docs/validation.md.
        Row("laser", "gamma-power-rm", {"dic": (-192.2, 5)}),
        Row("wu_ni_crack", "ig", {"dic": (141.9, 2)}),
        Row(
            "wu_ni_crack",
            "ig-weibull-re",
            {"dic": (-163.8, 5), "largest error of thirty shapes": (0, 0.02)},
        ),
        Row(
            "wu_ni_crack",
            "wiener-hjorth-re",
            {"1/volatility²": (7.09, 0.4), "increasing units among our top eight": (8, 0)},
            {"form": "level"},
        ),
    ],
    "copulas": [
        _copula(
            "independent",
            (1.038, 1.026, 4.862, 6.013, 0.3776, 0.3868),
            (0.0617, 0.0618, 0.727, 0.895, 0.0367, 0.0341),
        ),
        _copula(
            "plackett",
            (1.039, 1.027, 4.846, 5.975, 0.3789, 0.3855, 0.9095),
            (0.0631, 0.0614, 0.726, 0.902, 0.0368, 0.0342, 0.2766),
        ),
        _copula(
            "frank",
            (1.038, 1.029, 4.829, 5.977, 0.3796, 0.3856, -0.4427),
            (0.0631, 0.0634, 0.725, 0.891, 0.0379, 0.0346, 0.5772),
        ),
        _copula(
            "gumbel",
            (1.040, 1.024, 4.811, 5.953, 0.3791, 0.3897, 1.054),
            (0.0628, 0.0607, 0.715, 0.902, 0.0376, 0.0350, 0.0436),
        ),
        _copula(
            "clayton",
            (1.033, 1.023, 4.783, 5.910, 0.3769, 0.3867, 0.0846),
            (0.0632, 0.0627, 0.722, 0.883, 0.0374, 0.0353, 0.0749),
        ),
        _copula(
            "joe",
            (1.042, 1.025, 4.810, 5.975, 0.3826, 0.3921, 1.102),
            (0.0639, 0.0613, 0.715, 0.881, 0.0380, 0.0351, 0.0831),
        ),
        _copula(
            "amh",
            (1.037, 1.029, 4.829, 5.989, 0.3798, 0.3866, -0.233),
            (0.0626, 0.0638, 0.718, 0.911, 0.0379, 0.0351, 0.2741),
        ),
    ],
}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        print("\n| Data, model | Quantity | Reference | wearcast |\n|---|---|---|---|")
        for row in TABLES[name]:
            found = row.reproduce(os.environ["WEARCAST_DATA"])
            reference = "; ".join(f"{value:g}" for value, _ in row.expected.values())
            ours = "; ".join(f"{value:.{6 if name == 'mle' else 4}g}" for value in found.values())
            quantities = "Table 4 or 5" if name == "copulas" else "; ".join(found)
            print(f"| {row} | {quantities} | {reference} | {ours} |", flush=True)
