"""Filling the held-out test for a hazard model, by k-fold cross-validation.

This is a shortcut in two ways. The sensors' scales and ranges, which say nothing of the lives, are
learned once from all the parts. And a case gets the plain law, with none of the predictor's
cautions.
"""

from functools import cache

import numpy as np

from wearcast.families.hazard.fitting.fit import HazardFit
from wearcast.families.hazard.laws.hazard import HazardLaw
from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.families.hazard.prediction.life import life_tables
from wearcast.numerics.arrays import Array
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut


class HazardFolds:
    def __init__(self, fit: HazardFit, fold_of_life: Array) -> None:
        self.fit = fit
        self._fold_of_life = fold_of_life
        self._law = cache(self._fit_law)

    def predict(self, cases: Cases, *, with_readings: bool = True) -> HeldOut:
        """Predict cases that are in order of unit. A unit's number is the position of its life."""
        groups, is_read = [], np.zeros(len(cases), bool)
        for unit in np.unique(cases.units).tolist():
            record, own = self.fit.lives[unit].record, cases.units == unit
            rows = record.times.searchsorted(cases.ages[own], "right") - 1
            is_read[own] = (rows >= 0) & with_readings
            # A unit's cases are in order of age, so those before its first reading come first.
            groups.append(self.fit.landmarker.unread(record, cases.ages[own & ~is_read]))
            groups.append(self.fit.landmarker.at_rows(record, rows[is_read[own]]))
        landmarks, folds = Landmarks.joined(groups), self._fold_of_life[cases.units]

        predictions, positions = [], []
        for fold, read in sorted(set(zip(folds.tolist(), is_read.tolist(), strict=True))):
            chosen = np.flatnonzero((folds == fold) & (is_read == read))
            gaps = cases.ages[chosen] - landmarks.ages[chosen]
            log_times, probits = life_tables(self._law(fold, read), landmarks.take(chosen), gaps)
            table = np.broadcast_to(log_times, probits.shape)
            predictions.append(HeldOut(cases.take(chosen), table, probits))
            positions.append(chosen)
        return HeldOut.joined(predictions).take(np.concatenate(positions).argsort())

    def _fit_law(self, fold: int, with_readings: bool) -> HazardLaw:
        is_used = self._fold_of_life != fold
        return self.fit.law(is_used) if with_readings else self.fit.law_without_readings(is_used)
