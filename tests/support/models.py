"""Servable models that need no fit."""

from functools import cache

from wearcast.prediction.definition import define

WEAR = {"model": "wiener", "parameters": {"drift": 2.0, "volatility": 0.5}}


@cache
def wear(threshold=10.0, time_unit="h"):
    return define({**WEAR, "threshold": threshold, "time_unit": time_unit})
