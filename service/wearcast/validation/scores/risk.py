"""How well predictions tell which units will fail within a horizon."""

from typing import NamedTuple

import numpy as np

from wearcast.numerics.arrays import ROUNDING, TINY, Array, Floats
from wearcast.prognosis.facts import Json
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import parts_by_unit

# The calibration plot groups predictions between these risks, which are about even in log odds.
_GROUP_EDGES = (0.003, 0.01, 0.03, 0.1, 0.3, 0.7, 0.9)


class _Outcomes(NamedTuple):
    failed: Array
    """Whether each case failed within the horizon."""
    weights: Floats


def risk_scores(held_out: HeldOut, horizon: float) -> Json:
    """Return the failures expected and seen, the Brier score, the AUC and the calibration."""
    cases, risks = held_out.cases, held_out.risks(horizon)
    failed, weights = _outcomes(cases, horizon)
    return {
        "horizon": horizon,
        "predictions": int(cases.counts.sum()),
        "expected_failures": expected_failures(held_out, horizon),
        "observed_failures": int(cases.counts @ failed),
        "brier_score": float(brier_scores(held_out, horizon).sum()) if weights.any() else None,
        "auc": _area_under_curve(risks, failed, weights),
        "calibration": _calibration(risks, failed, weights, cases.counts),
    }


def expected_failures(held_out: HeldOut, horizon: float) -> float:
    """Return the sum of the risks, less those still to come when a survivor left the record."""
    cases, risks = held_out.cases, held_out.risks(horizon)
    until_leaving = held_out.risks(np.minimum(cases.ends - cases.ages, horizon))
    unseen = (risks - until_leaving) / np.maximum(1 - until_leaving, TINY)
    return float(cases.counts @ np.where(cases.failed, risks, risks - unseen))


def brier_scores(held_out: HeldOut, horizon: float) -> Floats:
    """Return each unit's part of the mean squared error of the risks."""
    failed, weights = _outcomes(held_out.cases, horizon)
    return parts_by_unit(held_out.cases, (held_out.risks(horizon) - failed) ** 2, weights)


def _outcomes(cases: Cases, horizon: float) -> _Outcomes:
    limits = cases.ages + horizon
    failed = cases.failed & (cases.ends <= limits * (1 + ROUNDING))
    return _Outcomes(failed, cases.weights_until(limits))


def _area_under_curve(risks: Floats, failed: Array, weights: Floats) -> float | None:
    """Return the chance that a failure had a higher risk than a survivor. A tie counts as half."""
    _, ranks = np.unique(risks, return_inverse=True)
    failures, survivors = (np.bincount(ranks, weights * kind) for kind in (failed, ~failed))
    if not (failures.any() and survivors.any()):
        return None
    below = survivors.cumsum() - survivors / 2
    return float(failures @ below / (failures.sum() * survivors.sum()))


def _calibration(risks: Floats, failed: Array, weights: Floats, counts: Floats) -> list[Json]:
    """Return the mean risk, and the share that failed, in each group of like predictions."""
    groups, rows = np.digitize(risks, _GROUP_EDGES), []
    for group in np.unique(groups[weights > 0]):
        chosen = (groups == group) & (weights > 0)
        rows.append({
            "predictions": int(counts[chosen].sum()),
            "predicted": float(np.average(risks[chosen], weights=weights[chosen])),
            "observed": float(np.average(failed[chosen], weights=weights[chosen])),
        })  # fmt: skip
    return rows
