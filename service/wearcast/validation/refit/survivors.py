"""Completing the survivors' lives by the model's last prediction of each.

A plant that follows a model removes the units that are about to fail. Those that are left then
outlast every early prediction, although the model was right. The censoring is informative.

A model that is right agrees on average with its own later predictions, whenever the units are
removed. So a fault that the censored lives show is believed only if the completed lives show it
as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.validation.lives.watched import WatchedLife, cases_at
from wearcast.validation.plant.replay import served_lives, table_of
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import INTERVAL_TAILS


@dataclass(frozen=True, eq=False)
class Survivors:
    last: HeldOut
    """The prediction of each survivor as it left the record, in order of unit."""

    @classmethod
    def of(cls, model: FittedModel, lives: Sequence[WatchedLife], query: Query) -> Self:
        survivors = sorted(
            (life for life in lives if not life.failed), key=lambda life: life.number
        )
        ends = [np.array([life.end]) for life in survivors]
        tables = map(table_of, served_lives(model, survivors, ends, replace(query, bounds=False)))
        return cls(HeldOut.of(cases_at(survivors, ends), list(tables)))

    def ended_by(self, held_out: HeldOut, risk: Array) -> Floats:
        """Return the chance that each completed life ends before its prediction reaches a risk."""
        cases = held_out.cases
        beyond_record = cases.ages + held_out.quantiles(risk) - cases.ends
        chances = (beyond_record >= 0).astype(float)
        of_survivors = beyond_record[~cases.failed]
        chances[~cases.failed] *= np.where(
            of_survivors < np.inf, self._last_of(held_out).risks(of_survivors), 1.0
        )
        return chances

    def coverage(self, held_out: HeldOut) -> float:
        """Return the share of the completed lives that the 90 % intervals hold."""
        by_lower, by_upper = (self.ended_by(held_out, tail) for tail in INTERVAL_TAILS)
        return float(np.average(by_upper - by_lower, weights=held_out.cases.counts))

    def _last_of(self, held_out: HeldOut) -> HeldOut:
        """Return the last prediction of the unit of each case that did not fail."""
        cases = held_out.cases
        return self.last.take(self.last.cases.units.searchsorted(cases.units[~cases.failed]))
