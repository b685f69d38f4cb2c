"""A Kubernetes API server on loopback, with its etcd.

It validates, admits and stores objects as a cluster does. There are no controllers and no nodes,
so no pod runs and nothing acts on a Deployment, a CronJob or an autoscaler.
"""

import json
import ssl
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.daemons import answers_ok, daemon, free_ports
from tests.support.tools import require, run

_TOKEN = "testing"
_CERTIFICATE = "certs/apiserver.crt"


@dataclass(frozen=True)
class Namespace:
    """Runs helm and kubectl in one namespace of the test's own API server, and nowhere else."""

    kubeconfig: Path
    name: str

    def helm(self, *arguments, **options):
        return self._run("helm", *arguments, **options)

    def kubectl(self, *arguments, **options):
        return self._run("kubectl", *arguments, **options)

    def objects(self, *kinds):
        """Return the stored objects of these kinds."""
        return json.loads(self.kubectl("get", ",".join(kinds), "--output=json"))["items"]

    def _run(self, tool, *arguments, **options):
        # Variables such as HELM_KUBEAPISERVER would override the kubeconfig, so none is inherited.
        environment = {"HOME": str(self.kubeconfig.parent)}
        target = f"--kubeconfig={self.kubeconfig}", f"--namespace={self.name}"
        return run(tool, *target, *arguments, env=environment, **options)


@contextmanager
def api_server(folder):
    """Yield the path of a kubeconfig for the server. Its data and logs are kept in the folder."""
    for tool in ("etcd", "kube-apiserver", "kubectl", "helm"):
        require(tool)
    with _etcd(folder) as etcd_url, _kube_apiserver(folder, etcd_url) as url:
        yield _write_kubeconfig(folder, url)


@contextmanager
def _etcd(folder):
    client_port, peer_port = free_ports(2)
    url, peer_url = f"http://127.0.0.1:{client_port}", f"http://127.0.0.1:{peer_port}"
    command = [
        require("etcd"),
        "--data-dir=etcd",
        f"--listen-client-urls={url}",
        f"--advertise-client-urls={url}",
        f"--listen-peer-urls={peer_url}",
        f"--initial-advertise-peer-urls={peer_url}",
        f"--initial-cluster=default={peer_url}",
        "--unsafe-no-fsync",
    ]

    def is_ready():
        return answers_ok(HTTPConnection("127.0.0.1", client_port, timeout=10), "/health")

    with daemon(command, folder / "etcd.log", is_ready):
        yield url


@contextmanager
def _kube_apiserver(folder, etcd_url):
    signing_key = ec.generate_private_key(ec.SECP256R1()).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.TraditionalOpenSSL,
        serialization.NoEncryption(),
    )
    (folder / "signing.key").write_bytes(signing_key)
    (folder / "tokens.csv").write_text(f"{_TOKEN},admin,1,system:masters\n")
    (port,) = free_ports(1)
    url = f"https://127.0.0.1:{port}"
    command = [
        require("kube-apiserver"),
        f"--etcd-servers={etcd_url}",
        "--bind-address=127.0.0.1",
        "--advertise-address=127.0.0.1",
        f"--secure-port={port}",
        # The usual reconciler refuses to advertise a loopback address.
        "--endpoint-reconciler-type=none",
        "--cert-dir=certs",
        "--token-auth-file=tokens.csv",
        "--authorization-mode=RBAC",
        "--service-cluster-ip-range=10.0.0.0/24",
        f"--service-account-issuer={url}",
        "--service-account-key-file=signing.key",
        "--service-account-signing-key-file=signing.key",
        # These two plugins are the ones that call other servers.
        "--disable-admission-plugins=MutatingAdmissionWebhook,ValidatingAdmissionWebhook",
    ]

    def is_ready():
        try:
            context = ssl.create_default_context(cafile=folder / _CERTIFICATE)
        except OSError:  # The server has not yet written its certificate.
            return False
        connection = HTTPSConnection("127.0.0.1", port, timeout=10, context=context)
        return answers_ok(connection, "/readyz", {"Authorization": f"Bearer {_TOKEN}"})

    with daemon(command, folder / "kube-apiserver.log", is_ready):
        yield url


def _write_kubeconfig(folder, url):
    cluster = {"server": url, "certificate-authority": str(folder / _CERTIFICATE)}
    settings = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "admin", "user": {"token": _TOKEN}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
        "current-context": "test",
    }
    kubeconfig = folder / "kubeconfig"
    kubeconfig.touch(mode=0o600)
    kubeconfig.write_text(json.dumps(settings))
    return kubeconfig
