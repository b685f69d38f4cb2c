"""Every job gets a CronJob of its own, under a name that upgrades do not change."""

import pytest

from tests.support.charts import REFIT, SCORING, with_jobs

pytestmark = pytest.mark.slow


def names(cron_jobs):
    return [cron_job["metadata"]["name"] for cron_job in cron_jobs]


@pytest.mark.parametrize("release", ["plant", "r" * 53], ids=["short name", "longest name"])
def test_jobs_that_differ_in_any_way_get_different_names(render_values, release):
    refit = [
        REFIT,
        REFIT | {"schedule": "@daily"},
        REFIT | {"timeZone": "Europe/Oslo"},
        REFIT | {"args": ["s3://plant/other"]},
        # These two models have the names that the chart makes up for other jobs.
        REFIT | {"model": "pump-2"},
        REFIT | {"model": "score-pump-lives"},
    ]
    scoring = [
        SCORING,
        SCORING | {"output": "postgresql://wearcast@south/plant"},
        SCORING | {"model": "pump-a", "table": "b"},
        SCORING | {"model": "pump", "table": "a-b"},
    ]
    given = names(render_values("CronJob", with_jobs(refit, scoring), release))
    assert len(set(given)) == len(refit) + len(scoring)
    assert max(map(len, given)) <= 52


@pytest.mark.parametrize("release", ["plant", "1plant.north", "r" * 53])
def test_jobs_keep_the_names_that_the_last_release_gave(render_values, last_chart, release):
    values = with_jobs(
        refit=[REFIT, REFIT | {"model": "Pump_7.a"}],
        scoring=[SCORING, SCORING | {"table": "plant.Lives"}],
    )
    before = names(render_values("CronJob", values, release, chart=last_chart))
    assert len(before) == 4
    assert names(render_values("CronJob", values, release)) == before


def test_adding_or_editing_a_second_job_for_a_model_renames_neither(render_values):
    def refit_names(*jobs):
        return names(render_values("CronJob", with_jobs(refit=jobs)))

    first, second = refit_names(REFIT, REFIT | {"schedule": "@daily"})
    assert refit_names(REFIT) == [first]
    assert refit_names(REFIT, REFIT | {"schedule": "@hourly"}) == [first, second]


@pytest.mark.parametrize(("component", "job"), [("refit", REFIT), ("scoring", SCORING)])
def test_a_job_that_is_listed_twice_is_refused(render_values, component, job):
    jobs = [
        job | {"args": ["s3://plant/readings", "--seed", 7]},
        job | {"model": "fan"},
        job | {"args": ["s3://plant/readings", "--seed", "7"]},
    ]
    complaint = rf"{component}.jobs\[0\] and {component}.jobs\[2\] are the same .* Remove one"
    with pytest.raises(AssertionError, match=complaint):
        render_values("CronJob", with_jobs(**{component: jobs}))
