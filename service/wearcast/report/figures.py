"""Choosing the plots that a model or a unit has, by its family."""

from typing import TYPE_CHECKING

import numpy as np

from wearcast import answers
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.runtime.extras import require
from wearcast.summaries import trials
from wearcast.summaries.blocks import Document
from wearcast.summaries.judgements import judgement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@np.errstate(all="ignore")
def model_figures(
    model: FittedModel, comparison: Document | None = None, backtest: Document | None = None
) -> dict[str, "Figure"]:
    require("matplotlib", "report", "Plotting")
    from wearcast.report import checks, judgements, lifetimes, lives, sensors

    _check_results(comparison=comparison, backtest=backtest)
    if "indices" in (document := model.describe()):
        figures = sensors.model_figures(model, document)
    elif model.from_lifetimes:
        figures = {
            "probability": lifetimes.probability_plot(model, new_unit(model)),
            "hazard": lifetimes.hazard_plot(model, new_unit(model)),
        }
    else:
        figures = {"paths": lives.paths(model), "rates": lives.rates(model)}
    figures["lifetime"] = lives.lifetime(model, new_unit(model))
    residuals = model.residuals()
    if residuals:
        figures["residuals"] = checks.residuals(residuals)
    if document["method"] != "defined":
        figures["posterior"] = checks.posterior(model)
    if residuals and residuals.dependences:
        figures["copula"] = checks.copula(residuals)
    if comparison and comparison["groups"]:
        figures["comparison"] = checks.comparison(comparison)
    if backtest and backtest.get("risk", {}).get("calibration"):
        figures["calibration"] = judgements.calibration(backtest, model.time_unit)
    if backtest and backtest["by_share"] and backtest["summary"]["predictions"]:
        figures["backtest"] = judgements.lives(backtest, model.time_unit)
    return figures


@np.errstate(all="ignore")
def unit_figures(model: FittedModel, unit: Unit) -> dict[str, "Figure"]:
    require("matplotlib", "report", "Plotting")
    from wearcast.report import lives, sensors

    if model.from_lifetimes:
        return {"lifetime": lives.lifetime(model, unit)}
    answer = answers.forecast(model, unit, Query())
    if "index_history" in answer:
        return sensors.unit_figures(answer) | {"lifetime": lives.lifetime(model, unit)}
    return {
        "forecast": lives.forecast(model, unit, answer),
        "lifetime": lives.lifetime(model, unit),
    }


def new_unit(model: FittedModel) -> Unit:
    """Return a new unit at the use stress or, if the model has none, at the mildest one tested."""
    return Unit(stress=model.stress.low if model.stress and model.stress.use is None else None)


def _check_results(**results: Document | None) -> None:
    """Refuse a comparison or a backtest that is not one. Users may give any saved file."""
    for name, result in results.items():
        try:
            if result is not None:
                list(trials.comparison(result) if name == "comparison" else judgement(result))
        except (LookupError, TypeError, ValueError, AttributeError):
            command = "compare" if name == "comparison" else name
            raise InputError(
                f"The {name} cannot be read. Give what `wearcast {command} --json` prints.", name
            ) from None
