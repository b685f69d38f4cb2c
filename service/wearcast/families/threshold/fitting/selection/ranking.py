"""The candidates of the automatic choice, and the order of merit among them.

The main criterion is the interval score of a candidate's predictions of held-out lives, which is
better when lower. The likelihood, through AIC, settles close scores, and decides alone if there are
too few lives to predict. Three faults put a candidate behind all those without them:

1. Its typical path contradicts the readings.
2. It says that a typical unit never fails, without very clear evidence.
3. It must extrapolate, and has a bend that the data does not clearly show.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from wearcast.families.threshold.laws.registry import CURVES

# Scores within this share of each other are a tie, which the likelihood settles. Chance alone makes
# differences of that size in a fleet of usual size.
TIED_SCORE_SHARE = 0.05
# Where a model must extrapolate, scores from within the data say so little that a tie is this wide.
_TIED_SCORE_SHARE_WHEN_EXTRAPOLATING = 0.5
# Within a tie, this much AIC for each unit weighs as much as 1 in the log of the score.
_AIC_PER_UNIT_PER_LOG_SCORE = 4
# A bend must gain this much AIC over a straighter model, which chance does under once in 100 times.
_AIC_TO_SHOW_A_BEND = 5.0
# A path that levels off must gain this much over any that does not, since a promise that a unit
# never fails needs more evidence than any other.
_AIC_TO_SHOW_LEVELLING_OFF = 20.0
# A candidate is far worse than the best if its score is above this multiple of the best's.
_FAR_WORSE_SCORE_RATIO = 1.3
# This lower multiple is enough if its AIC is far worse too.
_FAR_WORSE_SCORE_RATIO_WITH_AIC = 1.1
# An AIC is far worse if it is higher by this much, which by the usual rule leaves it no support.
_FAR_WORSE_AIC = 10


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """The first three fields are the parts of a model's id. An empty one is left out of it."""

    process: str
    curve: str
    effects: str
    measurement_error: bool
    until_failure: bool

    @property
    def id(self) -> str:
        return "-".join(filter(None, (self.process, self.curve, self.effects)))

    @property
    def effect_count(self) -> int:
        return len(self.effects.split("-")) if self.effects else 0

    @property
    def bends(self) -> int:
        """The number of ways in which the path can curve. Modelling the log of the value is one."""
        curve_parameters = len(CURVES[self.curve].parameters)
        return curve_parameters + 1 if self.process == "gbm" else curve_parameters

    def differences_from(self, other: "Candidate") -> int:
        """Return the number of fields in which two candidates differ."""
        return sum(a != b for a, b in zip(astuple(self), astuple(other), strict=True))


@dataclass(frozen=True, kw_only=True)
class Trial:
    """How a candidate did when it was fitted."""

    score: float | None
    """The mean interval score, or None if there are too few lives to predict."""
    aic: float
    readings_hash: str
    """This identifies the readings that were scored. AICs compare only where it is the same."""
    steps: int
    """The number of changes between readings that the likelihood scores."""
    contradicts_readings: bool
    levels_off: bool
    """Whether the typical path never reaches the threshold."""
    coordinates: dict[str, float]


def rank_candidates(
    trials: Mapping[Candidate, Trial], units: int, must_extrapolate: bool
) -> list[Candidate]:
    """Return the candidates, best first. They were fitted to this many units."""

    def demerits(candidate: Candidate) -> tuple[float, ...]:
        trial = trials[candidate]
        rivals = {
            other: rival
            for other, rival in trials.items()
            if rival.readings_hash == trial.readings_hash
        }
        is_rash = _levels_off_rashly(trial, rivals)
        # A bend that is only chance does no harm within the data, and much harm far beyond it.
        bends_needlessly = must_extrapolate and _bends_needlessly(candidate, trial, rivals)
        if trial.score is None:  # AIC compares like with like, so more readings scored come first.
            return trial.contradicts_readings, -trial.steps, is_rash, bends_needlessly, trial.aic
        excess_aic = trial.aic - min(rival.aic for rival in rivals.values())
        tie = _TIED_SCORE_SHARE_WHEN_EXTRAPOLATING if must_extrapolate else TIED_SCORE_SHARE
        penalty = min(excess_aic / (_AIC_PER_UNIT_PER_LOG_SCORE * units), tie)
        return trial.contradicts_readings, is_rash, bends_needlessly, np.log(trial.score) + penalty

    return sorted(trials, key=demerits)


def _levels_off_rashly(trial: Trial, rivals: Mapping[Candidate, Trial]) -> bool:
    """Say whether the path levels off, while a sound rival that does not fits nearly as well."""
    return trial.levels_off and any(
        rival.aic < trial.aic + _AIC_TO_SHOW_LEVELLING_OFF
        for rival in rivals.values()
        if not (rival.levels_off or rival.contradicts_readings)
    )


def _bends_needlessly(
    candidate: Candidate, trial: Trial, rivals: Mapping[Candidate, Trial]
) -> bool:
    """Say whether a straighter rival fits nearly as well.

    The rival must have the same process, unless there are no scores and AIC decides everything.
    """
    return any(
        rival.aic < trial.aic + _AIC_TO_SHOW_A_BEND
        for other, rival in rivals.items()
        if other.bends < candidate.bends
        and (other.process == candidate.process or trial.score is None)
    )


def is_far_worse(trial: Trial, best: Trial) -> bool:
    """Say whether a candidate is so much worse than the best that using it calls for a doubt."""
    is_comparable = trial.readings_hash == best.readings_hash
    by_aic = is_comparable and trial.aic > best.aic + _FAR_WORSE_AIC
    if trial.score is None or best.score is None:
        return by_aic
    ratio = _FAR_WORSE_SCORE_RATIO_WITH_AIC if by_aic else _FAR_WORSE_SCORE_RATIO
    return trial.score > best.score * ratio
