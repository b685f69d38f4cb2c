"""Values for the Helm chart's scheduled jobs."""

REFIT = {"model": "pump", "schedule": "0 3 * * 0", "args": ["s3://plant/readings"]}
SCORING = {
    "model": "pump",
    "schedule": "0 2 * * *",
    "args": ["s3://plant/running"],
    "output": "postgresql://wearcast@north/plant",
    "table": "lives",
}


def with_jobs(refit=(), scoring=()):
    """Return the values that schedule these jobs."""
    return {
        "store": {"url": "s3://maintenance/models"},
        "refit": {"enabled": bool(refit), "jobs": list(refit)},
        "scoring": {"enabled": bool(scoring), "jobs": list(scoring)},
    }


def job_pod(cron_job):
    """Return the template of the pod that a CronJob runs."""
    return cron_job["spec"]["jobTemplate"]["spec"]["template"]


def job_arguments(cron_job):
    (container,) = job_pod(cron_job)["spec"]["containers"]
    return container["args"]
