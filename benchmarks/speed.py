"""The cost of answering, in process. Contenders take turns, on CPU time.

WEARCAST_DATA=folder python -m benchmarks.speed [peers] [chosen] [catalogue] [pairs] [young]

The request is a full `predict`: up to 17 readings, three horizons, three percentiles, bounds and
rate shape. Its units are the fleet's own, at 30, 50 or 70 % of their lives.
"""

import os
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from surpyval.degradation import DegradationAnalysis

from benchmarks.tables import DESIGN, KEPT_OUT, columns, public, table
from wearcast import answers
from wearcast.data.files.reading import read_fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_for_answers
from wearcast.families.threshold.laws.registry import MODEL_IDS
from wearcast.prognosis.query import Query
from wearcast.runtime.parallel import side_by_side
from wearcast.store import open_store
from wearcast.store.locations import bundled_models
from wearcast.validation.lives.truncation import life_of, truncate
from wearcast.validation.scores.life_scores import SHARES_OF_LIFE

EXAMPLES = Path(__file__).parents[1] / "examples"
READINGS, UNITS = 17, 15


def seconds(call):
    started = time.process_time()
    call()
    return time.process_time() - started


def medians(contenders, units, rounds):
    """Each contender's median time for a unit, in ms."""
    times = [
        [seconds(partial(each, unit)) for each in contenders]
        for _ in range(rounds)
        for unit in units
    ]
    return 1e3 * np.median(times, axis=0)


def fitted(fleet, threshold, **options):
    link = "arrhenius" if fleet.stress_name else None
    return fit_for_answers(fleet, threshold, FitOptions(stress_link=link, **options))[1]


def asked(model):
    def sparser(path):
        kept = np.unique(np.linspace(0, len(path) - 1, READINGS).round().astype(int))
        return replace(path, counts=None).take(kept)

    units = enumerate(model.training.units[:UNITS])
    pasts = (truncate(u, life_of(model, u)[0] * SHARES_OF_LIFE[at % 3]) for at, u in units)
    return [
        replace(past, trajectories={k: sparser(v) for k, v in past.trajectories.items()})
        for past in pasts
        if past
    ]


def ours(model):
    horizons = model.oldest_age * np.array([0.1, 0.25, 0.5])
    query = Query(horizons=horizons.tolist(), probabilities=[0.1, 0.5, 0.9])
    return lambda unit: answers.predict(model, unit, query)


def path_model(fleet, threshold):
    model = DegradationAnalysis.fit(*columns(fleet.units), threshold=threshold, path="best")
    return lambda unit: model.predict_rul(*columns([unit])[:2])


def against_surpyval(cases):
    def row(name, fleet, threshold, options):
        model = fitted(fleet, threshold, **options)
        own, path = medians([ours(model), path_model(fleet, threshold)], asked(model), 10)
        figures = (f"{each:.2f}" for each in (own, path, own / path))
        return name, f"`{model.describe()['model']}`", len(model.posterior.tiers[0]), *figures

    header = ["Fleet", "Model", "Draws", "ms", "SurPyval's path model, ms", "Ratio"]
    table(header, (row(*each) for each in cases))


def peers():
    fleets = ("laser", public("laser"), 10), ("bearings", read_fleet(EXAMPLES / "bearings.csv"), 60)
    models = {"model": "gamma-power-re"}, {"model": "ig-hjorth-re"}
    against_surpyval((*fleet, model) for fleet in fleets for model in models)


def chosen():
    sets = (DESIGN | KEPT_OUT).items()
    against_surpyval((name, public(name), each, {"method": "mle"}) for name, each in sets)


def catalogue():
    """Every model, on the lasers. Importance sampling stands in for MCMC."""
    fleet, found = public("laser"), {}
    peer, units = path_model(fleet, 10), asked(fitted(fleet, 10, model="ig", method="mle"))[:6]

    def both(model_id):
        with suppress(InputError):
            options = {"model": model_id, "method": "mle"}
            return [fitted(fleet, 10, calibrate=each, **options) for each in (True, False)]

    for models in filter(None, side_by_side([partial(both, each) for each in MODEL_IDS])):
        *own, path = medians([*map(ours, models), peer], units, 2)
        effects, name = len(models[0].system.effects), models[0].describe()["model"]
        found.setdefault(effects, {})[name] = np.array(own) / path

    def rows():
        for effects, ratios in sorted(found.items()):
            by_kind = np.transpose(list(ratios.values()))
            for kind, own in zip(("over draws", "at the maximum"), by_kind, strict=True):
                worst = f"{own.max():.1f} (`{list(ratios)[own.argmax()]}`)"
                yield effects, kind, own.size, f"{np.median(own):.1f}", (own <= 10).sum(), worst

    table(["Unit effects", "Answers", "Models", "Median ratio", "Within 10", "Worst"], rows())


def pairs():
    """The terminals' two cracks under Frank's copula, against the second alone."""
    two = read_fleet(Path(os.environ["WEARCAST_DATA"], "terminals.csv"))

    def row(model_id):
        options = {"model": model_id, "method": "mle", "calibrate": True}
        models = (
            fitted(two, 0.663, copula="frank", **options),
            fitted(public("terminals"), 0.663, **options),
        )
        both, one = (medians([ours(each)], asked(each), 3)[0] for each in models)
        return f"`{model_id}`", f"{both:.1f}", f"{one:.1f}", f"{both / one:.1f}"

    header = ["Each one's model", "Two, ms", "One, ms", "Ratio"]
    table(header, map(row, ("ig-power", "ig-power-speed", "gamma-power-re")))


def young():
    """Simulated bearings with six early readings, which tell least and so need the most draws."""
    model = open_store(bundled_models()).load("bearing")
    units = model.simulate(1000, times=np.arange(6) / 2).units

    def row(bounds):
        query = Query(bounds=bounds)
        alone = [seconds(partial(answers.predict, model, unit, query)) for unit in units]
        together = seconds(partial(answers.predict_many, model, units, query)) / len(units)
        figures = (*np.percentile(alone, [50, 99, 100]), together)
        return "yes" if bounds else "no", *(f"{1e3 * figure:.2f}" for figure in figures)

    header = ["Bounds", "Alone: median, ms", "99th percentile", "Slowest", "Together: mean, ms"]
    table(header, map(row, (True, False)))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="surpyval|arviz|__main__")
    parts = {each.__name__: each for each in (peers, chosen, catalogue, pairs, young)}
    for name in sys.argv[1:] or parts:
        parts[name]()
