import sqlite3
import sys
import tomllib
from contextlib import closing

import pytest
import yaml

from tests.support.commands import invoke
from tests.support.server import serving
from tests.support.tools import ROOT, run
from wearcast.api.hosting.server import GRACE_SECONDS
from wearcast.cli import main
from wearcast.store.locations import bundled_models

pytestmark = pytest.mark.slow

ON_A_VOLUME = ("store.url=", "store.volume.persistentVolumeClaim.claimName=models")
BASIC = {"Deployment", "Service", "ServiceAccount", "PodDisruptionBudget", "Pod"}
OPTIONAL = {"HorizontalPodAutoscaler", "Ingress", "NetworkPolicy", "ConfigMap", "CronJob"}
OPTIONAL |= {"CronJob2", "NetworkPolicy2"}
CUSTOM = {"ServiceMonitor", "PrometheusRule"}


def pods(manifests):
    return {
        "server": manifests["Deployment"]["spec"]["template"],
        "refit": manifests["CronJob"]["spec"]["jobTemplate"]["spec"]["template"],
        "scoring": manifests["CronJob2"]["spec"]["jobTemplate"]["spec"]["template"],
        "test": manifests["Pod"],
    }


def container(pod):
    (only,) = pod["spec"]["containers"]
    return only


def test_helm_finds_nothing_to_object_to(chart):
    for values in ([], ["--values", chart / "ci/everything-values.yaml"]):
        assert "0 chart(s) failed" in run("helm", "lint", "--strict", chart, *values)


@pytest.mark.parametrize(
    ("settings", "everything", "kinds"),
    [
        ((), False, BASIC),
        (("ingress.enabled=true", "strategy.type=Recreate"), False, BASIC | {"Ingress"}),
        ((), True, BASIC | OPTIONAL | CUSTOM),
        (ON_A_VOLUME, True, BASIC | OPTIONAL | CUSTOM),
    ],
)
def test_the_manifests_fit_the_kubernetes_schemas(render, tmp_path, settings, everything, kinds):
    manifests = render(*settings, everything=everything)
    assert set(manifests) == kinds
    built_in = [each for kind, each in manifests.items() if kind not in CUSTOM]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(built_in))
    report = run("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    # It only warns of an API that has been removed, so count what it did validate.
    assert report.count("passed for resource") == len(built_in)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (["replicas=3"], "replicas"),
        (["image.pullPolicy=Sometimes"], "pullPolicy"),
        (["store.url=s3://a/b", "store.volume.nfs.server=c"], "not both"),
        (["refit.enabled=true"], "nowhere to publish"),
        (["refit.enabled=true", "store.url=s3://a/b"], "refit.jobs"),
        (["scoring.enabled=true"], "scoring.jobs"),
        (["autoscaling.enabled=true", "autoscaling.minReplicas=11"], "above"),
    ],
)
def test_values_that_make_no_sense_are_refused(render, settings, complaint):
    with pytest.raises(AssertionError, match=complaint):
        render(*settings)


def test_every_pod_meets_the_restricted_standard(render):
    for pod in pods(render(everything=True)).values():
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert pod["spec"]["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container(pod)["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }


def test_only_servers_get_traffic(render):
    manifests = render(everything=True)
    selector = manifests["Service"]["spec"]["selector"].items()
    chosen = [
        k for k, pod in pods(manifests).items() if selector <= pod["metadata"]["labels"].items()
    ]
    assert chosen == ["server"]


def test_servers_read_the_volume_that_refits_write(render):
    found = pods(render(*ON_A_VOLUME, everything=True))
    for role, read_only in (("server", True), ("refit", False), ("scoring", True)):
        mounts = container(found[role])["volumeMounts"]
        assert {"name": "models", "mountPath": "/models", "readOnly": read_only} in mounts
        assert "--store=/models" in container(found[role])["args"]
        assert {each["name"] for each in mounts} == {
            v["name"] for v in found[role]["spec"]["volumes"]
        }


@pytest.mark.parametrize("role", ["server", "refit", "scoring"])
def test_the_command_line_takes_the_arguments(render, role):
    name, *arguments = container(pods(render(everything=True))[role])["args"]
    parsed = main.get_command(None, name).make_context(name, arguments).params
    assert parsed["store"] == "s3://maintenance/models"


def test_a_refit_needs_a_volume_only_to_read_files(render):
    with pytest.raises(AssertionError, match="nothing to read"):
        render("refit.dataVolume=null", "extraVolumes=null", everything=True)
    from_url = "refit.jobs[0].args={s3://plant/readings,--threshold,10}"
    job = "refit.jobs[0].model=pump", "refit.jobs[0].schedule=@daily", from_url
    manifests = render("store.url=s3://a/b", "refit.enabled=true", *job)
    pod = manifests["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]
    assert [each["name"] for each in pod["spec"]["volumes"]] == ["tmp"]


def test_only_the_jobs_get_the_databases_password_and_port(render):
    manifests = render(everything=True)
    knowing = [role for role, pod in pods(manifests).items() if "PGPASSWORD" in str(pod)]
    assert knowing == ["scoring"]
    shared, own = (manifests[kind]["spec"] for kind in ("NetworkPolicy", "NetworkPolicy2"))
    assert own["podSelector"]["matchExpressions"][0]["values"] == ["scoring"]
    ports = [
        {p["port"] for rule in each["egress"] for p in rule["ports"]} for each in (shared, own)
    ]
    assert ports[0] >= {53, 80, 443, 9000}
    assert ports[1] - ports[0] == {3306, 5432}


def test_the_scoring_job_writes_its_table(render, tmp_path):
    url = f"sqlite:///{tmp_path}/plant.db"
    with closing(sqlite3.connect(tmp_path / "plant.db")) as database, database:
        database.execute("CREATE TABLE readings AS SELECT 'A' unit, 1.0 time, 2.0 value")
        name, *arguments = container(pods(render(everything=True))["scoring"])["args"]
        for old, new in {
            "postgresql://wearcast@db/plant": url,
            "s3://maintenance/models": str(bundled_models()),
            "Pump_7.a": "laser",
        }.items():
            arguments = [each.replace(old, new) for each in arguments]
        assert invoke(name, *arguments).exit_code == 0
        assert database.execute("SELECT unit FROM pump_lives").fetchall() == [("A",)]


def test_the_notes_ask_for_a_claim_that_several_nodes_can_mount(chart):
    sets = [f"--set={each}" for each in ON_A_VOLUME]
    assert "ReadWriteMany" in run("helm", "install", "x", chart, "--dry-run=client", *sets)


def test_a_stopping_pod_has_time_to_drain_and_to_finish(render):
    pod = render("drainSeconds=20")["Deployment"]["spec"]["template"]
    assert container(pod)["lifecycle"]["preStop"]["exec"]["command"] == ["sleep", "20"]
    assert pod["spec"]["terminationGracePeriodSeconds"] > 20 + GRACE_SECONDS


def test_images_follow_the_package_version_unless_pinned(render):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    digest = "sha256:" + "a" * 64
    images = {k: container(pod)["image"] for k, pod in pods(render(everything=True)).items()}
    assert images["server"] == f"registry.example.com/wearcast:{version}"
    assert images["refit"] == images["server"] + "-fit"
    assert container(render(f"image.digest={digest}")["Pod"])["image"] == f"wearcast@{digest}"


def test_names_stay_legal_under_the_longest_release_name(render):
    names = {k: v["metadata"]["name"] for k, v in render(everything=True, release="r" * 53).items()}
    assert max(map(len, names.values())) <= 63
    assert max(len(names["CronJob"]), len(names["CronJob2"])) <= 52
    assert names["CronJob"] != names["CronJob2"]
    assert names["NetworkPolicy"] != names["NetworkPolicy2"]


@pytest.mark.parametrize(
    ("release", "service"),
    [
        ("plant", "plant-wearcast"),
        ("1plant", "svc-1plant-wearcast"),
        ("plant.north", "plant-north-wearcast"),
        ("1" * 53, "svc-" + "1" * 53 + "-wearc"),
    ],
)
def test_whatever_names_the_service_uses_its_legal_name(render, release, service):
    manifests = render(everything=True, release=release)
    assert manifests["Service"]["metadata"]["name"] == service
    assert manifests["Deployment"]["metadata"]["name"] == f"{release}-wearcast"
    paths = manifests["Ingress"]["spec"]["rules"][0]["http"]["paths"]
    assert {path["backend"]["service"]["name"] for path in paths} == {service}
    assert container(manifests["Pod"])["args"] == [f"http://{service}:80"]
    for rule in manifests["PrometheusRule"]["spec"]["groups"][0]["rules"]:
        assert f'job="{service}"' in rule["expr"]


def test_the_notes_forward_a_port_of_the_service_by_its_legal_name(chart):
    notes = run("helm", "install", "1plant", chart, "--dry-run=client")
    assert "service/svc-1plant-wearcast " in notes


def test_each_kind_of_pod_has_its_own_labels_and_annotations(render):
    metadata = {role: pod["metadata"] for role, pod in pods(render(everything=True)).items()}
    for role, team in (("refit", "modelling"), ("scoring", "planning")):
        assert metadata[role]["labels"]["azure.workload.identity/use"] == "true"
        assert "tier" not in metadata[role]["labels"]
        assert metadata[role]["annotations"] == {"example.com/team": team}
    assert metadata["server"]["labels"]["tier"] == "api"
    assert metadata["server"]["annotations"] == {"example.com/team": "reliability"}


@pytest.mark.parametrize("setting", ["podLabels", "refit.podLabels", "scoring.podLabels"])
def test_a_pod_label_cannot_change_what_selects_the_pod(render, setting):
    with pytest.raises(AssertionError, match="Remove that label"):
        render(rf"{setting}.app\.kubernetes\.io/component=other", everything=True)


@pytest.mark.parametrize(
    ("settings", "policies"),
    [
        ((), []),
        (("store.url=gs://plant/models",), ["NetworkPolicy"]),
        (("scoring.jobs[0].output=gs://plant/lives.csv",), ["NetworkPolicy2"]),
        (("refit.jobs[0].args={gs://plant/readings}",), ["NetworkPolicy2"]),
        (("store.url=gs://plant/models", "networkPolicy.googleEgress=null"), []),
    ],
)
def test_only_a_gs_url_opens_the_credential_agent_of_dataplane_v2(render, settings, policies):
    manifests = render(*settings, everything=True)
    agent = {"ipBlock": {"cidr": "169.254.169.254/32"}}
    opening = [
        kind
        for kind in ("NetworkPolicy", "NetworkPolicy2")
        for rule in manifests[kind]["spec"]["egress"]
        if agent in rule.get("to", []) and {"port": 80, "protocol": "TCP"} in rule["ports"]
    ]
    assert opening == policies


def test_the_probes_and_the_helm_test_pass_against_a_real_server(render):
    found = pods(render(everything=True))
    _, *program = container(found["test"])["command"]
    keys = {"WEARCAST_API_KEYS": "secret"}
    with serving(bundled_models(), **keys) as live:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert live.ask(container(found["server"])[probe]["httpGet"]["path"])[0] == 200
        assert "laser version 1 answers" in run(sys.executable, *program, live.url, env=keys)


def test_hadolint_passes_the_dockerfile():
    assert run("hadolint", ROOT / "Dockerfile") == ""
