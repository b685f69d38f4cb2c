"""The automatic choice of a model, and the reasons for it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import AUTO, FitOptions, each_of
from wearcast.families.threshold.fitting.selection.search import Candidate, Search, Trial
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.system import System
from wearcast.prognosis.facts import Json

_FINALISTS = 3
_FEWEST_UNITS, _MOST_UNITS, _MOST_READINGS = 12, 60, 1600
"""A larger fleet is searched on an even sample of its units."""
_FAR_WORSE, _WORSE, _FAR_IN_AIC = 1.3, 1.1, 10  # in score, or less so with AIC against it too
_CHOSEN = ("model", "measurement_error", "until_failure")  # the options that a choice sets


class Finalist(NamedTuple):
    options: FitOptions
    """They name a model for everything."""
    reasons: Json | None = None
    near: dict[str, float] | None = None
    """The coordinates that the search found."""


def finalists(
    fleet: Fleet, system: System, thresholds: tuple[float, ...], options: FitOptions
) -> Iterator[Finalist]:
    """Best first. `system` is that of any model of the fleet, and gives the directions."""
    names = fleet.characteristics
    given = {key: each_of(getattr(options, key), names, key, None) for key in _CHOSEN}
    searches = {
        each.name: _searched(fleet, each, threshold, options)
        for each, threshold in zip(system.characteristics, thresholds, strict=True)
        if given["model"][each.name] in (AUTO, None)
    }
    if not searches:
        yield Finalist(options)
        return
    tried = max(len(search.trials) for search in searches.values())
    for rank in range(min(_FINALISTS, tried)):
        accounts = {name: _account(search, rank) for name, search in searches.items()}
        chosen: Json = {k: given[k] | {n: a[k] for n, a in accounts.items()} for k in _CHOSEN}
        message = " ".join(f"{name}: {each['message']}" for name, each in accounts.items())
        far_worse = any(each["far_worse"] for each in accounts.values())
        whole = {"message": message, "far_worse": far_worse, "characteristics": accounts}
        near = {
            system.prefix(search.each) + name: value
            for search in searches.values()
            for name, value in search.trials[search.at(rank)].coordinates.items()
        }
        reasons = whole if system.several else accounts[names[0]]
        yield Finalist(replace(options, **chosen), reasons, near)


def _searched(fleet: Fleet, each: Characteristic, threshold: float, options: FitOptions) -> Search:
    if options.priors:
        raise InputError("A prior belongs to one model's parameter. Name the model.", "model")
    # The effects of all characteristics are integrated together, which is slow beyond two.
    most_effects = 1 if fleet.characteristics[1:] else 2
    some, own = sample_of(fleet.select(each.name)), options_of(options, fleet, each)
    search = Search(some, each, threshold, own, most_effects)
    search.run()
    return search


def options_of(options: FitOptions, fleet: Fleet, each: Characteristic) -> FitOptions:
    """Those for a fit of one characteristic alone."""
    own: Json = {
        key: each_of(getattr(options, key), fleet.characteristics, key, None)[each.name]
        for key in ("start_value", "measurement_error", "until_failure")
    }
    return replace(options, direction=each.direction, **own)


def sample_of(fleet: Fleet, readings: int = _MOST_READINGS) -> Fleet:
    units = sorted(fleet.units, key=lambda unit: unit.stress or 0.0)
    affordable = max(_FEWEST_UNITS, len(units) * readings // fleet.readings)
    kept = np.linspace(0, len(units) - 1, min(_MOST_UNITS, affordable, len(units)))
    return replace(fleet, units=tuple(units[round(at)] for at in kept))


def _account(search: Search, rank: int) -> Json:
    ranked, trials = search.ranked(), search.trials
    chosen = search.at(rank)
    label = chosen.id + " with measurement error" * chosen.measurement_error
    label += ", fitted up to each unit's failure" * chosen.until_failure
    why = "too few units have enough readings to predict their lives, so AIC decided."
    if search.cases:
        why = (
            f"leaving each unit out, its 90 % intervals for {len(search.cases)} lives scored "
            f"{trials[chosen].score:.3f}. Lower is better, and the likelihood settles close "
            "scores."
        )
    if rank:
        why += f" The {rank} ranked above it did not converge or could not be fitted."
    rows = [_options(c) | {"score": trials[c].score, "aic": trials[c].aic} for c in ranked]
    rows += [_options(each) | {"error": str(error)} for each, error in search.refusals.items()]
    return _options(chosen) | {
        "criterion": "interval_score" if search.cases else "aic",
        "message": f"Of {len(ranked)} models tried, chose {label}: {why}",
        "far_worse": _far_worse(trials[chosen], trials[ranked[0]]),
        "candidates": rows,
    }


def _far_worse(trial: Trial, best: Trial) -> bool:
    by_aic = trial.readings_hash == best.readings_hash and trial.aic > best.aic + _FAR_IN_AIC
    if trial.score and best.score:
        return trial.score > best.score * (_WORSE if by_aic else _FAR_WORSE)
    return by_aic


def _options(candidate: Candidate) -> Json:
    values = candidate.id, candidate.measurement_error, candidate.until_failure
    return dict(zip(_CHOSEN, values, strict=True))
