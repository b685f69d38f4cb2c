"""Each kind of fault, put into seeded units, must leave the answer as it was without it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import wearcast
from tests.support.fleets import fleet_of, unit_of
from wearcast.data.units import Event, Fleet, Threshold, Unit
from wearcast.store.locations import bundled_models

TIMES = np.arange(21.0)
UNITS = range(25)


class Signal:
    """It wears by about 1 a step, from 40 to a threshold 30 away."""

    def __init__(self, sign, model):
        self.sign, self.threshold = sign, 40 + 30 * sign
        self.fleet = fleet_of(TIMES, [self.values(1000 + seed) for seed in range(15)])
        self.model = wearcast.fit(self.fleet, self.threshold, model=model, method="mle")

    def values(self, seed, count=TIMES.size):
        rng = np.random.default_rng(seed)
        steps = rng.gamma(16, np.exp(rng.normal(0, 0.15)) / 16, count - 1)
        return 40 + self.sign * np.append(0, steps.cumsum())

    def ask(self, times, values, question="predict", **unit):
        return getattr(self.model, question)({"times": times, "values": values, **unit})


@pytest.fixture(params=[(1, "gamma-speed"), (-1, "wiener-drift")], ids=["rising", "falling"])
def signal(request):
    return cached(*request.param)


cached = cache(Signal)


def life(answer):
    return list(answer["remaining_life"].values())


def codes(answer):
    return {each["code"] for each in answer["warnings"]}


FAULTS = {
    "dropout": lambda x: 0 * x,
    "halved": lambda x: x / 2,
    "spike": lambda x: x + 15,
    "slip": lambda x: 10 * x,
    "sentinel": lambda x: 0 * x - 999,
    "overflow": lambda x: 0 * x + 65535,
}


def test_clean_units_lose_nothing(signal):
    answers = signal.model.fleet(fleet_of(TIMES, [signal.values(seed) for seed in range(200)]))
    assert sum(len(each["ignored_readings"] + each["events"]) for each in answers["results"]) == 0
    doubts = {"doubtful_reading", "unlike_population", "few_draws"}
    assert np.mean([not doubts & codes(each) for each in answers["results"]]) > 0.97


@pytest.mark.parametrize("fault", FAULTS)
def test_a_short_run_of_bad_readings_anywhere_before_the_last_changes_nothing(signal, fault):
    for seed in UNITS:
        rng, values = np.random.default_rng(seed), signal.values(seed)
        length = rng.integers(1, 4)
        bad = np.arange(length) + (rng.integers(TIMES.size - length) if seed else 0)
        values[bad] = FAULTS[fault](values[bad])
        answer = signal.ask(TIMES, values)
        assert [each["time"] for each in answer["ignored_readings"]] == list(TIMES[bad])
        assert life(answer) == pytest.approx(
            life(signal.ask(np.delete(TIMES, bad), np.delete(values, bad)))
        )


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("length", [1, 2])
def test_bad_last_readings_never_lengthen_a_life_and_are_never_trusted(signal, fault, length):
    for seed in UNITS:
        values = signal.values(seed)
        without = signal.ask(TIMES[:-length], values[:-length])
        values[-length:] = FAULTS[fault](values[-length:])
        answer = signal.ask(TIMES, values)
        renewed = length > 1 and answer["renewed_at"]  # they may be just like a new part's
        assert renewed or np.all(np.array(life(answer)) <= life(without))
        assert not answer["trusted"]
        if fault in ("sentinel", "overflow"):
            assert answer["status"] == "operating"


def test_a_bad_reading_long_after_the_last_good_one_does_not_show_the_unit_working(signal):
    times, values = np.append(TIMES, 30), np.append(signal.values(0), -999)
    later = signal.model.predict({"times": times, "values": values}, horizons=[0, 1])
    earlier = signal.model.predict({"times": TIMES, "values": values[:-1]}, horizons=[10, 11])
    found, expected = ([row["value"] for row in each["reliability"]] for each in (later, earlier))
    assert found == pytest.approx(expected)
    assert 0.05 < found[0] < 0.95
    assert later["percentiles"][0]["remaining"] == 0


def test_a_jump_that_later_readings_confirm_is_kept(signal):
    for seed in UNITS:
        values = signal.values(seed, 13)
        values[3 + seed % 8 :] += 8 * signal.sign
        answer = signal.ask(TIMES[:13], values)
        assert answer["ignored_readings"] == answer["events"] == []
        assert "doubtful_reading" not in codes(answer)


def test_a_null_is_no_reading_and_outliers_can_be_kept(signal):
    values = signal.values(0).tolist()
    answer = signal.ask(TIMES, [*values[:5], None, *values[6:20], None])
    assert answer == signal.ask(np.delete(TIMES, [5, 20]), np.delete(values, [5, 20]))
    values[5] = 0
    kept = signal.model.predict({"times": TIMES, "values": values}, outliers="keep")
    assert kept["ignored_readings"] == []


@pytest.mark.parametrize("declared", [True, False])
def test_after_a_replacement_the_answer_is_the_new_parts(signal, declared):
    for seed in UNITS:
        new = signal.values(seed + 100, 3 + seed % 9)
        events = [{"time": 21, "kind": "replaced"}] * declared
        times, values = np.arange(21.0 + new.size), np.append(signal.values(seed), new)
        answer = signal.ask(times, values, events=events)
        assert life(answer) == pytest.approx(life(signal.ask(TIMES[: new.size], new)))
        assert (answer["renewed_at"], answer["age"]) == (21, times[-1])
        assert ("replacement_assumed" in codes(answer)) != declared


def test_a_part_that_has_not_been_read_is_new_and_its_costs_are_its_own(signal):
    unit = {
        "times": TIMES,
        "values": signal.values(0),
        "events": [{"time": 25, "kind": "replaced"}],
    }
    costs = {"planned_cost": 1, "failure_cost": 10}
    answer, new = signal.model.maintenance(unit, **costs), signal.model.maintenance(**costs)
    assert (answer["age"], life(answer)) == (25, pytest.approx(life(new)))
    assert answer["replacement"]["cost_rate"] == pytest.approx(new["replacement"]["cost_rate"])


@pytest.mark.parametrize("shift", [-6, 5])
def test_a_recalibration_is_a_change_of_threshold(signal, shift):
    for seed in UNITS:
        values, at = signal.values(seed, 16), 3 + seed % 8
        steps = np.diff(values)
        values[at:] += np.delete(steps, at - 1).mean() - steps[at - 1]  # the step that is lost
        expected = signal.ask(TIMES[:16], values, threshold=signal.threshold - shift)
        values[at:] += shift
        answer = signal.ask(TIMES[:16], values, events=[{"time": at, "kind": "recalibrated"}])
        assert life(answer) == pytest.approx(life(expected), rel=0.02)
        assert answer["ignored_readings"] == []


def test_an_undeclared_step_back_keeps_the_pace(signal):
    for seed in UNITS:
        values = signal.values(seed)
        values[15:] -= 5 * signal.sign
        answer = signal.ask(TIMES, values)
        declared = signal.ask(TIMES, values, events=[{"time": 15, "kind": "recalibrated"}])
        assert life(answer) == pytest.approx(life(declared))
        assert "recalibration_assumed" in codes(answer)


def test_thresholds_are_the_units_then_the_requests_then_the_models(signal):
    unit, far = {"times": TIMES[:5], "values": signal.values(0, 5)}, 40 + 36 * signal.sign
    ask, share = signal.model.predict, far / 40
    expected = life(ask(unit, threshold=far))
    assert life(ask(unit, relative_threshold=share)) == pytest.approx(expected)
    assert life(ask(unit | {"threshold": far}, relative_threshold=2)) == pytest.approx(expected)
    assert life(ask(unit | {"relative_threshold": share}, threshold=50)) == pytest.approx(expected)
    late = ask({"times": TIMES[3:9], "values": signal.values(0, 9)[3:]}, relative_threshold=share)
    assert late["threshold"] == pytest.approx(far, rel=0.04)
    assert "initial_value_assumed" in codes(late)


def test_a_fit_to_spoilt_and_refitted_units_is_that_to_their_parts(signal):
    units = []
    for old, new in zip(signal.fleet.units[::2], signal.fleet.units[1::2], strict=False):
        values = np.append(old.trajectories[""].values, new.trajectories[""].values)
        values[5 + len(units)] *= (0, 10, 0.5)[len(units) % 3]
        events = (Event(21, "replaced"),) * (len(units) % 2)
        units.append(unit_of(np.arange(42), values, old.id, events=events))
    spec = {"model": signal.model.describe()["model"], "method": "mle"}
    model = wearcast.fit(Fleet((*units, signal.fleet.units[-1])), signal.threshold, **spec)
    assert life(model.predict()) == pytest.approx(life(signal.model.predict()), rel=0.01)
    assert (model.describe()["data"]["units"], len(model.describe()["ignored_readings"])) == (15, 7)


@pytest.mark.slow
def test_a_backtest_holds_each_unit_to_its_own_threshold(signal):
    limits = 40 + signal.sign * np.linspace(8, 14, 15)
    units = (
        replace(unit, thresholds={"": Threshold(limit)})
        for unit, limit in zip(signal.fleet.units, limits, strict=True)
    )
    result = wearcast.backtest(Fleet(tuple(units)), model="wiener-drift", method="mle", folds=3)
    lives = {row["unit_id"]: row["life"] for row in result["predictions"]}
    for unit, limit in zip(signal.fleet.units, limits, strict=True):
        levels = signal.sign * unit.trajectories[""].values
        assert lives[unit.id] == pytest.approx(np.interp(signal.sign * limit, levels, TIMES))
    assert result["summary"]["median_error"] < 0.1


def test_several_characteristics_are_cleaned_apart_and_replaced_together():
    up, down = cached(1, "gamma-speed"), cached(-1, "wiener-drift")
    pairs = zip(up.fleet.units, down.fleet.units[::-1], strict=True)
    fleet = Fleet(
        tuple(Unit(a.id, {"up": a.trajectories[""], "down": b.trajectories[""]}) for a, b in pairs)
    )
    model = wearcast.fit(fleet, {"up": 70, "down": 10}, model="wiener", method="mle")

    def ask(rising, falling):
        paths = {"up": rising, "down": falling}
        return model.predict(
            {
                "characteristics": {
                    k: {"times": range(len(v)), "values": v} for k, v in paths.items()
                }
            }
        )

    rising, falling = up.values(1, 6), down.values(2, 6)
    expected = life(ask(rising, falling))
    falling[3] = 0
    both = ask(np.append(up.values(3), rising), np.append(down.values(4), falling))
    assert both["ignored_readings"] == [
        {"time": 24, "value": 0, "reason": "outlier", "characteristic": "down"}
    ]
    assert (both["renewed_at"], life(both)) == (21, pytest.approx(expected))
    one = ask(np.append(up.values(3), rising), down.values(4, 27))
    assert one["renewed_at"] is None
    assert [(e["kind"], e["characteristic"]) for e in one["events"]] == [("recalibrated", "up")]
    assert not one["trusted"]


@pytest.mark.parametrize("count", range(2, 8))
def test_on_a_short_history_from_zero_a_last_dropout_is_the_one_to_go(count):
    laser = wearcast.load("laser", store=bundled_models())
    for unit in laser.simulate(25, times=np.arange(count) / 2, seed=count).units:
        times, values = np.arange(count + 1) / 2, np.append(unit.trajectories[""].values, 0)
        answer = laser.predict({"times": times, "values": values})
        assert [each["time"] for each in answer["ignored_readings"]] == [times[-1]]
        assert not answer["trusted"]


def test_a_gauge_that_has_died_or_stuck_adds_no_life(signal):
    values = signal.values(0)
    without = life(signal.ask(TIMES[:15], values[:15]))
    hovering = 40 + np.array([0.05, 0.04, 0.03, 0.02, 0.01]) * signal.sign
    for times, last in ((14 + np.arange(1, 6) / 100, hovering), (TIMES[15:20], [values[14]] * 5)):
        answer = signal.ask(np.append(TIMES[:15], times), np.append(values[:15], last))
        assert life(answer) == pytest.approx(np.array(without) - (times[-1] - 14))
        assert not answer["trusted"]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("at", [0, 7, 20])
def test_a_bad_repeat_is_not_averaged_in(signal, fault, at):
    values = signal.values(0)
    answer = signal.ask(np.append(TIMES, at), np.append(values, FAULTS[fault](values[at])))
    assert life(answer) == pytest.approx(life(signal.ask(TIMES, values)))
    assert [each["reason"] for each in answer["ignored_readings"]] == ["disagrees"]


@pytest.mark.slow
def test_a_fit_leaves_out_dead_gauges_and_doubts_a_unit_on_another_scale(signal):
    rows = np.array([unit.trajectories[""].values for unit in signal.fleet.units])
    spec = {"model": signal.model.describe()["model"], "method": "mle"}
    other = wearcast.fit(
        fleet_of(TIMES, [*rows, rows[0] + 200]), signal.threshold + 15 * signal.sign, **spec
    )
    assert "unlike_units" in codes(other.predict())
    rows[:4, -1] = 0
    model = wearcast.fit(fleet_of(TIMES, [*rows, 0 * TIMES]), signal.threshold, **spec)
    assert len(model.describe()["ignored_readings"]) == 4 + TIMES.size
    assert life(model.predict()) == pytest.approx(life(signal.model.predict()), rel=0.01)
