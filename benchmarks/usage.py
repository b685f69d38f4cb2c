"""Sudden failure and step-stress fits against SurPyval's, and a covariate on Severson's cells.

WEARCAST_DATA=folder python -m benchmarks.usage [peers] [cells]
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from surpyval import Weibull
from surpyval.degradation import GammaProcess, WienerProcess

import wearcast
from benchmarks.tables import table
from tests.support.usage import fleet, weibull

COVARIATE = "log10_var_dq"


def estimates(part):
    return {name: each["estimate"] for name, each in part["parameters"].items()}


def peers():
    def rows():
        lives = fleet(4, 120, 8, weibull(1.5, 12), stepped=False)[
            ["unit", "time", "value", "event"]
        ]
        ours = estimates(
            wearcast.fit(lives, 100, model="gamma", method="mle").describe()["sudden_failure"]
        )
        last = lives.groupby("unit").tail(1)
        scale, shape = Weibull.fit(last["time"], last["event"].isna().astype(int)).params
        yield "Weibull shape", ours["shape"], shape
        yield "Weibull scale", ours["scale"], scale
        stepped = fleet(0).query("stress > 0")[["unit", "time", "value", "stress"]]
        for name, process in (("gamma", GammaProcess), ("wiener", WienerProcess)):
            options = {
                "model": name,
                "method": "mle",
                "stress_link": "exponential",
                "keep_outliers": True,
            }
            model = wearcast.fit(stepped, 10, **options)
            columns = (stepped[each].to_numpy() for each in ("time", "value", "unit"))
            theirs = process.fit(*columns, threshold=10, Z=stepped[["stress"]].to_numpy())
            slope = estimates(model.describe())["stress_coefficient"]
            yield f"{name}, stress coefficient", slope, theirs.gamma[0]
            ours = model.predict(stress=1.0, horizons=[12])["reliability"][0]["value"]
            yield (
                f"{name}, R(12) at a stress of 1",
                ours,
                float(np.ravel(theirs.sf(12.0, Z=[1.0]))[0]),
            )

    table(["Figure", "wearcast", "SurPyval"], ([n, f"{a:.5g}", f"{b:.5g}"] for n, a, b in rows()))


def cells():
    folder = Path(os.environ["WEARCAST_DATA"], "run-to-failure")
    training, primary = (pd.read_csv(folder / f"severson_{n}.csv.gz") for n in ("train", "primary"))
    model = wearcast.fit(training, 0.88, method="mle", covariates=COVARIATE)
    lives = primary.groupby("unit")["cycle"].max().to_dict()
    found = model.evaluate(primary[primary["cycle"] <= 100], lives=lives)["summary"]
    row = model.describe()["model"], f"{found['median_error']:.1%}", f"{found['coverage']:.2f}"
    known, asked = (each.groupby("unit").last() for each in (training, primary))
    line = np.polyfit(known[COVARIATE], np.log(known["cycle"]), 1)
    error = np.abs(np.exp(np.polyval(line, asked[COVARIATE])) / asked["cycle"] - 1).mean()
    table(["Model", "Error from 100 cycles", "Coverage"], [row, ["regression", f"{error:.1%}", ""]])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("peers", "cells"):
        {"peers": peers, "cells": cells}[part]()
