"""What should not matter to a run-to-failure fit does not move its answers."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import run_to_failure
from tests.support.machines import changed, fitted, in_service, machines, stopped_at
from wearcast.data.units import Trajectory
from wearcast.families.sensors.laws.sensing.readings import Readings
from wearcast.prognosis.query import Query

CHANCES = np.array([0.05, 0.5, 0.95])


def lives_left(model, units):
    answers = model.prognoses(units, Query(bounds=False), shapes=False)
    return np.transpose([answer.life.quantiles(CHANCES)[0] for answer in answers])


def fleet_full_of_ties(wear):
    """The gauges are coarse, one of them sticks, and many units end at the same age."""
    units = []
    for unit in machines(24, 3, wear=wear, step=5.0)[0]:
        paths = {
            name: Trajectory(path.times[:-1], path.values[:-1].round())
            for name, path in unit.trajectories.items()
        }
        units.append(replace(unit, trajectories=paths))
    units[0] = changed(units[0], lambda times, values: np.where(times > 10, 50.0, values), ["s1"])
    return stopped_at(units, 110)


@pytest.mark.parametrize("wear", [0, 1])
def test_the_order_and_names_of_units_and_rounding_change_no_answer(wear):
    rng, units = np.random.default_rng(0), fleet_full_of_ties(wear)

    def jittered(_, values):
        return values * (1 + 1e-12 * rng.normal(size=values.size))

    disturbed = [
        replace(changed(units[position], jittered), id=f"other {-number}")
        for number, position in enumerate(rng.permutation(len(units)))
    ]
    model, other = (fitted(fleet, covariates=["size"]) for fleet in (units, disturbed))
    asked, _ = in_service(*machines(20, 9, wear=wear, step=5.0))
    assert bool(model.facts["indices"]) == bool(wear)
    assert other.facts["settings"] == model.facts["settings"]
    assert other.facts["held_out"] == pytest.approx(model.facts["held_out"])
    assert lives_left(other, asked) == pytest.approx(lives_left(model, asked), rel=1e-6)
    if wear:
        listed = [unit.id for unit in disturbed]
        assert [unit["id"] for unit in other.facts["units"]] == listed
        assert [unit.id for unit in other.training.units] == listed


def test_readings_lose_only_what_is_beyond_ten_digits():
    values = np.array([0.0, -21.61, 1e-300, 1.2345678e15, 1e300, 0.1 + 0.2, 100 - 1e-11])
    unit = replace(machines(1)[0][0], trajectories={"s": Trajectory(np.arange(7.0), values)})
    assert Readings.of(unit, ["s"], []).values[:, 0].tolist() == [*values[:5], 0.3, 100.0]


@pytest.mark.slow
def test_another_processor_changes_no_answer():
    theirs = run_to_failure.medians_on_another_processor("pumps")
    assert theirs == pytest.approx(run_to_failure.medians("pumps"), rel=1e-3)


@pytest.mark.slow
def test_one_unit_in_41_moves_no_median_by_much_of_its_interval():
    """One unit moves a mean by about 1/41 of its distance from it, which is under 0.1 sd.

    A 90 % interval is 3.3 sd wide. The bound leaves room for the many means that a model has.
    """
    units = machines(41, 2, step=4.0)[0]
    asked, _ = in_service(*machines(60, 9, step=4.0))
    lower, median, upper = lives_left(fitted(units), asked)
    for left_out in range(0, 41, 8):
        _, moved, _ = lives_left(fitted(units[:left_out] + units[left_out + 1 :]), asked)
        assert (np.abs(moved - median) / (upper - lower)).max() < 0.15
