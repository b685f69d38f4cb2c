"""One HTML file that needs nothing else: no script, and no other file or host."""

import io
import warnings
from base64 import b64encode
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, StrictUndefined

from wearcast.answers import predict
from wearcast.data.files.writing import replacing
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.report.figures import model_figures, new_unit
from wearcast.summaries import answers, data, judgements, lifetimes, models, sensors, trials
from wearcast.summaries.blocks import Block, Document, printable, titled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPTIONS = {
    "paths": "The readings, coloured by each unit's likeliest rate shape, over the band in which "
    "90% of a new unit's readings are expected. A large fleet is shown by a sample. A part that "
    "replaced another starts again at 0, and a wild reading is marked at the edge. A unit whose "
    "stress changed is shown at its last.",
    "indices": "Each unit's indices, coloured by its likeliest failure mode, with a cross where it "
    "failed. The health index is about 0 when a unit is new, and about 1 when it fails.",
    "modes": "How far each sensor moves over a life, in each failure mode.",
    "probability": "The share of units that has failed by each age, on Weibull paper. The points "
    "assume no law: they are Kaplan and Meier's estimate, or Turnbull's for intervals, with 90% "
    "bounds. If the model is right, its curve passes through most of those bounds.",
    "hazard": "The rate at which working units fail, by age. Replacing a unit early pays only if "
    "this rises.",
    "rates": "Each unit's expected rate of degradation, given its own readings.",
    "lifetime": "A new unit's reliability, with bounds for uncertainty in the parameters, and the "
    "density of its time of failure.",
    "residuals": "If the model is true, the points follow the line and mostly stay in the band.",
    "posterior": "Each parameter's distribution, with its estimate. Under MCMC, chains that have "
    "converged overlap; otherwise this is an approximation in closed form.",
    "copula": "Residuals of steps read together, as normal scores, over the fitted copula.",
    "comparison": "A model whose bar reaches 0 is not clearly worse than the best.",
    "calibration": "Predictions are grouped by their risk. If the risks are right, the share of "
    "each group that failed is on the line, to within its 90% bounds. A useful model has groups "
    "near both ends.",
    "backtest": "Each held-out unit's predicted median life and interval, against its true life.",
}


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str


def write_report(
    model: FittedModel,
    output: Path,
    comparison: Document | None = None,
    backtest: Document | None = None,
) -> None:
    with replacing(output) as partial:
        partial.write_text(render(model, comparison, backtest), encoding="utf-8")


def render(
    model: FittedModel, comparison: Document | None = None, backtest: Document | None = None
) -> str:
    document, figures = model.describe(), model_figures(model, comparison, backtest)
    fitted, account = document["method"] != "defined", document.get("selection")

    typical = predict(model, new_unit(model), Query())
    headline, *tables = answers.prediction(typical, Query.credible_level)

    def picture(name: str) -> Picture | None:
        return Picture(_embedded(figures[name]), _CAPTIONS[name]) if name in figures else None

    on_held_out_units = judgements.details(backtest) if backtest else ()
    sections: dict[str, list[Block | Picture | None]] = {
        "Lifetime": [headline, picture("lifetime"), *tables],
        "Model": [models.overview(document), *(trials.selection(account) if account else ())],
        "Sensors": [picture("indices"), picture("modes"), *sensors.sensing(document)],
        "Failures": [picture("probability"), picture("hazard"), *lifetimes.laws(document)],
        "Paths": [picture("paths"), picture("rates")],
        "Fit": [models.quality(document) if fitted else None, picture("residuals")],
        "Dependence": [picture("copula")],
        "Parameters": [models.parameters(document), picture("posterior")],
        "Sudden failure": [*models.sudden_failure(document)],
        "Changes of pace": [*models.pace_changes(document)],
        "Comparison": [*trials.comparison(comparison), picture("comparison")] if comparison else [],
        "Backtest": [*on_held_out_units, picture("calibration"), picture("backtest")],
        "Units": [models.roster(document) if document.get("units") else None],
        "Cleaning": [*data.cleaning(document)],
    }
    results = (document, comparison or {}, backtest or {})
    messages = [
        f"Doubt: {warning['message']}" if warning.get("severity") == "doubt" else warning["message"]
        for result in (*results, typical)
        for warning in result.get("warnings", ())
    ]
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(str(value)),
    )
    template = files("wearcast.report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=titled(document) if model.version else "Unpublished model",
        verdict=judgements.verdict(backtest) if backtest else None,
        warnings=list(dict.fromkeys([*messages, *_mismatches(document, *results[1:])])),
        sections={
            name: list(filter(None, parts)) for name, parts in sections.items() if any(parts)
        },
    )


def _mismatches(model: Document, comparison: Document, backtest: Document) -> list[str]:
    ours = model["data"].get("hash")
    return [
        f"The {name} was made on other data than this model was fitted to."
        for name, result in (("comparison", comparison), ("backtest", backtest))
        if result.get("data", {}).get("hash", ours) != ours
    ]


def _embedded(figure: "Figure") -> str:
    """Return the figure as an image, in which nothing can run. The browser draws its text."""
    import matplotlib

    svg = io.BytesIO()
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "wearcast"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
