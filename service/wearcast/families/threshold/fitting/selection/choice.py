"""The automatic choice of a model for each characteristic, and the reasons that are given for it.

Each characteristic is searched by itself. The finalists are the best few models, to be fitted in
full, in turn, until one converges.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import AUTO, FitOptions, by_characteristic
from wearcast.families.threshold.fitting.own_cases import even_sample
from wearcast.families.threshold.fitting.selection.ranking import Candidate, is_far_worse
from wearcast.families.threshold.fitting.selection.search import Search
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.system import System
from wearcast.prognosis.facts import Json

# There are at most this many finalists, since each may cost a full run of MCMC.
_MOST_FINALISTS = 3
# A large fleet is searched on a sample with about this many readings, to keep that to seconds.
_MOST_READINGS_SEARCHED = 1600
# A search may give a lone characteristic this many unit effects.
_MOST_EFFECTS_ALONE = 2
# Each of several gets only this many, since all their effects are integrated together, which is
# slow beyond two.
_MOST_EFFECTS_AMONG_SEVERAL = 1
# A choice sets these options.
_CHOSEN_OPTIONS = ("model", "measurement_error", "until_failure")
# This is the reason that is given for a candidate that failed the finer check.
_IMPRECISE = "Its likelihood or its maximum could not be worked out precisely enough to judge it."


class Finalist(NamedTuple):
    options: FitOptions
    """These options name a model for every characteristic."""
    selection: Json | None = None
    """The reasons for the choice, for the model document. A named model has none."""
    coordinates: dict[str, float] | None = None
    """The coordinates of the parameters, by full name, at which the search left the model."""


def finalists(
    fleet: Fleet, system: System, thresholds: Mapping[str, float], options: FitOptions
) -> Iterator[Finalist]:
    """Yield the finalists, best first. `system` is any of this fleet, and gives the directions."""
    given = {
        option: _option_by_characteristic(options, option, fleet) for option in _CHOSEN_OPTIONS
    }
    searches = {
        part.name: _run_search(fleet, part, thresholds[part.name], options)
        for part in system.characteristics
        if given["model"][part.name] in (AUTO, None)
    }
    if not searches:
        yield Finalist(options)
        return
    most_fitted = max(len(search.ranked()) for search in searches.values())
    for rank in range(min(_MOST_FINALISTS, most_fitted)):
        chosen: Json = {option: dict(values) for option, values in given.items()}
        coordinates = {}
        for name, search in searches.items():
            candidate = search.candidate_at(rank)
            for option, value in _options_of(candidate).items():
                chosen[option][name] = value
            for parameter, coordinate in search.trials[candidate].coordinates.items():
                coordinates[system.prefix(search.characteristic) + parameter] = coordinate
        reasons = {name: _reasons_for(search, rank) for name, search in searches.items()}
        selection = (
            _combine_reasons(reasons) if system.several else reasons[fleet.characteristics[0]]
        )
        yield Finalist(replace(options, **chosen), selection, coordinates)


def options_for_one(
    options: FitOptions, fleet: Fleet, characteristic: Characteristic
) -> FitOptions:
    """Return the options for fitting one of the fleet's characteristics by itself."""
    values = {
        option: _option_by_characteristic(options, option, fleet)[characteristic.name]
        for option in ("model", "start_value", "measurement_error", "until_failure")
    }
    return replace(options, direction=characteristic.direction, **values)


def _option_by_characteristic(options: FitOptions, option: str, fleet: Fleet) -> Json:
    given = getattr(options, option)
    return by_characteristic(given, fleet.characteristics, field=option, default=None)


def sample_to_search(fleet: Fleet, characteristic: str) -> Fleet:
    """Return as many of the units as a search can afford, with one characteristic's readings."""
    alone = fleet.select(characteristic)
    sample = even_sample(alone, _MOST_READINGS_SEARCHED)
    return replace(alone, units=tuple(alone.units[position] for position in sample))


def _run_search(
    fleet: Fleet, characteristic: Characteristic, threshold: float, options: FitOptions
) -> Search:
    if options.priors:
        raise InputError("A prior belongs to one model's parameter. Name the model.", "model")
    is_alone = len(fleet.characteristics) == 1
    search = Search(
        fleet=sample_to_search(fleet, characteristic.name),
        characteristic=characteristic,
        threshold=threshold,
        options=options_for_one(options, fleet, characteristic),
        most_effects=_MOST_EFFECTS_ALONE if is_alone else _MOST_EFFECTS_AMONG_SEVERAL,
    )
    search.run()
    return search


def _options_of(candidate: Candidate) -> Json:
    """Return the values that a candidate gives to the options that a choice sets."""
    return {
        "model": candidate.id,
        "measurement_error": candidate.measurement_error,
        "until_failure": candidate.until_failure,
    }


def _reasons_for(search: Search, rank: int) -> Json:
    """Return the account of choosing the candidate of this rank, with how every candidate did."""
    ranked = search.ranked()
    chosen = search.candidate_at(rank)
    rows = []
    for candidate in ranked:
        trial = search.trials[candidate]
        rows.append(_options_of(candidate) | {"score": trial.score, "aic": trial.aic})
    for candidate in search.trials:
        if candidate not in ranked:
            rows.append(_options_of(candidate) | {"error": _IMPRECISE})
    for candidate, error in search.refusals.items():
        rows.append(_options_of(candidate) | {"error": str(error)})
    return _options_of(chosen) | {
        "criterion": "interval_score" if search.cases else "aic",
        "message": _message_for(search, rank),
        "far_worse": is_far_worse(search.trials[chosen], best=search.trials[ranked[0]]),
        "candidates": rows,
    }


def _message_for(search: Search, rank: int) -> str:
    chosen = search.candidate_at(rank)
    message = f"Of {len(search.trials)} models tried, chose {chosen.id}"
    if chosen.measurement_error:
        message += " with measurement error"
    if chosen.until_failure:
        message += ", fitted up to each unit's failure"
    if search.cases:
        message += (
            f": leaving each unit out, its 90 % intervals for {len(search.cases)} lives scored "
            f"{search.trials[chosen].score:.3f}. Lower is better. Of models that the data cannot "
            "tell apart, the simplest is taken."
        )
    else:
        message += ": too few units have enough readings to predict their lives, so AIC decided."
    if rank:
        message += f" The {rank} ranked above it did not converge or could not be fitted."
    return message


def _combine_reasons(reasons: Mapping[str, Json]) -> Json:
    """Return the account for a unit with several characteristics, from that for each by name."""
    return {
        "message": " ".join(f"{name}: {account['message']}" for name, account in reasons.items()),
        "far_worse": any(account["far_worse"] for account in reasons.values()),
        "characteristics": dict(reasons),
    }
