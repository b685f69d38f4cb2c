"""What a fit learns from a simulated fleet in which some units change pace."""

import numpy as np
import pytest

from tests.support.paces import (
    LIMIT,
    RISING,
    SIGNALS,
    fleet_to_failure,
    levels_of,
    life_of,
    remaining_life,
)
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.query import Query

AUTO = FitOptions(method="mle")


def coverage(model, signal, all_levels, rng):
    """Each unit is asked about at a random age, if it is still working then."""
    units, remaining = [], []
    for levels in all_levels:
        if (age := rng.integers(2, 35)) < life_of(levels):
            units.append(signal.unit(rng, levels[: age + 1]))
            remaining.append(remaining_life(rng, levels, age))
    prognoses = model.prognoses(units, Query(bounds=False), shapes=False)
    lower, upper = np.transpose([p.life.quantiles(np.array([0.05, 0.95]))[0] for p in prognoses])
    return ((lower < remaining) & (upper > remaining)).mean()


def test_a_fleet_without_changes_shows_none(steady):
    _, model = steady
    assert model.facts["pace_changes"] == {"count": 0, "units": []}
    assert model.least_format == 4


@pytest.mark.slow
def test_the_chance_and_size_of_a_change_are_learned_and_applied_to_the_future():
    rng = np.random.default_rng(4)

    def some_levels(count):
        ages = rng.exponential(40, count).astype(int) + 1
        return ages, [levels_of(rng, age, factor=6) for age in ages]

    ages, all_levels = some_levels(40)
    model = fit_fleet(fleet_to_failure(rng, all_levels), LIMIT, AUTO)
    found = {unit["id"]: unit for unit in model.facts["pace_changes"]["units"]}
    plain = {
        f"U{number}": age
        for number, (age, levels) in enumerate(zip(ages, all_levels, strict=True))
        if 3 < age < life_of(levels) - 1
    }
    assert set(plain) <= set(found)
    assert max(abs(found[name]["time"] - age) for name, age in plain.items()) <= 1
    assert np.median([unit["factor"] for unit in found.values()]) == pytest.approx(6, rel=0.15)
    assert model.pace_changes[""].age_scale == pytest.approx(40, rel=0.4)
    _, new = some_levels(500)
    assert 0.85 <= coverage(model, RISING, new, rng) <= 0.97


@pytest.mark.slow
def test_a_flat_stage_and_then_wear_is_a_change_with_a_large_factor():
    rng, signal = np.random.default_rng(5), SIGNALS["noisy"]

    def some_levels(count):
        onsets = (30 * rng.weibull(3, count)).astype(int) + 3
        return [np.append(np.zeros(onset), 2 * levels_of(rng)) for onset in onsets]

    model = fit_fleet(fleet_to_failure(rng, some_levels(25), signal), signal.threshold, AUTO)
    assert model.facts["pace_changes"]["count"] == 25
    assert coverage(model, signal, some_levels(150), rng) >= 0.85
