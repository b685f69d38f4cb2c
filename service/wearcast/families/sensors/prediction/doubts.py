"""How a unit may be unlike any that a run-to-failure model has seen."""

from collections.abc import Iterator

import numpy as np

from wearcast.families.sensors.prediction.conditioning.evidence import Evidence
from wearcast.families.sensors.prediction.conditioning.population import Population
from wearcast.families.sensors.prediction.conditioning.posterior import Paths
from wearcast.families.sensors.prediction.sensing.history import History
from wearcast.families.sensors.prediction.sensing.indices import Indices
from wearcast.families.sensors.prediction.sensing.regimes import UNSEEN
from wearcast.families.sensors.prediction.sensing.sensors import Screened
from wearcast.messages.notices import Notice, some_of
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY, Array

_RECENT = 10  # readings
_STRAY = 0.1  # a smaller share of readings in unseen regimes is taken for slips in the conditions
_LOST = 0.8  # the share of the recent information whose loss leaves the answer in doubt
_DISAGREES = 5.0  # in sd of the fleet's residuals, for the median of a sensor's recent ones
_MISFIT, _SLACK = 4.0, 10  # the mean square of the residuals, with so many to spare
_LONG_LIVED = 1e-3  # the chance, for a unit of its age, of so long a life as it seems to have
_NOISIER = 100.0  # times the fleet's variance


def sensor_notices(
    screened: Screened, history: History, names: tuple[str, ...], indices: Indices
) -> Iterator[Notice]:
    """What of the present part's readings could not be used."""
    span = history.span
    unseen = screened.regimes[span] == UNSEEN
    if unseen.any():
        stray = max(unseen.mean(), unseen[-_RECENT:].mean()) <= _STRAY and not unseen[-1]
        yield notice("stray_conditions" if stray else "unseen_regime", count=int(unseen.sum()))
    if unseen.all():
        return
    absent = np.isnan(screened.readings.values[span][-_RECENT:]).all(axis=0)
    if absent.any():
        yield notice("missing_sensors", which=_named(names, absent))
    yield from _last_readings_lost(screened, history, names)
    if history.rows.size and indices.count:
        yield from _recent_doubts(screened, history, names, indices)


def _last_readings_lost(
    screened: Screened, history: History, names: tuple[str, ...]
) -> Iterator[Notice]:
    """A third of the sensors at the last time, or one of them at two of the last three."""
    rows = np.arange(history.span.stop)[history.span][-3:]
    rows = rows[screened.regimes[rows] != UNSEEN]
    read = ~np.isnan(screened.readings.values[rows])
    lost = read & (np.isnan(screened.standard[rows]) | ~np.isin(rows, history.rows[-3:])[:, None])
    if rows.size and lost[-1].any():
        again = lost[-1] & lost[:-1].any(axis=0)
        if again.any() or 3 * lost[-1].sum() >= read[-1].sum():
            which = _named(names, lost[-1]) if (read[-1] & ~lost[-1]).any() else ""
            yield notice("last_reading_ignored", which, time=screened.readings.times[rows[-1]])


def _recent_doubts(
    screened: Screened, history: History, names: tuple[str, ...], indices: Indices
) -> Iterator[Notice]:
    recent = history.estimates.take(slice(-_RECENT, None))
    whole = indices.complete[1][screened.regimes[history.rows[-_RECENT:]]].sum(axis=0)
    kept = np.linalg.eigvals(np.linalg.solve(whole, recent.precisions.sum(axis=0))).real.min()
    if kept < 1 - _LOST:
        yield notice("few_sensors", share=max(kept, 0.0))
    middle = np.sort(np.abs(recent.residuals), axis=0)[len(recent.residuals) // 2]
    if middle.max() > _DISAGREES:
        how = f"{names[middle.argmax()]} disagrees with the other sensors"
        yield notice("unlike_population", how=how)


def misfits(
    evidence: Evidence, paths: Paths, fleet: Population, age: float, inflation: float
) -> Iterator[Notice]:
    typical = float((paths.weights * paths.log_lives).sum())
    if fleet.outliving(typical) < _LONG_LIVED * fleet.outliving(np.log(age + TINY)):
        yield notice("unlike_population", how="they point to a far longer life than any")
    free = evidence.counts[0] + evidence.covariates.size + _SLACK
    if (paths.weights * paths.squares).sum() > _MISFIT * free:
        yield notice("unlike_population", how="no path that the fleet took fits them")
    if evidence.roughness[0] > _NOISIER * inflation:
        yield notice("unlike_population", how="they are far more erratic")


def _named(names: tuple[str, ...], chosen: Array) -> str:
    return some_of([names[at] for at in np.flatnonzero(chosen)])
