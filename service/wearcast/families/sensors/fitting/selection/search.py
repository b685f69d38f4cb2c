"""Choosing a model's settings, by a coordinate search on their cross-validated log scores.

One setting at a time is moved to the simplest of its values that ties with the best. The inflation,
which is a number, is then averaged over its values, each by how well it did. The result is compared
with a plain lifetime model, which uses no sensors. Scores come by held-out unit, so that two
settings are compared in paired standard errors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from wearcast.estimation.options import FitOptions
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.selection.cross_validation import CrossValidation, Trial
from wearcast.families.sensors.fitting.settings import Settings, ShapeSettings
from wearcast.families.sensors.laws.sensing.indices import Indices
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import Json
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import parts_by_unit, standard_errors_behind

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
_TIE_STANDARD_ERRORS = 1.0
# Numbers of indices tie only within this many. Every index that is tried drifts clearly, so the
# burden of proof is lighter.
_TIE_STANDARD_ERRORS_OF_INDICES = 0.5
# Numbers of modes whose scores are within this many standard errors of the best all predict well
# enough. They are then compared by how well they explain whole paths.
_CLOSE_STANDARD_ERRORS = 2.0
# A further mode must explain whole paths better by this many standard errors. A real one does so by
# ten or more, and one that only cuts up a continuum would come and go with any one unit.
_DISTINCT_MODE_STANDARD_ERRORS = 3.0
# A difference of more than this many standard errors is taken as shown.
_SHOWN_STANDARD_ERRORS = 1.5
# Sensors are worth using if they gain this much in log score at each failure, as 5 % narrower
# intervals do. None is asked for at a survivor, whose score any model of a young fleet gets right.
_WORTHWHILE_GAIN = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Choice:
    settings: Settings
    indices: Indices
    held_out: HeldOut
    """The cross-validated predictions under those settings."""
    account: Json
    """The scores of all that was tried, for the model document."""
    validation: CrossValidation


def choose_settings(prepared: Prepared, options: FitOptions) -> Choice:
    validation = CrossValidation(prepared)
    search = _Search(validation)
    drift, failed = prepared.drift, [life for life in prepared.lives if life.failed]
    most_modes = max(
        modes for modes, needed in _FAILURES_NEEDED_FOR_MODES.items() if len(failed) >= needed
    )
    most_indices = 0
    if drift and sum(life.times.size > 1 for life in failed) >= FEWEST_FAILURES_FOR_SENSORS:
        most_indices = min(drift.clear_directions, _MOST_INDICES)

    # Lives alone say less about the modes than paths do, so they are allowed one fewer.
    most_plain_modes = min(max(most_modes - 1, 1), _MOST_MODES_WITHOUT_SENSORS)
    chosen = plain = search.best_value(Settings(indices=0), "modes", range(1, most_plain_modes + 1))
    trial = plain_trial = validation.trial(plain, read_censored=True)
    if most_indices:
        best = _best_with_sensors(search, most_indices, most_modes, options)
        # Where most units still work, their readings show what a few failures cannot. Those folds
        # are slow, so they only take back a mode that is not needed, and set the inflation.
        last_search = search
        if len(prepared.lives) > 2 * len(failed):
            last_search = _Search(validation, read_censored=True)
            best = last_search.best_value(best, "modes", range(1, best.modes + 1))
        best = last_search.with_mean_inflation(best)
        best_trial = validation.trial(best, read_censored=True)
        if _may_be_worthwhile(best_trial, plain_trial):
            chosen, trial = best, best_trial

    return Choice(
        settings=chosen,
        indices=validation.indices(chosen.indices),
        held_out=trial.held_out,
        account=search.account(chosen=trial, plain=plain_trial),
        validation=validation,
    )


def _best_with_sensors(
    search: "_Search", most_indices: int, most_modes: int, options: FitOptions
) -> Settings:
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
    return best


def _may_be_worthwhile(with_sensors: Trial, plain: Trial) -> bool:
    """Sensors that drift are used, unless it is shown that their gain is not worthwhile."""
    cases = plain.held_out.cases
    worthwhile = plain.scores - parts_by_unit(cases, _WORTHWHILE_GAIN * cases.failed, cases.counts)
    return standard_errors_behind(with_sensors.scores, worthwhile) <= _SHOWN_STANDARD_ERRORS


class _Search:
    def __init__(self, validation: CrossValidation, read_censored: bool = False) -> None:
        self.read_censored = read_censored
        self.validation = validation
        self.tried: dict[Settings, Trial] = {}

    def best_value(self, start: Settings, name: str, values: Sequence[Any]) -> Settings:
        """Return `start` with one setting at the best of these values, which are simplest first."""
        scores = {}
        for value in values:
            settings = replace(start, **{name: value})
            if settings.indices * settings.shape.curves <= _MOST_COEFFICIENTS:
                scores[settings] = self._trial(settings).scores
        if name == "indices":
            return _near_the_best(scores, _TIE_STANDARD_ERRORS_OF_INDICES)[0]
        if name != "modes" or not start.indices:
            return _near_the_best(scores, _TIE_STANDARD_ERRORS)[0]
        # A mode helps to explain a unit, even where it adds nothing to the prediction of its life.
        close = _near_the_best(scores, _CLOSE_STANDARD_ERRORS)
        path_scores = {settings: self.tried[settings].path_scores for settings in close}
        return _near_the_best(path_scores, _DISTINCT_MODE_STANDARD_ERRORS)[0]

    def with_mean_inflation(self, settings: Settings) -> Settings:
        """Return the settings with a weighted geometric mean of the inflations.

        Each is weighted by the likelihood of the held-out units, of which each counts as one case
        (pseudo-Bayesian model averaging). So the mean moves smoothly with the data, where a choice
        would jump by a factor of 2.
        """
        trials = [self._trial(replace(settings, inflation=value)) for value in _INFLATIONS]
        units = self.validation.effective_units
        weights = special.softmax([-units * trial.scores.sum() for trial in trials])
        mean = np.exp(weights @ np.log(_INFLATIONS))
        return replace(settings, inflation=round(float(mean), 2))

    def _trial(self, settings: Settings) -> Trial:
        self.tried[settings] = self.validation.trial(settings, read_censored=self.read_censored)
        return self.tried[settings]

    def account(self, chosen: Trial, plain: Trial) -> Json:
        """Describe the search. `plain` is that of the best model that uses no sensors.

        The document's log scores are log likelihoods, so higher is better there.
        """
        scores = {settings: -float(trial.scores.sum()) for settings, trial in self.tried.items()}
        ranked = sorted(scores, key=lambda settings: -scores[settings])
        return {
            "predictions": len(chosen.held_out.cases),
            "log_score": -float(chosen.scores.sum()),
            "log_score_without_sensors": -float(plain.scores.sum()),
            "candidates": [
                {**settings.describe(), "log_score": scores[settings]} for settings in ranked
            ],
        }


def _near_the_best(scores: Mapping[Settings, Floats], standard_errors: float) -> list[Settings]:
    """Return the settings that are within so many standard errors of the best, in their order."""
    best = min(scores.values(), key=np.sum)
    return [
        settings
        for settings in scores
        if standard_errors_behind(scores[settings], best) <= standard_errors
    ]
