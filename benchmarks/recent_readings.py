"""Risk from the recent readings, on FEMTO's bearings and on simulated fleets.

WEARCAST_DATA=... python -m benchmarks.recent_readings [PART ...]

The parts are femto, simulated, stability and speed.
"""

import sys
import time
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import stats

import wearcast
from benchmarks.run_to_failure import disturbed, fit, table
from tests.support import short_warnings
from wearcast import answers
from wearcast.data.units import Unit
from wearcast.messages.notices import is_trusted
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.validation.lives.truncation import truncate
from wearcast.validation.scores.life_scores import INTERVAL_TAILS, SHARES_OF_LIFE

BEARINGS = {"run_to_failure": True, "covariates": ["rpm"]}
FOLDS = 5
# A unit is asked about at these shares of its life, and then with this much time left.
SHARES = np.array([*SHARES_OF_LIFE, 0.9])
TIMES_LEFT = np.array([20, 10, 5, 2, 1])
MID_LIFE = slice(3)
NEAR_END = slice(-3, None)
# The AUC is for failing within this time.
HORIZON = 10.0
# The readings' times are rounded to less than this.
ROUNDING = 1e-3


@cache
def bearings() -> list[Unit]:
    return sorted(wearcast.read(table("femto"), **BEARINGS).units, key=lambda unit: unit.id)


def predictions(model: FittedModel, unit: Unit, life: float) -> np.ndarray:
    """Return, for each moment, the life left, the median, its interval, the risk and the trust."""
    ages = np.append(SHARES * life, life - TIMES_LEFT) + ROUNDING
    asked = [short_warnings.asked_at(unit, age) for age in ages]
    return np.array([
        [
            life - prognosis.age,
            *prognosis.life.distribution.quantiles((0.5, *INTERVAL_TAILS)),
            1 - prognosis.life.distribution.reliability(np.array(HORIZON)),
            is_trusted(prognosis.notices),
        ]
        for prognosis in model.prognoses(asked, Query(bounds=False), shapes=False)
    ])  # fmt: skip


def scores(by_unit: Sequence[np.ndarray]) -> dict[str, float]:
    left, median, lower, upper, risk, trusted = np.transpose(by_unit, (2, 0, 1))
    errors, held = np.abs(median - left), (lower <= left) & (left <= upper)
    fails = left <= HORIZON + ROUNDING
    wins = stats.mannwhitneyu(risk[fails], risk[~fails]).statistic
    return {
        "mid-life error": errors[:, MID_LIFE].mean(),
        "coverage": held[:, MID_LIFE].mean(),
        "error near the end": errors[:, NEAR_END].mean(),
        "coverage there": held[:, NEAR_END].mean(),
        "AUC": wins / fails.sum() / (~fails).sum(),
        "trusted": trusted.mean(),
    }


def shown(figures: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.3g}" for name, value in figures.items())


def bearing_scores() -> tuple[dict[str, float], list[str]]:
    """Return the scores over five folds by bearing, and the reason for each fold's choice."""
    units, by_unit, reasons = bearings(), [], []
    for fold in range(FOLDS):
        model = fit([unit for at, unit in enumerate(units) if at % FOLDS != fold], BEARINGS)
        by_unit += [predictions(model, unit, unit.last_read) for unit in units[fold::FOLDS]]
        reasons.append(model.facts["cross_validation"]["reason"])
    return scores(by_unit), reasons


def last_minute(name: str) -> dict:
    """Return the answer for a bearing a minute before it fails, by a fit of the others."""
    (unit,) = (unit for unit in bearings() if unit.id == name)
    model = fit([other for other in bearings() if other is not unit], BEARINGS)
    return answers.predict(model, truncate(unit, unit.last_read - 1 + ROUNDING), Query())


def femto() -> None:
    figures, reasons = bearing_scores()
    print("FEMTO:", shown(figures), *reasons, sep="\n  ")
    answer = last_minute("Bearing1_3")
    print("Bearing1_3 with a minute left:", answer["remaining_life"], "trusted", answer["trusted"])


def simulated() -> None:
    """Fit three fleets of each kind and size, and ask each model about 60 new units."""
    for kind in short_warnings.KINDS:
        new = short_warnings.fleet_of(kind, 60, seed=100)
        new = [unit for unit in new if short_warnings.life_of(unit) > TIMES_LEFT[0] + 1]
        for count in (15, 60):
            fleets = [short_warnings.fleet_of(kind, count, seed) for seed in range(10, 13)]
            models = [fit(units, {"run_to_failure": True}) for units in fleets]
            by_unit = [
                predictions(model, unit, short_warnings.life_of(unit))
                for model in models
                for unit in new
            ]
            chosen = sum("warning_sensors" in model.facts["settings"] for model in models)
            title = f"{kind.__name__} from {count}: chosen in {chosen},"
            print(title, shown(scores(by_unit)), flush=True)


def stability() -> None:
    """Measure how far the medians move through what should not matter, and without one bearing."""

    def medians(model: FittedModel) -> np.ndarray:
        return np.array([predictions(model, unit, unit.last_read)[:, 1] for unit in bearings()])

    usual = medians(fit(bearings(), BEARINGS))
    shuffled = wearcast.fit(disturbed(table("femto"), BEARINGS), **BEARINGS)._fitted
    print(f"disturbed: {np.abs(medians(shuffled) / usual - 1).max():.1e}")
    models = [fit([u for u in bearings() if u is not unit], BEARINGS) for unit in bearings()]
    chosen = sum("warning_sensors" in model.facts["settings"] for model in models)
    move = np.median([np.abs(medians(model) / usual - 1) for model in models])
    print(f"less one bearing: chosen in {chosen} of {len(models)}, a median moves by {move:.1%}")


def speed() -> None:
    start = time.process_time()
    model = fit(bearings(), BEARINGS)
    print(f"FEMTO fits in {time.process_time() - start:.1f} s")
    unit, seconds = truncate(bearings()[0], 200), []
    for _ in range(300):
        start = time.process_time()
        answers.predict(model, unit, Query())
        seconds.append(time.process_time() - start)
    print(f"200 readings are answered in {1000 * np.median(seconds):.2f} ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (femto, simulated, stability, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
