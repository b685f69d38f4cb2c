"""The making of a prognosis, step by step."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from wearcast.errors import InputError, Notice
from wearcast.inference.life import RemainingLife
from wearcast.inference.prognosis import CharacteristicPrognosis, Prognosis, RateShape
from wearcast.inference.query import Query
from wearcast.inference.threshold.conditioning.draws import weight_draws
from wearcast.inference.threshold.conditioning.effects import integrate_effects
from wearcast.inference.threshold.forecast import ProcessPath
from wearcast.inference.threshold.history import History, read_history
from wearcast.inference.threshold.passage.lives import Lives, first_passages
from wearcast.inference.threshold.posterior import Draws
from wearcast.inference.threshold.residuals import residual_checks
from wearcast.inference.threshold.shapes import rate_shapes

if TYPE_CHECKING:
    from wearcast.data.units import Unit
    from wearcast.inference.threshold.model import ThresholdModel


def prognoses(
    model: "ThresholdModel", units: Sequence["Unit"], query: Query, shapes: bool, bounds: bool
) -> list[Prognosis | InputError]:
    """Under maximum likelihood, figures are those at the estimate, and draws give their bounds."""
    thresholds, posterior = model.thresholds_for(query), model.posterior
    histories: dict[int, History] = {}
    found: dict[int, Prognosis | InputError] = {}
    for position, unit in enumerate(units):
        try:
            histories[position] = read_history(model, unit, query, thresholds)
        except InputError as error:
            found[position] = error
    usable = list(histories.values())
    two_passes = bounds and posterior.estimate is not None and posterior.order.size > 1
    tiers = posterior.tiers if posterior.estimate is None else [posterior.point]
    made = dict(_steps(model, tiers, usable, query, shapes and not two_passes))
    if two_passes:
        around = _steps(model, posterior.tiers, list(made), query, shapes)
        made = {history: _with_bounds(made[history], other) for history, other in around}
    found |= {at: made.get(history) or _impossible(model) for at, history in histories.items()}
    return [found[position] for position in range(len(units))]


def _steps(
    model: "ThresholdModel",
    tiers: Sequence[Draws],
    histories: Sequence[History],
    query: Query,
    shapes: bool,
) -> Iterator[tuple[History, Prognosis]]:
    """Units that need the same draws and nodes go through together, in no particular order."""
    only_bounds = model.posterior.estimate is not None
    weighted = weight_draws(model.system, tiers, histories, only_bounds)
    for posterior in integrate_effects(weighted):
        lives = first_passages(posterior, query)
        medians = [[life.median for life in own.characteristics] for own in lives]
        shaped = rate_shapes(posterior, medians) if shapes else [None] * len(lives)
        checks = residual_checks(posterior)
        for row in zip(posterior.histories, lives, shaped, checks, strict=True):
            yield row[0], _assembled(model, *row)


def _assembled(
    model: "ThresholdModel",
    history: History,
    lives: Lives,
    shapes: Sequence[RateShape | None] | None,
    checks: list[Notice],
) -> Prognosis:
    own, thresholds = lives.characteristics, [each.threshold for each in history.characteristics]
    columns = model.characteristics, thresholds, own, shapes or [None] * len(own), lives.fails_first
    parts = tuple(map(CharacteristicPrognosis, *columns))
    path = ProcessPath(model, history, [not life.spent for life in own])
    notices = (*history.notices, *checks, *lives.notices)
    return Prognosis(history.unit, history.age, history.stress, lives.whole, parts, path, notices)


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


def _impossible(model: "ThresholdModel") -> InputError:
    return InputError(
        f"Model {model.name} gives these readings no chance at all. Check their units of time "
        "and value. A curve can also end, as Schäbe's does at its limit, or run backwards in level "
        "form; for such ages fit another, such as wiener-power-speed.",
        "unit",
    )
