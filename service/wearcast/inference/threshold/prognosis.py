"""The making of a prognosis, step by step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

from wearcast.errors import InputError, Notice
from wearcast.inference.life import RemainingLife
from wearcast.inference.prognosis import CharacteristicPrognosis, Prognosis, RateShape
from wearcast.inference.query import Query
from wearcast.inference.threshold.conditioning.draws import weight_draws
from wearcast.inference.threshold.conditioning.effects import integrate_effects
from wearcast.inference.threshold.forecast import ProcessPath
from wearcast.inference.threshold.history import History, read_history, read_record
from wearcast.inference.threshold.passage.lives import Lives, first_passages
from wearcast.inference.threshold.passage.strata import stratified
from wearcast.inference.threshold.posterior import Draws
from wearcast.inference.threshold.residuals import residual_checks
from wearcast.inference.threshold.shapes import rate_shapes

if TYPE_CHECKING:
    from wearcast.data.units import Threshold, Unit
    from wearcast.inference.threshold.model import ThresholdModel

_SAME_CAUSE = ("unlike_population", "few_draws")  # which a doubtful reading explains


def prognoses(
    model: "ThresholdModel", units: Sequence["Unit"], query: Query, shapes: bool
) -> list[Prognosis | InputError]:
    thresholds = model.thresholds_for(query)
    histories: dict[int, History] = {}
    found: dict[int, Prognosis | InputError] = {}
    for position, unit in enumerate(units):
        try:
            record = read_record(model, unit, query)
            histories[position] = read_history(model, record, query, thresholds)
        except InputError as error:
            found[position] = error
    made = _made(model, list(histories.values()), query, shapes)
    for position, history in histories.items():
        own = made.get(history)
        if own and own.record.doubtful:
            own = _with_doubt(model, own, query, thresholds)
        found[position] = own or _impossible(model)
    return [found[position] for position in range(len(units))]


def _made(
    model: "ThresholdModel", histories: Sequence[History], query: Query, shapes: bool
) -> dict[History, Prognosis]:
    """Under maximum likelihood, figures are those at the estimate, and draws give their bounds."""
    posterior = model.posterior
    two_passes = query.bounds and posterior.estimate is not None and posterior.order.size > 1
    tiers = posterior.tiers if posterior.estimate is None else [posterior.point]
    if not two_passes:
        return dict(_steps(model, tiers, histories, query, shapes))
    made = dict(_steps(model, tiers, histories, replace(query, bounds=False), shapes=False))
    around = _steps(model, posterior.tiers, list(made), query, shapes)
    return {history: _with_bounds(made[history], other) for history, other in around}


def _steps(
    model: "ThresholdModel",
    tiers: Sequence[Draws],
    histories: Sequence[History],
    query: Query,
    shapes: bool,
) -> Iterator[tuple[History, Prognosis]]:
    """Units that need the same draws and nodes go through together, in no particular order."""
    only_bounds = model.posterior.estimate is not None
    weighted = chain.from_iterable(
        weight_draws(
            model.system_for(missing),
            tiers,
            [h for h in histories if h.missing == missing],
            only_bounds,
        )
        for missing in dict.fromkeys(each.missing for each in histories)
    )
    for whole in integrate_effects(weighted):
        checks, posterior = residual_checks(whole), stratified(whole)
        lives = first_passages(posterior, query)
        medians = [[life.median for life in own.characteristics] for own in lives]
        shaped = rate_shapes(posterior, medians) if shapes else [None] * len(lives)
        for row in zip(posterior.histories, lives, shaped, checks, strict=True):
            yield row[0], _assembled(model, *row)


def _assembled(
    model: "ThresholdModel",
    history: History,
    lives: Lives,
    shapes: Sequence[RateShape | None] | None,
    checks: list[Notice],
) -> Prognosis:
    own, thresholds = (
        lives.characteristics,
        [c.threshold - c.offset for c in history.characteristics],
    )
    columns = model.characteristics, thresholds, own, shapes or [None] * len(own), lives.fails_first
    parts = tuple(map(CharacteristicPrognosis, *columns))
    path = ProcessPath(model, history, [not life.spent for life in own])
    notices = (*history.notices, *checks, *lives.notices)
    steady = not (history.load and history.load.varies)
    made = history.record, history.stress, lives.whole, parts, path, notices, model.reach(history)
    return Prognosis(*made, steady=steady)


def _with_bounds(at: Prognosis, around: Prognosis) -> Prognosis:
    """Figures at the estimate, with bounds and rate shapes from the draws around it."""

    def bounded(own: RemainingLife, other: RemainingLife) -> RemainingLife:
        return replace(other, distribution=own.distribution, alive=own.alive, failed=own.failed)

    parts = tuple(
        replace(own, life=bounded(own.life, other.life), rate_shape=other.rate_shape)
        for own, other in zip(at.characteristics, around.characteristics, strict=True)
    )
    notices = (*at.notices, *(each for each in around.notices if each.code == "few_draws"))
    return replace(at, life=bounded(at.life, around.life), characteristics=parts, notices=notices)


def _with_doubt(
    model: "ThresholdModel", found: Prognosis, query: Query, thresholds: Sequence["Threshold"]
) -> Prognosis:
    """A last reading that leaps towards failure is believed, beside the life without it."""
    history = read_history(model, found.record.without_doubtful(), query, thresholds)
    other = _made(model, [history], replace(query, bounds=False), shapes=False).get(history)
    doubts = found.record.doubts(model.several, other.life.median if other else math.nan)
    rest = (each for each in found.notices if each.code not in _SAME_CAUSE)
    return replace(found, notices=(*doubts, *rest))


def _impossible(model: "ThresholdModel") -> InputError:
    return InputError(
        f"Model {model.name} gives these readings no chance at all. Check their units of time "
        "and value. A curve can also end, as Schäbe's does at its limit, or run backwards in level "
        "form; for such ages fit another, such as wiener-power-speed.",
        "unit",
    )
