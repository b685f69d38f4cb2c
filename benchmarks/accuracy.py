"""Remaining-life intervals of wearcast's `auto` and of SurPyval, on the same folds.

WEARCAST_DATA=folder python -m benchmarks.accuracy [mle | mcmc] [DATA ...]
"""

import sys
import warnings
from collections import Counter

import numpy as np
from surpyval.degradation import DegradationAnalysis

from benchmarks.tables import DESIGN, FOLDS, KEPT_OUT, NO_REPLAY, columns, public, table
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import FITTER
from wearcast.runtime.cpus import cores, keep_libraries_to_one_thread
from wearcast.scoring.workers import open_workers
from wearcast.validation.backtest import backtest
from wearcast.validation.scores.life_scores import LONGEST_PREDICTION, SHARES_OF_LIFE
from wearcast.validation.scores.shares_of_life import Prediction, mean_scores

THRESHOLDS = DESIGN | KEPT_OUT


def surpyval_scores(fleet, threshold, ours):
    """For the very predictions that our backtest made, scored by the same function."""
    paths, models, rows = (
        {unit.id: unit.trajectories[name] for unit in fleet.units for name in unit.trajectories},
        {},
        [],
    )
    np.random.seed(0)
    for fold in {row.fold for row in ours}:
        training = [unit for at, unit in enumerate(fleet.units) if at % FOLDS != fold - 1]
        models[fold] = DegradationAnalysis.fit(*columns(training), threshold=threshold, path="best")
    for row in ours:
        seen = paths[row.unit_id].until(row.age)
        found = models[row.fold].predict_rul(seen.times, seen.values, alpha_ci=0.1, random_state=0)
        lives = np.fmin(
            [found.failure_time, *found.failure_time_interval], LONGEST_PREDICTION * row.life
        )
        rows.append(row._replace(**dict(zip(("median", "lower", "upper"), lives, strict=True))))
    return mean_scores(rows)


def scored(figures):
    return f"{figures['interval_score']:.3f} ({figures['coverage']:.2f})"


def rows(method, names, mapper, everything):
    for name in names:
        fleet = public(name)
        link = "arrhenius" if fleet.stress_name else None
        options = FitOptions(method=method, stress_link=link)
        result = backtest(FITTER, fleet, THRESHOLDS[name], options, FOLDS, mapper, NO_REPLAY)
        made = (Prediction(**row) for row in result["predictions"])
        ours = [row for row in made if row.share in SHARES_OF_LIFE and not row.censored]
        everything.append(ours)
        theirs = scored(surpyval_scores(fleet, THRESHOLDS[name], ours)) if method == "mle" else ""
        (chosen, times), *_ = Counter(fold["model"] for fold in result["folds"]).most_common()
        summary = result["summary"]
        yield (
            f"{name}, {THRESHOLDS[name]}",
            len(ours),
            theirs,
            scored(summary),
            f"{summary['median_error']:.1%}",
            f"{1 - summary['trusted']:.0%}",
            scored(result["late_life"]),
            f"`{chosen}` ({times})",
        )


def by_trust(everything):
    """A score is divided by its own data set's, since sets differ so much."""
    for trusted in (True, False):
        own = [
            (row, mean_scores(each))
            for each in everything
            for row in each
            if row.trusted == trusted
        ]
        if own:
            ratios = [
                mean_scores([row])["interval_score"] / whole["interval_score"] for row, whole in own
            ]
            pooled = mean_scores([row for row, _ in own])
            figures = pooled["coverage"], pooled["median_error"], np.mean(ratios)
            yield trusted, len(own), *(f"{each:.2f}" for each in figures)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="surpyval|__main__")
    keep_libraries_to_one_thread()
    method, *names = sys.argv[1:] or ["mle"]
    header = ["Data, threshold", "Predictions", "SurPyval", f"wearcast, {method}"]
    header += ["Median's error", "Untrusted", "Late life", "Chosen most (folds)"]
    everything = []
    with open_workers(None, cores()) as mapper:
        table(header, rows(method, names or THRESHOLDS, mapper, everything))
    table(
        ["Trusted", "Predictions", "Coverage", "Median's error", "Relative score"],
        by_trust(everything),
    )
