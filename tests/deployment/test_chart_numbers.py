"""Helm reads each number in a values file as a float, and the chart must print it as it was."""

import pytest

from tests.support.charts import REFIT, job_arguments, with_jobs

pytestmark = pytest.mark.slow

LARGE = 20240101


def test_a_jobs_numbers_reach_its_command_as_they_were_written(render_values):
    written = {
        LARGE: "20240101",
        -LARGE: "-20240101",
        2**53 - 1: "9007199254740991",
        0: "0",
        30.0: "30",
        0.1: "0.1",
        1234567.25: "1234567.25",
        0.00001: "0.00001",
        1.5e-300: "1.5e-300",
        "9007199254740993": "9007199254740993",
        "007": "007",
        'SELECT "a" <> 1\nFROM b': 'SELECT "a" <> 1\nFROM b',
    }
    job = REFIT | {"args": ["s3://plant/readings", *written]}
    (cron_job,) = render_values("CronJob", with_jobs(refit=[job]))
    assert job_arguments(cron_job)[-len(written) :] == list(written.values())


@pytest.mark.parametrize("number", [2**53 + 1, -(2**53) - 1, 10**30, 1e300])
def test_an_argument_that_a_float_cannot_hold_is_refused(render_values, number):
    job = REFIT | {"args": ["s3://plant/readings", "--seed", number]}
    with pytest.raises(AssertionError, match=r"job for pump .* Put that number in quotes"):
        render_values("CronJob", with_jobs(refit=[job]))


def test_a_whole_number_given_with_set_is_exact_at_any_size(render):
    manifests = render(f"refit.jobs[0].args={{a.csv,--seed,{2**53 + 1}}}", everything=True)
    assert job_arguments(manifests["CronJob"])[-1] == str(2**53 + 1)


def test_the_servers_counts_are_whole_numbers(render_values):
    values = {"replicaCount": LARGE, "workers": LARGE, "drainSeconds": LARGE}
    (deployment,) = render_values("Deployment", values | {"store": {"reloadSeconds": 0.05}})
    pod = deployment["spec"]["template"]["spec"]
    (server,) = pod["containers"]
    assert repr(deployment["spec"]["replicas"]) == "20240101"
    assert repr(pod["terminationGracePeriodSeconds"]) == "20240136"
    assert {"--workers=20240101", "--reload-seconds=0.05"} <= set(server["args"])
    assert server["lifecycle"]["preStop"]["exec"]["command"] == ["sleep", "20240101"]


def test_the_other_counts_are_whole_numbers(render_values):
    counts = ("minReplicas", "maxReplicas", "targetCPUUtilizationPercentage")
    values = with_jobs(refit=[REFIT])
    values["refit"]["activeDeadlineSeconds"] = LARGE
    values["autoscaling"] = {"enabled": True} | dict.fromkeys(counts, LARGE)
    values["podDisruptionBudget"] = {"maxUnavailable": LARGE}
    (cron_job,) = render_values("CronJob", values)
    (autoscaler,) = render_values("HorizontalPodAutoscaler", values)
    (budget,) = render_values("PodDisruptionBudget", values)
    printed = [
        cron_job["spec"]["jobTemplate"]["spec"]["activeDeadlineSeconds"],
        autoscaler["spec"]["minReplicas"],
        autoscaler["spec"]["maxReplicas"],
        autoscaler["spec"]["metrics"][0]["resource"]["target"]["averageUtilization"],
        budget["spec"]["maxUnavailable"],
    ]
    assert set(map(repr, printed)) == {"20240101"}


def test_a_disruption_budget_may_be_a_share(render):
    budget = render("podDisruptionBudget.maxUnavailable=25%")["PodDisruptionBudget"]
    assert budget["spec"]["maxUnavailable"] == "25%"


def test_the_alerts_have_the_thresholds_that_were_given(render_values):
    alerts = {
        "enabled": True,
        "errorRatio": 0.00001,
        "latencySeconds": LARGE,
        "driftRatio": 1e-9,
        "untrustedRatio": 0.123456789,
    }
    values = {"alerts": alerts, "store": {"reloadSeconds": 0.05}}
    (manifest,) = render_values("PrometheusRule", values)
    rules = manifest["spec"]["groups"][0]["rules"]
    thresholds = {rule["alert"]: rule["expr"].split()[-1] for rule in rules}
    expected = {
        "WearcastErrors": "0.00001",
        "WearcastSlow": "20240101",
        "WearcastFleetDrifting": "1e-9",
        "WearcastAnswersUntrusted": "0.123456789",
        "WearcastStoreUnreachable": "300.05",
    }
    assert {alert: thresholds[alert] for alert in expected} == expected
