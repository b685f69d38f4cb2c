"""Servable models that need no fit."""

from dataclasses import replace
from functools import cache

import numpy as np

from wearcast.families.registry import from_record
from wearcast.families.threshold.definition import define

WEAR = {"model": "wiener", "parameters": {"drift": 2.0, "volatility": 0.5}}


@cache
def wear(threshold=10.0, time_unit="h"):
    return define({**WEAR, "threshold": threshold, "time_unit": time_unit})


@cache
def pair():
    """One characteristic that rises and one that falls, under a copula."""
    falling = {"model": "wiener", "parameters": {"drift": 15.0, "volatility": 4.0}}
    return define(
        {
            "characteristics": {
                "wear": {**WEAR, "threshold": 10},
                "pressure": {**falling, "start_value": 200, "threshold": 120},
            },
            "copula": "frank",
            "parameters": {"dependence": 4.0},
            "time_unit": "days",
        }
    )


@cache
def accelerated(use=None):
    """`wear` at 100 °C, with an activation energy of 0.5 eV."""
    record, arrays = wear().to_record()
    record["stress"] = {"link": "arrhenius", "low": 80, "high": 120, "reference": 100, "use": use}
    record["parameters"].append("activation_energy")
    point = np.append(arrays["estimate"], 0.5)
    record["facts"] = record["facts"] | {"example": record["facts"]["example"] | {"stress": 100}}
    return from_record(record, arrays | {"estimate": point, "draws": point[:, None, None]})


def as_sampled(model):
    """Answering with the mean over all its draws, as a model fitted by MCMC does."""
    draws = model.posterior
    whole = replace(draws, estimate=None, order=np.sort(draws.order), tier_weights=())
    return replace(model, posterior=whole)
