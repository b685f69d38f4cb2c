"""The making of a prognosis from a unit's sensors, step by step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.covariates import columns_of
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.families.sensors.prediction.conditioning.evidence import Evidence, Means
from wearcast.families.sensors.prediction.conditioning.posterior import GAUSS_HERMITE, LifePosterior
from wearcast.families.sensors.prediction.doubts import misfits, sensor_notices
from wearcast.families.sensors.prediction.forecast import IndexPath, rate_shape
from wearcast.families.sensors.prediction.life import remaining_life
from wearcast.families.sensors.prediction.sensing.history import History
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.prognosis.calibration import Calibration
from wearcast.prognosis.covariates import covariate_notices
from wearcast.prognosis.prognosis import Diagnosis, Prognosis
from wearcast.prognosis.query import Query
from wearcast.prognosis.service_record import OVERDUE_BELOW, ServiceRecord

if TYPE_CHECKING:
    from wearcast.families.sensors.model import RunToFailureModel

_UNKNOWN_GROUND = ("unseen_regime", "older_than_fleet", "unlike_population", "unseen_covariate")
_WIDE = Calibration(1.0, 0.5, 0.0)  # there, the ends of a 90 % interval move out 2.3 times
_OLDEST = 1e6
_WINDOW = 10  # readings at each end of a record, between which a sensor's contribution is measured


def prognosis(model: "RunToFailureModel", unit: Unit, query: Query, shapes: bool) -> Prognosis:
    screened, (*_, history) = model.read(unit, query.outliers == "keep", asking=True)
    record = ServiceRecord.working(unit, history.part)
    if record.age > _OLDEST * model.oldest:
        raise InputError(
            f"The age {record.age:g} is far beyond the fleet's. Check the unit of time.",
            "unit",
        )

    def made(own: History, known: ServiceRecord = record) -> Prognosis:
        return _from_history(model, known, own, query, shapes)

    found = made(history)
    notices = [
        *record.notices_of_events(False),
        *record.notice_of_ignored(named=True),
        *sensor_notices(screened, history, model.sensors.names, model.indices),
        *covariate_notices(model.covariates, unit.covariates),
        *_circumstances(model, found),
        *found.notices,
    ]
    others = []
    if record.doubtful:
        others.append(made(history.without_doubtful()))
        value, time = history.estimates.values[-1, 0], record.part.start + history.times[-1]
        life, which = f"{others[0].life.median:.4g}", "the health index"
        notices.append(notice("doubtful_reading", which, value=value, time=time, life=life))
    if unknown := any(each.code in _UNKNOWN_GROUND for each in notices):
        others.append(made(history.first(0), replace(record, unit=replace(unit, covariates={}))))
    # In doubt, the shortest life stands: with the last reading or without, or by its age alone.
    soonest = min([found, *others], key=lambda each: each.life.median)
    found = replace(soonest, record=found.record, notices=tuple(notices), diagnosis=found.diagnosis)
    return _WIDE.apply(found) if unknown else found


def _from_history(
    model: "RunToFailureModel",
    record: ServiceRecord,
    history: History,
    query: Query,
    shapes: bool,
) -> Prognosis:
    age, estimates = record.age - record.part.start, history.estimates
    means = Means.of(history.times, estimates.values, estimates.precisions)
    covariates = columns_of(model.covariates, record.unit.covariates)[None]
    evidence = Evidence.of(Means.stacked([means]), model.scatter, covariates)
    posterior = model.paths.posterior(evidence, np.array([age]))
    paths = model.paths.paths(evidence, *posterior.nodes(*GAUSS_HERMITE))
    tails = query.tails if query.bounds else None
    life = remaining_life(posterior, paths, model.paths.population, age, tails)
    life = replace(life, failed=record.failure is not None)
    notices = [
        *misfits(evidence, paths, model.paths.population, age, model.scatter.inflation.item())
    ]
    notices += _overdue(model, evidence, posterior, history, age)
    if not model.indices.count:
        return Prognosis(
            record=record,
            life=life,
            notices=tuple(notices),
            reach=model.oldest,
            diagnosis=Diagnosis.unknown(),
        )
    path = IndexPath(model.paths, evidence, posterior, age, model.scatter.wander[0])
    return Prognosis(
        record=record,
        life=life,
        notices=tuple(notices),
        reach=model.oldest,
        rate_shape=rate_shape(paths, evidence, model.paths.shape) if shapes else None,
        path=path,
        diagnosis=_diagnosis(model, history, means, posterior, path.now(paths)),
    )


def _overdue(
    model: "RunToFailureModel",
    evidence: Evidence,
    posterior: LifePosterior,
    history: History,
    age: float,
) -> Iterator[Notice]:
    if history.times.size and age > history.times[-1]:
        since = model.paths.posterior(evidence, history.times[-1:])
        if (chance := np.exp(posterior.log_masses - since.log_masses).item()) < OVERDUE_BELOW:
            yield notice("overdue", chance=chance)


def _circumstances(model: "RunToFailureModel", found: Prognosis) -> Iterator[Notice]:
    unit, reach = found.record.unit, model.oldest
    paths = filter(None, map(unit.trajectories.get, model.sensors.names))
    sensed = max((path.times[-1] for path in paths), default=0.0)
    if found.part_age > reach and not found.life.failed:
        yield notice("older_than_fleet", end=reach)
    if not model.indices.count:
        yield notice("lifetime_only")
    elif unit.last_read - sensed > _WINDOW * model.step:  # only its conditions are still read
        yield notice("few_sensors", share=0.0)
    if unit.stress is not None:
        yield notice("stress_ignored", stress=unit.stress)
    if unit.thresholds:
        yield notice("threshold_ignored")


def _diagnosis(
    model: "RunToFailureModel", history: History, means: Means, posterior: LifePosterior, now: float
) -> Diagnosis:
    shares, moved = history.estimates.contributions, {}
    if len(shares):
        window = max(min(_WINDOW, len(shares) // 4), 1)
        change = shares[-window:].mean(axis=0) - shares[:window].mean(axis=0)
        moved = dict(zip(model.sensors.names, change.tolist(), strict=True))
    times = history.part.start + means.times[read := means.read]
    return Diagnosis(now, posterior.modes[:, 0].tolist(), moved, times, means.values[read])
