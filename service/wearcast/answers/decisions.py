"""When to inspect a unit, and when to replace it."""

import numpy as np

from wearcast.answers import documents
from wearcast.data.units import Unit
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Policy, Query
from wearcast.prognosis.replacement import best_replacement, life_of_successor


@quietly
def maintenance(model: FittedModel, unit: Unit, query: Query, policy: Policy) -> Json:
    """Return the latest safe inspection and, given costs, the cheapest time to replace."""
    prognosis = model.prognosis(unit, query, shapes=False)
    inspection = _inspection(model, prognosis, query, policy.risk_limit)
    notices = documents.far_tail_notices([policy.risk_limit])
    if inspection["remaining"] is None:
        ever_fails = prognosis.life_by_wear.distribution.ever_fails
        notices.append(notice("never_reached", chance=ever_fails))
    if prognosis.causes:
        inspection["sudden_risk"] = _sudden_risk(prognosis, inspection["remaining"])
        if inspection["sudden_risk"] > policy.risk_limit:
            notices.append(notice("sudden_risk", chance=inspection["sudden_risk"]))
    rows, replacement = [inspection], None
    if policy.planned_cost is not None and policy.failure_cost is not None:
        life = prognosis.life
        best = best_replacement(
            life, prognosis.age_from_new, policy, life_of_successor(model, unit, query)
        )
        replacement = best.as_dict() | documents.time_and_date(model, prognosis, best.remaining)
        rows.append(replacement)
        if life.mean()[0] == np.inf:
            notices.append(notice("infinite_mean"))
    notices += documents.extrapolation_notices(prognosis, rows)
    notices += documents.doubts_at(prognosis, [row for row in rows if row["time"] is not None])
    body = {"inspection": inspection, "replacement": replacement}
    return documents.unit_answer(model, prognosis, query, body, notices)


def _inspection(model: FittedModel, prognosis: Prognosis, query: Query, risk_limit: float) -> Json:
    """Return when the risk by wear reaches the limit. An inspection forestalls no other cause."""
    life, limit = prognosis.life_by_wear, np.array([risk_limit])
    (row,) = documents.percentile_rows(model, prognosis, life, limit)
    if prognosis.inspection_by_own_trend:
        due = prognosis.inspection_by_own_trend(risk_limit)
        if due < life.quantiles(limit)[0][0]:
            row = {"remaining": due, **documents.time_and_date(model, prognosis, due)}
            if query.bounds:
                row |= documents.bound_fields(due, due, due)
    return {"risk_limit": risk_limit, **row}


def _sudden_risk(prognosis: Prognosis, within: float | None) -> float:
    """Return the chance of a sudden failure within a horizon, or ever if there is none."""
    if prognosis.life.spent:
        return 0.0
    horizon = np.array([np.inf if within is None else within])
    survives_both = prognosis.life.distribution.reliability(horizon)
    survives_wear = prognosis.life_by_wear.distribution.reliability(horizon)
    return max(1 - (survives_both / survives_wear).item(), 0.0)
