"""Kubernetes' control plane on loopback: etcd, the API server, and the controllers of pods.

There is no kubelet, so pods are made and never run.
"""

import contextlib
import json
import secrets
import subprocess

import yaml
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from hushgrid_core.transport.pki import Key
from tests.support.deployment import wait_until
from tests.support.project import PATH, program
from tests.support.services import free_address

PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl")


class Cluster:
    def __init__(self, folder):
        self.folder, self.config = folder, folder / "kubeconfig"
        self.environment = {"PATH": PATH, "HOME": str(folder)}  # no proxy, and no other cluster

    def call(self, *arguments):
        command = [program("kubectl"), "--kubeconfig", self.config, *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=self.environment)

    def kubectl(self, *arguments):
        """The output of a call that must succeed, and draw no warning."""
        done = self.call(*arguments)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    def get(self, kind, *flags):
        """By name."""
        items = json.loads(self.kubectl("get", kind, "-n", "hushgrid", "-o", "json", *flags))
        return {each["metadata"]["name"]: each for each in items["items"]}


@contextlib.contextmanager
def control_plane(folder):
    for name in PROGRAMS:
        program(name)
    cluster, token = Cluster(folder), secrets.token_hex()
    store, peers, server = f"http://{free_address()}", f"http://{free_address()}", free_address()
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    (key := folder / "accounts.pem").write_bytes(
        Key.generate()
        .load()
        .private_bytes(Encoding.PEM, PrivateFormat.TraditionalOpenSSL, NoEncryption())
    )
    reached = {"server": f"https://{server}", "certificate-authority": "apiserver.crt"}
    config = {
        "clusters": [{"name": "test", "cluster": reached}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    cluster.config.write_text(yaml.safe_dump(config))

    with contextlib.ExitStack() as stack:
        processes = []

        def start(name, **flags):
            words = [f"--{flag.replace('_', '-')}={value}" for flag, value in flags.items()]
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            process = subprocess.Popen(
                [program(name), *words], stdout=log, stderr=log, env=cluster.environment
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            processes.append((name, process))

        def is_ready():
            for name, process in processes:
                assert process.poll() is None, (folder / f"{name}.log").read_text()[-2000:]
            return cluster.call("get", "--raw", "/readyz").returncode == 0

        start(
            "etcd",
            data_dir=folder / "etcd",
            listen_client_urls=store,
            advertise_client_urls=store,
            listen_peer_urls=peers,
            initial_advertise_peer_urls=peers,
            initial_cluster=f"default={peers}",
        )
        start(
            "kube-apiserver",
            etcd_servers=store,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            endpoint_reconciler_type="none",
            secure_port=server.partition(":")[2],
            cert_dir=folder,
            token_auth_file=folder / "tokens.csv",
            authorization_mode="RBAC",
            service_cluster_ip_range="10.96.0.0/16",
            service_account_issuer=f"https://{server}",
            service_account_key_file=key,
            service_account_signing_key_file=key,
        )
        wait_until(is_ready)
        start(
            "kube-controller-manager",
            kubeconfig=cluster.config,
            secure_port=0,
            leader_elect="false",
            controllers="statefulset-controller,serviceaccount-controller",
        )
        yield cluster
