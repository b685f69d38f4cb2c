"""Choosing a model's settings, by a coordinate search on their cross-validated log scores.

One setting at a time is moved to the simplest of its values that ties with the best. The result is
then compared with a plain lifetime model, which uses no sensors. Scores come by held-out unit, so
that two settings are compared in paired standard errors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearcast.estimation.options import FitOptions
from wearcast.families.sensors.fitting.cross_validation import CrossValidation, Trial
from wearcast.families.sensors.fitting.indices import Drift
from wearcast.families.sensors.fitting.lives import TrainingLife
from wearcast.families.sensors.fitting.settings import Settings, ShapeSettings
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.families.sensors.laws.sensing.sensors import Sensors
from wearcast.numerics.arrays import ROUNDING, Floats
from wearcast.prognosis.facts import Json
from wearcast.validation.held_out import HeldOut

# The sensors are used only with this many failures. With fewer, a fold has too few paths to learn
# from.
FEWEST_FAILURES_FOR_SENSORS = 5
# At most this many health indices are tried, since an answer's cost grows with their cube.
_MOST_INDICES = 4
# This gives the failures that it takes to try each number of modes, so that every mode has several.
_FAILURES_NEEDED_FOR_MODES = {1: 0, 2: 8, 3: 30, 4: 60}
# A model without sensors has at most this many modes, as lives alone can hardly show more.
_MOST_MODES_WITHOUT_SENSORS = 2
# A path has at most this many coefficients in all, which keeps an answer to a few milliseconds.
_MOST_COEFFICIENTS = 18
# These shapes of path are tried, the simplest first.
_SHAPES = (
    ShapeSettings("exponential", 2),
    ShapeSettings("exponential", 3),
    ShapeSettings("learned", 3),
    ShapeSettings("learned", 4),
    ShapeSettings("learned", 6),
)
# These factors on a unit's variance are tried. The last makes the readings count for very little.
_INFLATIONS = (1.0, 2.0, 4.0, 16.0)
# The search starts with up to this many indices and as many modes. With only one of either, a
# second of the other would show no gain.
_STARTING_INDICES_AND_MODES = 2
# The search goes through the settings this many times, so that the first can adapt to the last.
_PASSES = 2

# Two settings are tied when their scores differ by no more than this many standard errors. The
# simpler one then wins.
_TIE_STANDARD_ERRORS = 0.5
# Numbers of modes whose scores are within this many standard errors of the best all predict well
# enough. They are then compared by how well they explain whole paths.
_CLOSE_STANDARD_ERRORS = 2.0
# A difference of more than this many standard errors is taken as shown.
_SHOWN_STANDARD_ERRORS = 1.5
# Sensors are worth using if they gain this much in log score, as 5 % narrower intervals do.
_WORTHWHILE_GAIN = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Choice:
    settings: Settings
    indices: Indices
    held_out: HeldOut
    """The cross-validated predictions under those settings."""
    account: Json
    """The scores of all that was tried, for the model document."""


def choose_settings(
    sensors: Sensors, drift: Drift | None, failed: Sequence[TrainingLife], options: FitOptions
) -> Choice:
    search = _Search(CrossValidation(sensors, drift, failed))
    most_modes = max(
        modes for modes, needed in _FAILURES_NEEDED_FOR_MODES.items() if len(failed) >= needed
    )
    most_indices = 0
    if drift and sum(life.times.size > 1 for life in failed) >= FEWEST_FAILURES_FOR_SENSORS:
        most_indices = min(drift.clear_directions, _MOST_INDICES)

    # Lives alone say less about the modes than paths do, so they are allowed one fewer.
    most_plain_modes = min(max(most_modes - 1, 1), _MOST_MODES_WITHOUT_SENSORS)
    chosen = plain = search.best_value(Settings(indices=0), "modes", range(1, most_plain_modes + 1))
    if most_indices:
        values: dict[str, Sequence[Any]] = {
            "indices": range(1, most_indices + 1),
            "modes": range(1, most_modes + 1),
            "shape": _SHAPES,
            "inflation": _INFLATIONS,
        }
        best = Settings(
            indices=min(most_indices, _STARTING_INDICES_AND_MODES),
            modes=min(most_modes, _STARTING_INDICES_AND_MODES),
        )
        names = list(values) * _PASSES
        for name in options.counting("Choosing settings", names, len(names)):
            best = search.best_value(best, name, values[name])
        # Sensors that drift are used, unless it is shown that their gain is not worthwhile.
        plain_scores = search.tried[plain].scores
        worthwhile = plain_scores + _WORTHWHILE_GAIN / plain_scores.size
        if _standard_errors_behind(search.tried[best].scores, worthwhile) <= _SHOWN_STANDARD_ERRORS:
            chosen = best

    return Choice(
        settings=chosen,
        indices=search.validation.indices(chosen.indices),
        held_out=search.tried[chosen].lives,
        account=search.account(chosen=chosen, plain=plain),
    )


class _Search:
    def __init__(self, validation: CrossValidation) -> None:
        self.validation = validation
        self.tried: dict[Settings, Trial] = {}

    def best_value(self, start: Settings, name: str, values: Sequence[Any]) -> Settings:
        """Return `start` with one setting at the best of these values, which are simplest first."""
        scores = {}
        for value in values:
            settings = replace(start, **{name: value})
            if settings.indices * settings.shape.curves <= _MOST_COEFFICIENTS:
                self.tried[settings] = self.validation.trial(settings)
                scores[settings] = self.tried[settings].scores
        if name != "modes":
            return _near_the_best(scores, _TIE_STANDARD_ERRORS)[0]
        # A mode helps to explain a unit, even where it adds nothing to the prediction of its life.
        close = _near_the_best(scores, _CLOSE_STANDARD_ERRORS)
        path_scores = {settings: self.tried[settings].path_scores for settings in close}
        return _near_the_best(path_scores, _SHOWN_STANDARD_ERRORS)[0]

    def account(self, chosen: Settings, plain: Settings) -> Json:
        """Describe the search. `plain` is the best model that uses no sensors."""
        scores = {settings: float(trial.scores.sum()) for settings, trial in self.tried.items()}
        ranked = sorted(scores, key=lambda settings: -scores[settings])
        return {
            "predictions": self.tried[chosen].lives.cases.ages.size,
            "log_score": scores[chosen],
            "log_score_without_sensors": scores[plain],
            "candidates": [
                {**settings.describe(), "log_score": scores[settings]} for settings in ranked
            ],
        }


def _near_the_best(scores: Mapping[Settings, Floats], standard_errors: float) -> list[Settings]:
    """Return the settings that are within so many standard errors of the best, in their order."""
    best = max(scores.values(), key=np.sum)
    return [
        settings
        for settings in scores
        if _standard_errors_behind(scores[settings], best) <= standard_errors
    ]


def _standard_errors_behind(scores: Floats, others: Floats) -> float:
    """Return by how many standard errors the sum of `scores` is below that of `others`."""
    shortfalls = others - scores
    return float(shortfalls.sum() / (shortfalls.std() * np.sqrt(shortfalls.size) + ROUNDING))
