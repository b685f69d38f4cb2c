"""A rough chance that each unit has changed pace, from running sums and a normal approximation.

The readings are split at each reading in turn. The rise before the split shows the unit's own pace,
as a multiple a of a typical unit's. The rise X after it is then compared with what is to be
expected, where M is a typical unit's rise over the same ages:

    with no change,  X ~ N(a·M, …)        with a change by f,  X ~ N(f·a·M, …)

Most units end here, with a chance that is too small to matter. The others are weighed exactly.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.pace_change import SLOWING_SHARE, PaceChanges
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.prediction.changes.subject import Subject
from wearcast.numerics.arrays import TINY, Array, Floats, middles, normalised

T = TypeVar("T")

# The law of the factor is stood in for by this many equally likely values, in each direction.
_FACTORS = 4
_SCORES = np.tile(special.ndtri(middles(_FACTORS)), 2)[:, None, None]
_DIRECTIONS = np.repeat([1.0, -1.0], _FACTORS)[:, None, None]
_LOG_SHARES = np.log(np.where(_DIRECTIONS > 0, 1.0, SLOWING_SHARE) / _FACTORS)
# Each value is blurred by this share of its distance from 1, which fills the gaps between them.
_FACTOR_BLUR = 0.3
# A rise that falls short by more than this many sd counts as falling short by that much. The wider
# normal law of a faster pace would otherwise take a step back for a sign of that pace.
_GREATEST_SHORTFALL_SDS = 1.5
# A unit's own pace is taken to be at least this, since noise alone can make it 0 or less.
_LEAST_PACE = 0.1
# Under a model that is right, no split of the median unit has a squared score much above this. It
# is 2 for a path of a few steps, and grows only with the log of their number.
_USUAL_SQUARED_SCORE = 6.0
# A large fleet shows how much its paces wander in a sample of about this many units.
_UNITS_SAMPLED = 100


class Scan(NamedTuple):
    """What the scan found in one unit's path."""

    chance: float
    direction: float
    """This is 1 if a speeding up is the likelier kind of change, and −1 if a slowing is."""
    split: int
    """The reading at which a change is likeliest."""
    ratios: Floats
    """For each reading, the rise after it over the rise to be expected with no change."""

    @property
    def factor(self) -> float:
        return float(self.ratios[self.split])


NO_SIGN = Scan(chance=0.0, direction=1.0, split=0, ratios=np.ones(1))


class _Splits(NamedTuple):
    """Each field has a value for each (split, unit), and describes the rise after the split."""

    rise: Floats
    expected: Floats
    """The mean of that rise if there is no change."""
    noise: Floats
    """Its variance if the unit's pace were known."""
    doubt: Floats
    """The further variance that comes from not knowing the pace."""
    squared_steps: Floats
    """The sum of the squares of its steps' means."""

    @property
    def squared_scores(self) -> Array:
        return (self.rise - self.expected) ** 2 / (self.noise + self.doubt)


def scan(subject: Subject, panel: Panel) -> list[Scan]:
    if not panel.steps:
        return [NO_SIGN] * len(panel.stress_offset)
    changes, clock = subject.changes, subject.clock(panel)
    splits = _splits(subject, panel, clock)
    factors = changes.factor(_SCORES, _DIRECTIONS)
    variances = splits.noise + factors**2 * splits.doubt
    variances += np.maximum(factors**2 - 1, 0.0) * changes.unevenness**2 * splits.squared_steps
    variances += (_FACTOR_BLUR * (factors - 1) * splits.expected) ** 2
    unchanged_variance = splits.noise + splits.doubt
    least_rises = splits.expected - _GREATEST_SHORTFALL_SDS * np.sqrt(unchanged_variance)
    rises = np.where(_DIRECTIONS > 0, np.maximum(splits.rise, least_rises), splits.rise)
    log_ratios = (
        (rises - splits.expected) ** 2 / unchanged_variance
        - (rises - factors * splits.expected) ** 2 / variances
        - np.log(variances / unchanged_variance)
    ) / 2

    # The odds of a change in each step are against that of none by the last reading.
    hazards = changes.cumulative_hazard(clock)
    hazards[0] = 0.0
    log_odds = hazards[-1] - hazards[:-1] + np.log(-np.expm1(hazards[:-1] - hazards[1:]))
    log_odds = changes.reading_weight * log_ratios + _LOG_SHARES + log_odds
    shares, log_total = normalised(np.where(log_odds < np.inf, log_odds, -np.inf), axis=(0, 1))
    directions = np.where(shares[:_FACTORS].sum(axis=(0, 1)) < 0.5, -1.0, 1.0)
    likeliest = shares.sum(axis=0).argmax(axis=0)
    return list(
        map(
            Scan,
            special.expit(log_total).tolist(),
            directions.tolist(),
            likeliest.tolist(),
            (splits.rise / splits.expected).T,
        )
    )


def sample_for_wandering(units: Sequence[T]) -> Sequence[T]:
    return units[:: len(units) // _UNITS_SAMPLED + 1]


def allowing_for_wandering(subject: Subject, paths: Sequence[Path]) -> PaceChanges:
    """Return the law with a reading weight under which a fleet's ordinary path shows no change.

    Real paces wander, and a model's curve is never quite right. Both make runs of fast or slow
    steps commoner than the model expects. As in a quasi-likelihood, the evidence is divided by that
    overdispersion. It is measured by the median unit, so a few that did change do not hide.
    """
    paths = [path for path in paths if path.steps]
    if not paths:
        return subject.changes
    panel = Panel.of(paths)
    scores = _splits(subject, panel, subject.clock(panel)).squared_scores
    largest = np.median(np.nan_to_num(scores).max(axis=0))
    weight = _USUAL_SQUARED_SCORE / max(largest, _USUAL_SQUARED_SCORE)
    return replace(subject.changes, reading_weight=float(weight))


def _splits(subject: Subject, panel: Panel, clock: Floats) -> _Splits:
    model = subject.characteristic.model
    law = model.increments(subject.typical, panel)
    least_rises = subject.changes.least_rate * (clock[1:] - clock[:-1])
    means = np.maximum(law.mean[:, 0, :, 0], least_rises)
    by_step = np.array([panel.changes[:, 0, :, 0], means, law.variance[:, 0, :, 0], means**2])
    if panel.observed is not None:
        by_step = np.where(panel.observed[:, 0, :, 0], by_step, 0.0)
    after = by_step[:, ::-1].cumsum(axis=1)[:, ::-1]
    rise_before, mean_before, variance_before, _ = after[:, :1] - after
    rise, mean, variance, squared_means = after
    # The error of a gauge enters a rise only at its two ends.
    at_ends = 2 * subject.p["gauge_sd"] ** 2 if model.measurement_error else TINY

    # The pace starts from the fleet's, and is updated by the rise before the split.
    prior = subject.pace_sd**2
    gain = prior * mean_before / (prior * mean_before**2 + variance_before + at_ends)
    pace = np.maximum(1 + gain * (rise_before - mean_before), _LEAST_PACE)
    return _Splits(
        rise=rise,
        expected=pace * mean,
        noise=variance + at_ends,
        doubt=prior * (1 - gain * mean_before) * mean**2,
        squared_steps=pace**2 * squared_means,
    )
