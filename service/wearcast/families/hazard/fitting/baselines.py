"""Learning how old a part's baseline must be for a warning to show against it.

Each failure is predicted from its last landmark, with ever more of its record. A cut record
misleads if it gives a far longer life than the whole one, as it does when its baseline lies inside
the warning. A fleet whose warnings show in the sensors' levels needs no baseline, and gets 0.
"""

from collections.abc import Sequence

import numpy as np

from wearcast.families.hazard.fitting.lives import Life
from wearcast.families.hazard.laws.hazard import HazardLaw
from wearcast.families.hazard.laws.landmarks import Landmarker
from wearcast.families.hazard.laws.views import baseline_rows
from wearcast.families.hazard.prediction.life import medians

# A cut record misleads if its median life is over this many times that of the whole record.
# Noise alone can double a life of a few readings.
_MISLEADING_FACTOR = 3.0
# The baseline must be old enough for this share of the failures. The rest may be odd ones.
_SHARE_OF_FAILURES = 0.9
# Each cut has this many times the readings of the one before, which is as fine as a doubt needs.
_CUT_GROWTH = 1.3
# About this many failures are tried at most, which bounds the work of a large fleet.
_MOST_FAILURES = 60


def learn_baseline_lag(lives: Sequence[Life], landmarker: Landmarker, law: HazardLaw) -> float:
    """Return how long before a landmark the middle of its baseline must lie."""
    failures = [life for life in lives if life.failed and life.landmark_count]
    stride = int(np.ceil(len(failures) / _MOST_FAILURES))
    lags = [_least_lag(life, landmarker, law) for life in failures[::stride]]
    return float(np.quantile(lags, _SHARE_OF_FAILURES))


def _least_lag(life: Life, landmarker: Landmarker, law: HazardLaw) -> float:
    """Return the baseline's lag in the shortest cut from which no longer cut misleads."""
    count, times = life.landmark_count, life.record.times
    cut_count = int(np.log(count) / np.log(_CUT_GROWTH)) + 2
    sizes = np.unique(np.geomspace(1, count, cut_count).round().astype(int))
    firsts, lasts = count - sizes, np.full(sizes.size, count - 1)
    lives = medians(law, landmarker.at_rows(life.record, lasts, firsts), np.zeros(sizes.size))
    misleading = np.flatnonzero(lives > _MISLEADING_FACTOR * lives[-1])
    if not misleading.size:
        return 0.0
    lags = times[lasts] - times[baseline_rows(firsts, lasts)]
    return float(lags[misleading[-1] + 1])
