"""The chart on a real Kubernetes API server, which stores objects and runs no pods."""

import json
import uuid

import pytest
import yaml

from tests.support.charts import REFIT, SCORING, job_arguments, job_pod, with_jobs
from tests.support.kubernetes import Namespace, api_server

pytestmark = pytest.mark.slow

KINDS = (
    "ConfigMap",
    "CronJob",
    "Deployment",
    "HorizontalPodAutoscaler",
    "Ingress",
    "NetworkPolicy",
    "PodDisruptionBudget",
    "Service",
    "ServiceAccount",
)
AUTOSCALED = {"replicaCount": 6, "autoscaling": {"enabled": True}}

# Helm 4 applies objects on the server. Helm 3 patches them from the client, and Helm 4 goes on
# doing so for the releases that Helm 3 installed.
either_way_of_applying = pytest.mark.parametrize(
    "applying", ["--server-side=true", "--server-side=false"]
)


@pytest.fixture(scope="module")
def kubeconfig(tmp_path_factory):
    with api_server(tmp_path_factory.mktemp("kubernetes")) as path:
        yield path


@pytest.fixture
def namespace(kubeconfig):
    """A new namespace that enforces the restricted Pod Security Standard."""
    namespace = Namespace(kubeconfig, f"plant-{uuid.uuid4().hex}")
    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    metadata = {"name": namespace.name, "labels": labels}
    manifest = {"apiVersion": "v1", "kind": "Namespace", "metadata": metadata}
    namespace.kubectl("create", "--filename=-", input=json.dumps(manifest))
    return namespace


@pytest.fixture
def everything(chart):
    """Every option but the two that need the Prometheus Operator's own kinds of object."""
    values = yaml.safe_load((chart / "ci/everything-values.yaml").read_text())
    return values | {"serviceMonitor": {"enabled": False}, "alerts": {"enabled": False}}


def deploy(namespace, chart, values, *options, release="plant"):
    """Install the release, or upgrade it if it is there."""
    arguments = "upgrade", "--install", release, chart, "--values=-", *options
    namespace.helm(*arguments, input=yaml.safe_dump(values))


def stored(namespace, *kinds):
    """Map each stored object's kind and name to the object."""
    return {(item["kind"], item["metadata"]["name"]): item for item in namespace.objects(*kinds)}


def identities(objects):
    """An object's uid changes if it is deleted and made again."""
    return {key: item["metadata"]["uid"] for key, item in objects.items()}


def specifications(objects):
    return {key: item.get("spec") for key, item in objects.items()}


def replicas(namespace):
    (deployment,) = namespace.objects("Deployment")
    return deployment["spec"]["replicas"]


def autoscale_to(namespace, count):
    """Set the count as the autoscaler does, through the Deployment's scale subresource."""
    namespace.kubectl("scale", "deployment/plant-wearcast", f"--replicas={count}")


def admit(namespace, template):
    """Ask the server whether it would create this pod, and return the pod that it would store."""
    metadata = template["metadata"] | {"name": "trial"}
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": template["spec"]}
    arguments = "create", "--dry-run=server", "--filename=-", "--output=json"
    return json.loads(namespace.kubectl(*arguments, input=json.dumps(pod)))


def test_the_chart_installs_and_every_pod_is_admitted_as_restricted(namespace, chart, everything):
    namespace.kubectl("create", "priorityclass", everything["priorityClassName"], "--value=1000")
    deploy(namespace, chart, everything)
    objects = stored(namespace, *KINDS)
    assert {kind for kind, _ in objects} == set(KINDS)

    server = objects["Deployment", "plant-wearcast"]["spec"]["template"]
    jobs = [job_pod(item) for item in objects.values() if item["kind"] == "CronJob"]
    helm_test = yaml.safe_load(namespace.helm("get", "hooks", "plant"))
    admitted = [admit(namespace, template) for template in (server, *jobs, helm_test)]
    components = [pod["metadata"]["labels"]["app.kubernetes.io/component"] for pod in admitted]
    assert sorted(components) == ["refit", "scoring", "server", "test"]


def test_a_pod_that_breaks_the_restricted_standard_is_refused(namespace, chart):
    """This is the control for the test above. Only the restricted level forbids this setting."""
    deploy(namespace, chart, {"securityContext": {"allowPrivilegeEscalation": True}})
    (deployment,) = namespace.objects("Deployment")
    with pytest.raises(AssertionError, match=r'violates PodSecurity "restricted.*allowPrivilege'):
        admit(namespace, deployment["spec"]["template"])


@either_way_of_applying
def test_the_last_release_is_upgraded_and_rolled_back_in_place(
    namespace, chart, last_chart, everything, applying
):
    earlier_values = json.loads(json.dumps(everything))
    for component in ("refit", "scoring"):
        del earlier_values[component]["podLabels"], earlier_values[component]["podAnnotations"]
    deploy(namespace, last_chart, earlier_values, applying)
    autoscale_to(namespace, 5)
    before = stored(namespace, *KINDS)

    deploy(namespace, chart, everything | {"image": {"tag": "next"}})
    upgraded = stored(namespace, *KINDS)
    assert identities(upgraded) == identities(before)
    deployment = upgraded["Deployment", "plant-wearcast"]["spec"]
    assert deployment["template"]["spec"]["containers"][0]["image"] == "wearcast:next"
    assert deployment["replicas"] == 5

    namespace.helm("rollback", "plant")
    rolled_back = stored(namespace, *KINDS)
    assert identities(rolled_back) == identities(before)
    assert specifications(rolled_back) == specifications(before)


def test_an_upgrade_may_reuse_the_last_releases_values(namespace, chart, last_chart):
    """With --reuse-values the chart gets none of the defaults that it has added since."""
    values = with_jobs([REFIT], [SCORING]) | {"networkPolicy": {"enabled": True}}
    deploy(namespace, last_chart, values | {"store": {"url": "gs://maintenance/models"}})
    before = stored(namespace, *KINDS)
    namespace.helm("upgrade", "plant", chart, "--reuse-values")
    assert specifications(stored(namespace, *KINDS)) == specifications(before)


@either_way_of_applying
def test_turning_autoscaling_on_keeps_the_replicas(namespace, chart, last_chart, applying):
    deploy(namespace, last_chart, {"replicaCount": 6}, applying)
    deploy(namespace, chart, AUTOSCALED)
    assert replicas(namespace) == 6

    # The next upgrade may come before the autoscaler has changed the count, or after.
    deploy(namespace, chart, AUTOSCALED)
    assert replicas(namespace) == 6
    autoscale_to(namespace, 9)
    deploy(namespace, chart, AUTOSCALED)
    assert replicas(namespace) == 9


def test_once_the_autoscaler_has_taken_over_a_rollback_leaves_its_count(namespace, chart):
    deploy(namespace, chart, {"replicaCount": 6})
    deploy(namespace, chart, AUTOSCALED)
    for count in (8, 9):
        autoscale_to(namespace, count)
        deploy(namespace, chart, AUTOSCALED)
    namespace.helm("rollback", "plant")
    assert replicas(namespace) == 9


def test_a_rollback_to_a_revision_that_states_a_count_must_be_forced(namespace, chart):
    deploy(namespace, chart, {"replicaCount": 6})
    deploy(namespace, chart, AUTOSCALED)
    autoscale_to(namespace, 9)
    with pytest.raises(AssertionError, match=r"conflict .*\.spec\.replicas"):
        namespace.helm("rollback", "plant", "1")
    namespace.helm("rollback", "plant", "1", "--force-conflicts")
    assert replicas(namespace) == 6


def test_an_autoscaler_is_not_left_with_no_replicas_to_start_from(namespace, chart):
    deploy(namespace, chart, {"replicaCount": 0})
    deploy(namespace, chart, AUTOSCALED)
    assert replicas(namespace) == 1


@pytest.mark.parametrize("release", ["1plant", "plant.north"])
def test_a_release_name_that_no_service_may_have_installs(namespace, chart, everything, release):
    deploy(namespace, chart, everything, release=release)
    service, ingress = namespace.objects("Service", "Ingress")
    backend = ingress["spec"]["rules"][0]["http"]["paths"][0]["backend"]
    assert backend["service"]["name"] == service["metadata"]["name"]


def test_two_jobs_for_one_model_and_table_become_two_cron_jobs(namespace, chart):
    outputs = [f"postgresql://wearcast@{site}/plant" for site in ("north", "south")]
    refit = [REFIT | {"args": ["s3://plant/readings", "--seed", seed]} for seed in (1, 20240101)]
    scoring = [SCORING | {"output": output} for output in outputs]
    deploy(namespace, chart, with_jobs(refit, scoring))
    commands = [job_arguments(cron_job) for cron_job in namespace.objects("CronJob")]
    assert {command[-1] for command in commands if command[0] == "fit"} == {"1", "20240101"}
    assert {command[2] for command in commands if command[0] == "predict"} == {
        f"--output={output}" for output in outputs
    }
