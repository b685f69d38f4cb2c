"""Remaining-life intervals of wearcast's `auto` and of SurPyval, on the same folds.

WEARCAST_DATA=folder python -m benchmarks.accuracy [mle] [mcmc] [short-mcmc]

`mcmc` is slow. `short-mcmc` runs two chains of 400 draws once, and takes what they give.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from surpyval.degradation import DegradationAnalysis

from benchmarks.tables import FOLDS, THRESHOLDS, columns, public, table
from wearcast.fitting.options import FitOptions
from wearcast.fitting.scores import LONGEST, SHARES_OF_LIFE
from wearcast.fitting.validation.backtest import Prediction, backtest, metrics


def surpyval_metrics(fleet, threshold, ours):
    """For the very predictions that our backtest made, scored by the same function."""
    paths, models, rows = {unit.id: unit.trajectories[""] for unit in fleet.units}, {}, []
    for fold in range(FOLDS):
        training = [unit for at, unit in enumerate(fleet.units) if at % FOLDS != fold]
        models[fold + 1] = DegradationAnalysis.fit(
            *columns(training), threshold=threshold, path="best"
        )
    for row in ours["predictions"]:
        if row["share"] in SHARES_OF_LIFE and not row["censored"]:
            seen = paths[row["unit_id"]].until(row["age"])
            found = models[row["fold"]].predict_rul(
                seen.times, seen.values, alpha_ci=0.1, random_state=0
            )
            lives = np.fmin(
                [found.failure_time, *found.failure_time_interval], LONGEST * row["life"]
            )
            theirs = dict(zip(("median", "lower", "upper"), lives, strict=True))
            rows.append(Prediction(**row | theirs))
    return metrics(rows)


def options_for(method):
    if method != "short-mcmc":
        return FitOptions(method=method)
    from wearcast.fitting.sampling import mcmc

    mcmc.MAX_R_HAT, mcmc.MIN_ESS, mcmc.MAX_DIVERGING, mcmc.CLEAN = np.inf, 0, 1, 1
    return FitOptions(chains=2, draws=400)


def rows(method):
    ratios, coverages = [], []
    for name, threshold in THRESHOLDS.items():
        fleet = public(name)
        result = backtest(fleet, threshold, options_for(method), FOLDS)
        ours, theirs = result["summary"], surpyval_metrics(fleet, threshold, result)
        ratios.append(ours["interval_score"] / theirs["interval_score"])
        coverages.append([theirs["coverage"], ours["coverage"]])
        scores = [
            f"{each['interval_score']:.3f} ({each['coverage']:.2f})" for each in (theirs, ours)
        ]
        errors = f"{theirs['median_error']:.1%}, {ours['median_error']:.1%}"
        (chosen, times), *_ = Counter(fold["model"] for fold in result["folds"]).most_common()
        yield (
            f"{name}, {threshold}",
            ours["predictions"],
            *scores,
            f"{ratios[-1]:.2f}",
            errors,
            f"`{chosen}` ({times})",
        )
    means = [f"({each:.2f})" for each in np.mean(coverages, axis=0)]
    yield "All", "", *means, f"**{np.exp(np.log(ratios).mean()):.2f}**", "", ""


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="surpyval|__main__")
    for method in sys.argv[1:] or ("mle", "short-mcmc"):
        header = ["Data, threshold", "Predictions", "SurPyval", f"wearcast, {method}", "Ratio"]
        table([*header, "Error of the median: theirs, ours", "Chosen most (folds)"], rows(method))
