"""What every registered model must do. Each is fitted once, and then put through all the checks."""

from dataclasses import replace

import numpy as np
import pytest

from tests.families.threshold.conformance.conftest import subject_named
from tests.support.clocks import definition, only_the_clock_changes
from tests.support.fleets import rescaled
from tests.support.oracles import Ensemble, run
from wearcast import answers
from wearcast.data.units import Trajectory, Unit
from wearcast.families.threshold.fitting.plan import Plan
from wearcast.families.threshold.laws.processes import Passage
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.prognosis.query import Query
from wearcast.store import open_store

PROBABILITIES = [0.1, 0.5, 0.9]
HORIZONS = [1.5, 2.0, 2.5, 3.5]
SMALL_RISKS = [0.01, 0.025, 0.05]
# An answer may be this far from brute force. For a small risk, it is a share of that risk.
LIMITS = {"reliability": 0.01, "small risk": 0.2, "bounds": 0.03}


def test_conforms(subject, elsewhere, tmp_path):
    """One test, so that under xdist a model is fitted by one worker only."""
    agrees_with_brute_force_and_simulation(subject.model, subject.unit)
    behaves_alike_everywhere(subject, elsewhere, tmp_path)


def behaves_alike_everywhere(subject, elsewhere, tmp_path):
    unit = subject.unit
    percentiles_invert_reliability(subject.fitted, unit)
    answers_identically_in_a_new_process(subject.fitted, unit, elsewhere, tmp_path)
    intervals_cover(subject)
    answers_from_condition_alone(subject.fitted, unit)
    allows_for_a_change_of_pace(subject.fitted, unit)
    if not depends_on_units(subject.each.model):
        only_rescales(subject, unit)
    process, every_part = subject.each.model.process, ("stress", "covariates", "sudden")
    if process.monotone and subject.each.model.form == "level":
        return  # a definition starts at time 0, where such a curve may run backwards
    only_the_clock_changes(
        definition(subject.fitted.describe()),
        unit.trajectories[""],
        ["sudden"] if process.whole_steps else every_part,  # which refuses the others
        stepped=process.passage is Passage.STEPPED,
    )


@pytest.mark.parametrize("name", ["ig", "gamma-power-re", "wiener-hjorth-re"])
@pytest.mark.parametrize(("factor", "fault"), [(1.5, "too wide"), (1 / 1.5, "too narrow")])
def test_the_check_of_coverage_fails_for_intervals_of_the_wrong_width(name, factor, fault):
    """The model is checked as most are, with a first look at only a few units."""
    subject = replace(subject_named(name, seed=0), quick=False)
    with pytest.raises(AssertionError, match=f"the intervals are {fault}"):
        intervals_cover(subject, lambda life: replace(life, probits=life.probits / factor))


def reliability(model, unit, horizons):
    answer = answers.predict(model, unit, Query(horizons=list(horizons)), ["reliability"])
    return np.array([row["value"] for row in answer["reliability"]])


def lives(model, unit):
    answer = answers.predict(model, unit, Query(probabilities=PROBABILITIES), ["percentiles"])
    return [row["remaining"] for row in answer["percentiles"]]


def answers_from_condition_alone(model, unit):
    """Without its age and its first readings, the unit's life stays within the wider interval."""
    path = unit.trajectories[""].take(slice(-2, None))
    met_late = Unit(trajectories={"": path.shifted(-path.times[0])}, age_known=False)
    life = answers.forecast(model, met_late, Query(credible_level=0.99))["remaining_life"]
    assert life["lower"] < lives(model, unit)[1] < (life["upper"] or np.inf)


def allows_for_a_change_of_pace(model, unit):
    """After further readings at four times its pace, allowing for that shortens the life.

    Those readings leave the unit well short of its threshold, where its pace decides its life. A
    model whose units differ in shape may take them for a steeper curve, whose life is shorter
    still. It is then enough that the life is that of the new pace.
    """
    path, shares = unit.trajectories[""], np.array([0.3, 0.6])
    if model.system.characteristics[0].model.process.whole_steps:  # It has no shorter steps.
        shares = np.ones(1)
    times = np.append(path.times, path.times[-1] + shares * np.diff(path.times)[-1])
    values = np.append(path.values, path.values[-1] + 4 * shares * np.diff(path.values)[-1])
    faster = Unit(trajectories={"": Trajectory(times, values)})
    allowing = replace(model, pace_changes={"": model.usual_pace_changes(0)})
    at_new_pace = (model.thresholds[0] - values[-1]) * np.diff(times)[-1] / np.diff(values)[-1]
    median = lives(allowing, faster)[1]
    assert median < lives(model, faster)[1] or median == pytest.approx(at_new_pace, rel=0.15)


def agrees_with_brute_force_and_simulation(model, unit):
    query = Query(probabilities=SMALL_RISKS)
    early = [
        row["remaining"]
        for row in answers.predict(model, unit, query, ["percentiles"])["percentiles"]
    ]
    query = Query(horizons=HORIZONS, credible_level=0.9)
    rows = answers.predict(model, unit, query, ["reliability"])["reliability"]
    found, *bounds = (np.array([row[key] for row in rows]) for key in ("value", "lower", "upper"))
    assert found[0] - found[-1] > 0.2, "the horizons should span the unit's life"

    ensemble = Ensemble.of(model, unit)
    exact, exact_bounds = ensemble.reliability_and_bounds(HORIZONS, tails=(0.05, 0.95))
    errors = {
        "reliability": np.abs(found - exact).max(),
        "small risk": np.abs(SMALL_RISKS / (1 - ensemble.reliability(early)) - 1).max(),
        "bounds": np.abs(bounds - exact_bounds).max(),
    }
    beyond_limits = {name: error for name, error in errors.items() if not error <= LIMITS[name]}
    assert not beyond_limits
    simulated = ensemble.simulated_reliability(HORIZONS)
    np.testing.assert_allclose(found, simulated, rtol=0, atol=LIMITS["reliability"])


def percentiles_invert_reliability(model, unit):
    reached = {p: life for p, life in zip(PROBABILITIES, lives(model, unit), strict=True) if life}
    assert len(reached) >= 2
    np.testing.assert_allclose(
        1 - reliability(model, unit, reached.values()), list(reached), atol=1e-6
    )


def answers_identically_in_a_new_process(model, unit, elsewhere, folder):
    published = open_store(folder, writable=True).publish(model, "pump")
    path = unit.trajectories[""]
    replies = elsewhere(
        folder, {"id": unit.id, "times": path.times.tolist(), "values": path.values.tolist()}
    )
    assert {status for status, _ in replies.values()} == {200}
    assert replies["predict"][1] == answers.predict(published, unit, Query())
    for row in replies["predict"][1]["reliability"]:
        assert 0 <= row["lower"] <= row["value"] <= row["upper"] <= 1
    for row in replies["forecast"][1]["forecast"][:4]:
        assert row["lower"] <= row["value"] <= row["upper"]


def intervals_cover(subject, distort=None):
    """Of hundreds of models a few miss by chance on 100 units, so a doubt is settled on 300."""
    if subject.quick or np.abs(coverage_errors(subject, 100, distort)).max() > 2:
        errors = coverage_errors(subject, 300, distort)
        assert errors.max() < 4, "the intervals are too wide"
        assert errors.min() > -4, "the intervals are too narrow"


def coverage_errors(subject, units, distort):
    """Return the excess coverage at a level of 90 %, and over all levels, in standard errors.

    The first can hardly show intervals to be too wide, since no coverage is above 100 %. The second
    has as much room above as below.
    """
    # This is the level of the narrowest central interval that holds each life. It is uniform.
    levels = np.abs(2 * ranks_of_simulated_lives(subject, units, distort) - 1)
    at_90 = (np.mean(levels < 0.9) - 0.9) / np.sqrt(0.9 * 0.1 / levels.size)
    over_all_levels = (0.5 - levels.mean()) / np.sqrt(1 / 12 / levels.size)
    return np.array([at_90, over_all_levels])


def ranks_of_simulated_lives(subject, units, distort):
    """Simulate units from the model, and return the chance that it gave each of living longer.

    If `distort` is given, each predicted distribution of life is passed through it first.
    """
    rng, model, each = np.random.default_rng(0), subject.model, subject.each
    draws = model.posterior.tiers[-1]
    picks = rng.integers(len(draws), size=units)
    p = {name: values[picks] for name, values in draws.values.items()}
    own = each.model.personalise(p, [effect.sample(p, rng) for effect in each.model.effects])
    start, step, seen, ahead = each.start, each.scale.step, 2, 24
    limit, first = each.level(model.thresholds[0]), np.full(units, each.level(start.value))
    levels, alive = run(each, own, start.time, first, limit, seen + ahead, rng)
    if each.model.noisy:
        levels[1:] += own.get("gauge_bias", 0) + own["gauge_sd"] * rng.standard_normal(
            levels[1:].shape
        )
    survived = (alive > rng.random(units)).sum(axis=0) - 1 - seen
    times, kept = start.time + step * np.arange(seen + 1), np.flatnonzero(survived >= 0)
    made = [Unit(None, {"": Trajectory(times, each.value(levels[: seen + 1, at]))}) for at in kept]
    found = model.prognoses(made, Query(), shapes=False)
    ranks = []
    for prognosis, steps in zip(found, survived[kept], strict=True):
        edges = np.array([steps, steps + 1 if steps < ahead else np.inf]) * step
        life = prognosis.life.distribution
        before, after = (distort(life) if distort else life).reliability(edges)
        ranks.append(rng.uniform(after * (steps < ahead), before))
    return np.array(ranks)


def depends_on_units(model):
    """These are as their papers have them; docs/models.md says why each depends on units."""
    parts = model.id.split("-")
    return (
        model.form == "level"
        or "chen" in parts
        or "lognormal" in parts
        or {"weibull", "re"} <= set(parts)
    )


def only_rescales(subject, unit):
    """Seconds for hours and metres for microns, and a mirror if the value may be negative."""
    time, value = 3600.0, 1e-6 if subject.each.model.logarithmic else -1e-6
    fleet = replace(
        subject.fleet, units=tuple(rescaled(u, time, value) for u in subject.fleet.units)
    )
    plan = Plan.of(fleet, replace(subject.options, start_value=value))

    def at_mode(plan, threshold):
        system = plan.problem.system
        posterior = Posterior.known(system.decode(plan.mode.point))
        return replace(subject.fitted, system=system, posterior=posterior, thresholds=(threshold,))

    threshold = subject.fitted.thresholds[0]
    expected = lives(at_mode(subject.plan, threshold), unit)
    found = lives(at_mode(plan, threshold * value), rescaled(unit, time, value))
    assert [life and life / time for life in found] == pytest.approx(expected, rel=2e-3)
