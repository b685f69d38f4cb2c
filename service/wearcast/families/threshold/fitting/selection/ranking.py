"""The candidates of the automatic choice, and the order of merit among them.

The criterion is the interval score of a candidate's calibrated predictions of held-out lives, which
is better when lower. Two rules keep chance from deciding:

1. A bend must show in the readings. A candidate goes behind the rest if a straighter one fits them
   nearly as well, because a bend that is only chance does much harm beyond the data.
2. Of the candidates that the data cannot tell from the best, the simplest wins. This is the
   one-standard-error rule of cross-validation, with paired errors, and with the likelihood allowed
   to tell candidates apart too.

Where there are too few lives to predict, the likelihood decides alone.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

from wearcast.families.threshold.laws.registry import CURVES
from wearcast.numerics.arrays import Floats
from wearcast.validation.scores.life_scores import standard_errors_behind

# A bend must gain this much AIC over a straighter model, which chance does under once in 100 times.
_AIC_TO_SHOW_A_BEND = 5.0
# A path that levels off counts as this many more bends, since a promise that a unit never fails
# needs more evidence than any other.
_BENDS_FOR_LEVELLING_OFF = 3
# A score is tied with the best if it is behind by at most this many standard errors. A whole one
# gives too much away to straight lines where the units are few.
_TIE_STANDARD_ERRORS = 0.5
# Where a model must extrapolate, scores from within the data say so little that a tie is this wide.
_TIE_STANDARD_ERRORS_WHEN_EXTRAPOLATING = 2.0
# The likelihood tells two tied candidates apart if their AICs differ by more than this, which by
# the usual rule leaves the higher one much less support.
_AIC_TO_BREAK_A_TIE = 4.0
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """How a candidate did when it was fitted."""

    scores: Floats | None
    """Each unit's part of the mean interval score, or None if too few lives can be predicted."""
    aic: float
    readings_hash: str
    """This identifies the readings that were scored. AICs compare only where it is the same."""
    steps: int
    """The number of changes between readings that the likelihood scores."""
    is_precise: bool
    """Whether its integral and its optimum passed the finer check."""
    contradicts_readings: bool
    levels_off: bool
    """Whether the typical path never reaches the threshold."""
    coordinates: dict[str, float]

    @property
    def score(self) -> float | None:
        return None if self.scores is None else float(self.scores.sum())

    def fits_better(self, other: "Trial", by: float) -> bool:
        """Say whether this AIC is of the same readings as another's, and lower by a margin."""
        return self.readings_hash == other.readings_hash and self.aic < other.aic - by


def rank_candidates(trials: Mapping[Candidate, Trial], must_extrapolate: bool) -> list[Candidate]:
    """Return the candidates, best first. Either all of them have scores, or none has."""
    bends = {
        candidate: candidate.bends + (_BENDS_FOR_LEVELLING_OFF if trial.levels_off else 0)
        for candidate, trial in trials.items()
    }
    scores = {
        candidate: trial.scores for candidate, trial in trials.items() if trial.scores is not None
    }
    if not scores:  # AIC compares like with like, so more readings scored come first.
        demerits = {
            candidate: (-trial.steps, trial.aic + _AIC_TO_SHOW_A_BEND * bends[candidate])
            for candidate, trial in trials.items()
        }
        return sorted(trials, key=demerits.__getitem__)

    def bends_needlessly(candidate: Candidate) -> bool:
        return any(
            rival.fits_better(trials[candidate], by=-_AIC_TO_SHOW_A_BEND * extra_bends)
            for other, rival in trials.items()
            if (extra_bends := bends[candidate] - bends[other]) > 0
        )

    by_score = sorted(trials, key=lambda candidate: scores[candidate].sum())
    contenders = [candidate for candidate in by_score if not bends_needlessly(candidate)]
    tie = _TIE_STANDARD_ERRORS_WHEN_EXTRAPOLATING if must_extrapolate else _TIE_STANDARD_ERRORS
    tied = [
        candidate
        for candidate in contenders
        if standard_errors_behind(scores[candidate], scores[contenders[0]]) <= tie
    ]
    alike = [
        candidate
        for candidate in tied
        if not any(
            trials[other].fits_better(trials[candidate], _AIC_TO_BREAK_A_TIE) for other in tied
        )
    ]
    simplest_first = sorted(alike, key=lambda candidate: len(trials[candidate].coordinates))
    return list(dict.fromkeys([*simplest_first, *contenders, *by_score]))


def is_far_worse(trial: Trial, best: Trial) -> bool:
    """Say whether a candidate is so much worse than the best that using it calls for a doubt."""
    by_aic = best.fits_better(trial, by=_FAR_WORSE_AIC)
    if trial.score is None or best.score is None:
        return by_aic
    ratio = _FAR_WORSE_SCORE_RATIO_WITH_AIC if by_aic else _FAR_WORSE_SCORE_RATIO
    return trial.score > best.score * ratio
