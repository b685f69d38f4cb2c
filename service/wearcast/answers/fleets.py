"""Many units at once: their ranks by risk, and how many of them will fail.

Given the parameters, units fail independently. The parameters are shared, though, so the count is
a mixture over them, and much wider than if each unit's uncertainty were its own.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wearcast.answers.documents import about, caveats
from wearcast.answers.predictions import predictions, with_defaults
from wearcast.data.units import Unit
from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.life import RemainingLife
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query, Rejected
from wearcast.inference.warnings import notice
from wearcast.numerics.arrays import Array, Floats, quietly

_FIRST_BATCH, _LARGEST_BATCH = 8, 32  # a larger one saves little more
_BATCH_READINGS = 20_000
_TIED_DECIMALS, _B10 = 4, 0.1


@quietly
def fleet(
    model: FittedModel,
    units: Sequence[Unit | Rejected],
    query: Query,
    progress: Callable[[int], None] = lambda done: None,
) -> Json:
    """`predict` for each unit with its rank by risk, and the failures to expect among them.

    `progress` is told how many are done, after each batch.
    """
    query = with_defaults(model, query)
    results: list[tuple[Prognosis | None, Json]] = []
    for batch in _batches(units):
        results += predictions(model, batch, query)
        progress(len(results))
    answered = [(found.life, row) for found, row in results if found]
    for rank, (_, row) in enumerate(sorted(answered, key=lambda pair: _urgency(*pair)), start=1):
        row["risk_rank"] = rank
    left_out = len(results) - len(answered)
    notices = [notice("units_left_out", count=left_out, total=len(results))] if left_out else []
    if untrusted := sum(not row["trusted"] for _, row in answered):
        said = notice("untrusted_units", count=untrusted, total=len(answered))
        notices.append(replace(said, severity="doubt") if 2 * untrusted > len(answered) else said)
    return about(model) | {
        "results": [row for _, row in results],
        "expected_failures": _expected_failures(answered, query),
        "already_failed": sum(life.failed for life, _ in answered),
        **caveats([*notices, *model.doubts]),
    }


def _batches(units: Sequence[Unit | Rejected]) -> Iterator[list[Unit | Rejected]]:
    """They start small, so that progress soon shows. There is always one, to check the query."""
    batch, readings = list[Unit | Rejected](), 0
    for done, unit in enumerate(units):
        size = min(max(done - len(batch), _FIRST_BATCH), _LARGEST_BATCH)
        if len(batch) == size or readings > _BATCH_READINGS:
            yield batch
            batch, readings = [], 0
        batch.append(unit)
        readings += sum(map(len, unit.trajectories.values())) if isinstance(unit, Unit) else 0
    yield batch


def _urgency(life: RemainingLife, result: Json) -> tuple[float, ...]:
    """Lowest reliability at the nearest horizon first; ties go to later horizons, then B10 life."""
    rows = sorted(result["reliability"], key=lambda row: row["horizon"])
    soon = 0.0 if life.spent else life.distribution.quantiles(_B10)
    return (not life.failed, *(round(row["value"], _TIED_DECIMALS) for row in rows), soon)


def _expected_failures(answered: list[tuple[RemainingLife, Json]], query: Query) -> list[Json]:
    """Units that have already failed are counted, since they need a spare too."""
    horizons, living = np.array(query.horizons, float), [x for x, _ in answered if not x.spent]
    rows: list[Json] = []
    for index, horizon in enumerate(horizons.tolist()):
        mean = float(sum(1 - row["reliability"][index]["value"] for _, row in answered))
        rows.append({"horizon": horizon, "value": mean})
    if not query.bounds:  # without the parameters' share, the interval would be too narrow
        return rows
    chances = np.array([life.conditional_failure(horizons) for life in living])
    for index, row in enumerate(rows):
        ends = np.full(2, len(answered) - len(living))
        if living:
            below = (living[0].conditional.weights @ count_distribution(chances[:, index])).cumsum()
            ends += np.minimum(np.searchsorted(below, query.tails), len(living))
        row["lower"], row["upper"] = ends.tolist()
    return rows


def count_distribution(chances: Floats) -> Array:
    """(state, count) from (unit, state): the Poisson-binomial law, by multiplying polynomials."""
    units, states = chances.shape
    padded = np.zeros((1 << (units - 1).bit_length(), states))
    padded[:units] = chances
    laws = np.stack([1 - padded, padded], axis=-1)
    while len(laws) > 1:
        size = 2 * laws.shape[-1]
        spectra = np.fft.rfft(laws, size)
        laws = np.fft.irfft(spectra[::2] * spectra[1::2], size)
    return np.maximum(laws[0, :, : units + 1], 0.0)
