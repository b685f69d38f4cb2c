"""The automatic choice of a model, and the reasons for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.fitting.options import AUTO, FitOptions, each_of
from wearcast.fitting.selection.search import TIE, Candidate, Search
from wearcast.inference.fitted import Json
from wearcast.models.characteristic import Characteristic
from wearcast.models.system import System

_FINALISTS = {"mcmc": 3, "mle": 6}
_FEWEST_UNITS, _MOST_UNITS, _MOST_READINGS = 12, 60, 3000
"""A larger fleet is searched on an even sample of its units."""
_CHOSEN = ("model", "measurement_error", "until_failure")  # the options that a choice sets


def finalists(
    fleet: Fleet, system: System, thresholds: tuple[float, ...], options: FitOptions
) -> Iterator[tuple[FitOptions, Json | None]]:
    """Options that name a model for everything, best first, each with the reasons for it.

    `system` is that of any model of the fleet. It gives the directions.
    """
    names = fleet.characteristics
    given = {key: each_of(getattr(options, key), names, key, None) for key in _CHOSEN}
    searches = {
        each.name: _searched(fleet, each, threshold, options)
        for each, threshold in zip(system.characteristics, thresholds, strict=True)
        if given["model"][each.name] in (AUTO, None)
    }
    if not searches:
        yield options, None
        return
    tried = max(len(search.trials) for search in searches.values())
    for rank in range(min(_FINALISTS[options.method], tried)):
        accounts = {name: _account(search, rank) for name, search in searches.items()}
        chosen: Json = {k: given[k] | {n: a[k] for n, a in accounts.items()} for k in _CHOSEN}
        message = " ".join(f"{name}: {each['message']}" for name, each in accounts.items())
        whole = {"message": message, "characteristics": accounts}
        yield replace(options, **chosen), whole if system.several else accounts[names[0]]


def _searched(fleet: Fleet, each: Characteristic, threshold: float, options: FitOptions) -> Search:
    if options.priors:
        raise InputError("A prior belongs to one model's parameter. Name the model.", "model")
    names = fleet.characteristics
    own: Json = {
        key: each_of(getattr(options, key), names, key, None)[each.name]
        for key in ("start_value", "measurement_error", "until_failure")
    }
    options = replace(options, direction=each.direction, **own)
    # The effects of all characteristics are integrated together, which is slow beyond two.
    most_effects = 1 if names[1:] else 2
    search = Search(_sample(fleet.select(each.name)), each, threshold, options, most_effects)
    search.run()
    return search


def _sample(fleet: Fleet) -> Fleet:
    units = sorted(fleet.units, key=lambda unit: unit.stress or 0.0)
    affordable = max(_FEWEST_UNITS, len(units) * _MOST_READINGS // fleet.readings)
    kept = np.linspace(0, len(units) - 1, min(_MOST_UNITS, affordable, len(units)))
    return replace(fleet, units=tuple(units[round(at)] for at in kept))


def _account(search: Search, rank: int) -> Json:
    ranked, trials = search.ranked(), search.trials
    chosen = ranked[min(rank, len(ranked) - 1)]
    label = chosen.id + " with measurement error" * chosen.measurement_error
    label += ", fitted up to each unit's failure" * chosen.until_failure
    why = "too few units have enough readings to predict their lives, so AIC decided."
    if search.cases:
        why = (
            f"leaving each unit out, its 90 % intervals for {len(search.cases)} lives scored "
            f"{trials[chosen].score:.3f}. Lower is better, and the likelihood settles scores "
            f"within {100 * TIE:.0f} % of each other."
        )
    if rank:
        why += f" The {rank} ranked above it ended on a ridge or could not be fitted."
    rows = [_options(c) | {"score": trials[c].score, "aic": trials[c].aic} for c in ranked]
    rows += [_options(each) | {"error": str(error)} for each, error in search.refusals.items()]
    return _options(chosen) | {
        "criterion": "interval_score" if search.cases else "aic",
        "message": f"Of {len(ranked)} models tried, chose {label}: {why}",
        "candidates": rows,
    }


def _options(candidate: Candidate) -> Json:
    values = candidate.id, candidate.measurement_error, candidate.until_failure
    return dict(zip(_CHOSEN, values, strict=True))
