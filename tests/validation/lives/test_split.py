"""A backtest that is split at a date uses nothing that was not yet known."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import wearcast
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.validation.backtest import backtest
from wearcast.validation.plant.schedule import ScheduleOptions

START, SPLIT, DAYS = pd.Timestamp("2024-01-01"), pd.Timestamp("2024-06-01"), 260
THRESHOLD = {"threshold": 10, "model": "gamma-speed", "method": "mle"}
RUN_TO_FAILURE = {"run_to_failure": True}


def plant(machines=8, seed=0):
    """Return readings every four days of machines whose part is replaced as soon as it fails."""
    rng, rows = np.random.default_rng(seed), []
    for machine in range(machines):
        wear, pace = 0.0, rng.lognormal(0, 0.2)
        for day in range(3 * machine, DAYS, 4):
            when = START + pd.Timedelta(days=day)
            rows.append((f"m{machine}", when, wear, "failed" if wear >= 10 else ""))
            if wear >= 10:
                wear, pace = 0.0, rng.lognormal(0, 0.2)
                rows.append((f"m{machine}", when + pd.Timedelta(hours=12), wear, "replaced"))
            wear += rng.gamma(8 * pace, 0.1)
    return pd.DataFrame(rows, columns=["unit", "date", "wear", "event"])


def read(table, **roles):
    return wearcast.read(table, in_service="first", time_unit="days", **roles)


def spied_backtest(table, settings):
    """Return the result, the fleet that was fitted to, and every record that was asked about."""
    settings = dict(settings)
    threshold, options, fleets, asked = (
        settings.pop("threshold", None),
        FitOptions(**settings),
        [],
        [],
    )
    fitter = fitter_for(options)

    class Spy:
        def __init__(self, fleet, *arguments):
            fleets.append(fleet)
            self.model = fitter.fit_for_answers(fleet, *arguments)

        def __getattr__(self, name):
            return getattr(self.model, name)

        def prognoses(self, units, *arguments, **keywords):
            asked.extend(units)
            return self.model.prognoses(units, *arguments, **keywords)

    result = backtest(
        fitter._replace(fit_for_answers=Spy),
        read(table, run_to_failure=options.run_to_failure),
        threshold,
        options,
        schedule=ScheduleOptions(period=7, planned_cost=1, failure_cost=10),
        split=datetime(2024, 6, 1, tzinfo=UTC),
    )
    return result, *fleets, asked


def date_of(unit, time):
    return pd.Timestamp(unit.in_service).tz_localize(None) + pd.Timedelta(days=time).round("s")


@pytest.mark.parametrize("settings", [THRESHOLD, RUN_TO_FAILURE], ids=["threshold", "sensors"])
def test_the_fit_and_each_answer_see_only_the_past(settings):
    table = plant()
    result, known, asked = spied_backtest(table, settings)
    assert known.readings == (table["date"] <= SPLIT).sum()
    assert all(date_of(unit, event.time) <= SPLIT for unit in known.units for event in unit.events)

    weekly = [unit for unit in asked if unit.age is not None]
    assert len(weekly) == result["risk"]["predictions"]
    for unit in weekly:
        now = date_of(unit, unit.age)
        assert now >= SPLIT
        assert (now - SPLIT) % pd.Timedelta(days=7) == pd.Timedelta(0)
        rows = table[(table["unit"] == unit.id) & (table["date"] <= now)]
        assert [len(path) for path in unit.trajectories.values()] == [len(rows)]

    failures = ((table["event"] == "failed") & (table["date"] > SPLIT)).sum()
    risk, rates = result["risk"], result["cost_rate"]
    assert risk["observed_failures"] == pytest.approx(failures, abs=1)
    assert risk["expected_failures"] == pytest.approx(failures, rel=0.3)
    assert risk["baseline"]["expected_failures"] == pytest.approx(failures, rel=0.4)
    assert risk["brier_score"] < risk["baseline"]["brier_score"]
    assert rates["perfect"] <= rates["advice"] < rates["run_to_failure"] / 2
    assert result["summary"]["median_error"] < 0.15


def test_with_no_event_column_a_unit_that_ran_on_past_the_date_is_not_taken_to_have_failed():
    rng, rows, lives = np.random.default_rng(0), [], []
    for number in range(16):
        days = 12 * number + np.arange(0, rng.integers(40, 70), 3)
        lives.append(START + pd.to_timedelta(days[[0, -1]], unit="D"))
        wear = np.linspace(0, 1, days.size) ** 2 + rng.normal(0, 0.03, days.size)
        dates = START + pd.to_timedelta(days, unit="D")
        rows += zip([f"u{number}"] * days.size, dates, wear, strict=True)
    table = pd.DataFrame(rows, columns=["unit", "date", "wear"])
    result, known, _ = spied_backtest(table, RUN_TO_FAILURE)
    failed = [any(event.kind == "failed" for event in unit.events) for unit in known.units]
    assert failed == [end <= SPLIT for start, end in lives if start <= SPLIT]
    assert result["units"]["failed"] == sum(end > SPLIT for _, end in lives)


@pytest.mark.parametrize(
    ("split", "words"),
    [
        ("2023-01-01", "Split later"),
        (date(2030, 1, 1), "Split sooner"),
        ("June", "not a date"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(split, words):
    with pytest.raises(InputError, match=words):
        wearcast.backtest(read(plant(4)), split=split, **THRESHOLD)


def test_a_split_needs_dates():
    table = plant(4).assign(date=lambda rows: (rows["date"] - START).dt.total_seconds() / 86400)
    with pytest.raises(InputError, match="needs the date of every reading"):
        wearcast.backtest(table.rename(columns={"date": "time"}), split="2024-06-01", **THRESHOLD)
