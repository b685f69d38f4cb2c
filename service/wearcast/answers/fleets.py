"""Many units at once: their ranks by risk, and how many of them will fail.

Given the model's parameters, units fail independently, so the count of failures follows a
Poisson-binomial law. The parameters are shared, though. The count is therefore a mixture of such
laws over the states of the fleet, and is much wider than if each unit's uncertainty were its own.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.answers.documents import about, caveats
from wearcast.answers.predictions import Result, results_for, with_defaults
from wearcast.data.units import Unit
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY, Array, Floats, quietly
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.query import Query, Rejected

# The first batch has only this many units, so that progress shows soon. Later ones double.
_FIRST_BATCH_UNITS = 8
# A batch of more units than this saves little more time, and delays the next report of progress.
_MOST_BATCH_UNITS = 64
# A batch also ends once its units have this many readings between them.
_MOST_BATCH_READINGS = 20_000
# The law of the count is exact for rows that stand for up to this many units. Its time and memory
# grow with them, and beyond this the binomial approximation is within a unit.
_MOST_UNITS_COUNTED_EXACTLY = 5000
# Two units are tied in rank if their reliabilities agree to this many decimals.
_TIED_DECIMALS = 4
# The last tie is broken by the time at which the chance of having failed reaches this.
_TIE_BREAKING_PROBABILITY = 0.1


class _Answered(NamedTuple):
    life: RemainingLife
    answer: Json

    @property
    def units(self) -> int:
        """The number of like units that this one stands for."""
        return int(self.answer.get("count", 1))


@quietly
def fleet(
    model: FittedModel,
    units: Sequence[Unit | Rejected],
    query: Query,
    progress: Callable[[int], None] = lambda done: None,
) -> Json:
    """Return `predict` for each unit with its rank by risk, and the failures to expect among them.

    `progress` is told how many units are done, after each batch.
    """
    query = with_defaults(model, query)
    results: list[Result] = []
    for batch in _batches(units):
        results += results_for(model, batch, query)
        progress(len(results))
    answered = [_Answered(prognosis.life, answer) for prognosis, answer in results if prognosis]
    for rank, unit in enumerate(sorted(answered, key=_rank_key), start=1):
        unit.answer["risk_rank"] = rank
    return about(model) | {
        "results": [result.answer for result in results],
        "expected_failures": _expected_failures(answered, query),
        "already_failed": sum(unit.units for unit in answered if unit.life.failed),
        **caveats([*_fleet_notices(answered, len(results)), *model.doubts]),
    }


def _batches(units: Sequence[Unit | Rejected]) -> Iterator[list[Unit | Rejected]]:
    """Yield the units in batches. There is always one, even if empty, to check the query."""
    batch: list[Unit | Rejected] = []
    readings = 0
    for position, unit in enumerate(units):
        done = position - len(batch)
        size = min(max(done, _FIRST_BATCH_UNITS), _MOST_BATCH_UNITS)
        if len(batch) == size or readings > _MOST_BATCH_READINGS:
            yield batch
            batch, readings = [], 0
        batch.append(unit)
        if isinstance(unit, Unit):
            readings += sum(map(len, unit.trajectories.values()))
    yield batch


def _fleet_notices(answered: list[_Answered], total: int) -> Iterator[Notice]:
    if len(answered) < total:
        yield notice("units_left_out", count=total - len(answered), total=total)
    if untrusted := sum(not unit.answer["trusted"] for unit in answered):
        warning = notice("untrusted_units", count=untrusted, total=len(answered))
        are_most = 2 * untrusted > len(answered)
        yield replace(warning, severity="doubt") if are_most else warning


def _rank_key(unit: _Answered) -> tuple[float, ...]:
    """Sort failed units first, then by reliability at each horizon in turn, then by B10 life."""
    rows = sorted(unit.answer["reliability"], key=lambda row: row["horizon"])
    reliabilities = (round(row["value"], _TIED_DECIMALS) for row in rows)
    b10 = 0.0 if unit.life.spent else unit.life.distribution.quantiles(_TIE_BREAKING_PROBABILITY)
    return (not unit.life.failed, *reliabilities, b10)


def _expected_failures(answered: list[_Answered], query: Query) -> list[Json]:
    """Return the count at each horizon. It includes failed units, since they need a spare too."""
    horizons = np.array(query.horizons, float)
    rows: list[Json] = []
    for index, horizon in enumerate(horizons.tolist()):
        risks = (unit.units * (1 - unit.answer["reliability"][index]["value"]) for unit in answered)
        rows.append({"horizon": horizon, "value": float(sum(risks))})
    if not query.bounds:  # Without the parameters' uncertainty, an interval would be too narrow.
        return rows
    living = [unit.life for unit in answered if not unit.life.spent]
    counts = np.array([unit.units for unit in answered if not unit.life.spent], int)
    chances = np.array([life.failure_by_state(horizons) for life in living])
    for index, row in enumerate(rows):
        bounds = np.full(2, sum(unit.units for unit in answered if unit.life.spent))
        if living and living[0].bounds:
            weights = living[0].bounds.by_state.weights
            bounds += count_quantiles(chances[:, index], counts, weights, query.tails)
        row["lower"], row["upper"] = bounds.tolist()
    return rows


def count_quantiles(
    chances: Floats, counts: Array, weights: Floats, levels: tuple[float, ...]
) -> Array:
    """Return quantiles of the count of failures, mixed over the states by their `weights`.

    `chances` is (row, state), and each row stands for its count of like units.
    """
    total = int(counts.sum())
    if total <= max(_MOST_UNITS_COUNTED_EXACTLY, counts.size):
        law = weights @ count_distribution(chances.repeat(counts, axis=0))
        return np.minimum(np.searchsorted(law.cumsum(), levels), total)
    # In each state, the count is taken to follow the binomial law of the same mean and variance.
    mean = counts @ chances
    chance = np.clip(counts @ chances**2 / (mean + TINY), TINY, 1.0)
    trials = mean / chance

    def chance_of_at_most(count: int) -> float:
        by_state = special.betainc(np.maximum(trials - count, TINY), count + 1, 1 - chance)
        return float(weights @ np.where(count >= trials, 1.0, by_state))

    return np.array([bisect_left(range(total), level, key=chance_of_at_most) for level in levels])


def count_distribution(chances: Floats) -> Array:
    """Return the (state, count) Poisson-binomial law, from (unit, state) chances of failure.

    Each unit is the polynomial (1 − p) + p·x, and these are multiplied in pairs by FFT. SciPy's
    `poisson_binom` gives the same, but its time grows as the square of the number of units.
    """
    units, states = chances.shape
    padded = np.zeros((1 << (units - 1).bit_length(), states))
    padded[:units] = chances
    polynomials = np.stack([1 - padded, padded], axis=-1)
    while len(polynomials) > 1:
        size = 2 * polynomials.shape[-1]
        spectra = np.fft.rfft(polynomials, size)
        polynomials = np.fft.irfft(spectra[::2] * spectra[1::2], size)
    return np.maximum(polynomials[0, :, : units + 1], 0.0)
