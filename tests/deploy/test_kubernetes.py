import functools

import pytest
import yaml

from cloud_node.config import load_cloud_config
from coordinator.config import load_coordinator_config
from hushgrid_core.service.config import CLOUD_PORT, COORDINATOR_PORT
from tests.support.commands import succeed
from tests.support.deploy import DEPLOY, call, moved, running, succeeds
from tests.support.deployment import wait_until
from tests.support.project import program
from tests.support.services import free_address

OPERATORS = ("cloud-operator", "network-operator")
FEEDERS = ("elm-street", "mill-lane")


@functools.cache
def rendered(operator):
    """By kind and feeder."""
    text = call(program("kubectl"), "kustomize", DEPLOY / "kubernetes" / operator)
    return {
        (each["kind"], each["metadata"]["labels"]["app.kubernetes.io/instance"]): each
        for each in yaml.safe_load_all(text)
    }


class Pod:
    """Each volume is a folder."""

    def __init__(self, operator, feeder, folder):
        self.spec = rendered(operator)["StatefulSet", feeder]["spec"]["template"]["spec"]
        self.feeder, self.folder = feeder, folder
        for name in ("data", "settings", "tokens"):
            (folder / name).mkdir(parents=True)
        for name, text in rendered(operator)["ConfigMap", feeder]["data"].items():
            (folder / "settings" / name).write_text(text)
        self.main = self.spec["containers"][0]

    def inside(self, container, command):
        mounts = container["volumeMounts"]
        return moved(command, {each["mountPath"]: self.folder / each["name"] for each in mounts})

    def set_up(self, address):
        (container,) = self.spec["initContainers"]
        values = {"ADDRESS": address, "FEEDER": self.feeder}
        env = {variable["name"]: values[variable["name"]] for variable in container["env"]}
        call("chmod", "-R", "g+rw", self.folder / "data")  # as fsGroup does at each mount
        return call(*self.inside(container, container["command"]), env=env)

    def run(self):
        return running(["hushgrid", *self.inside(self.main, self.main["args"])])

    def is_healthy(self):
        return succeeds(self.inside(self.main, self.main["livenessProbe"]["exec"]["command"]))


@pytest.mark.parametrize("version", ["1.30", "1.36"])
@pytest.mark.parametrize("operator", OPERATORS)
def test_the_manifests_fit_the_schemas(operator, version):
    validate = pytest.importorskip("kubernetes_validate").validate
    assert len(rendered(operator)) == 3 * len(FEEDERS)
    for resource in rendered(operator).values():
        assert validate(resource, version, strict=True) == version


@pytest.mark.parametrize("operator", OPERATORS)
def test_each_service_reaches_its_own_feeders_pod_on_the_usual_ports(operator):
    usual = [CLOUD_PORT] if "cloud" in operator else [COORDINATOR_PORT, COORDINATOR_PORT + 1]
    pods = {f: rendered(operator)["StatefulSet", f]["spec"]["template"] for f in FEEDERS}
    for feeder in FEEDERS:
        service = rendered(operator)["Service", feeder]["spec"]
        wanted = service["selector"].items()
        assert [f for f in pods if wanted <= pods[f]["metadata"]["labels"].items()] == [feeder]
        ports = {
            p["name"]: p["containerPort"] for p in pods[feeder]["spec"]["containers"][0]["ports"]
        }
        assert [(p["port"], ports[p["targetPort"]]) for p in service["ports"]] == [
            (port, port) for port in usual
        ]


@pytest.mark.parametrize("feeder", FEEDERS)
def test_a_coordinator_follows_its_feeder_file(feeder, tmp_path):
    pod = Pod("network-operator", feeder, tmp_path)
    pod.set_up(free_address())
    given = tmp_path / "settings/feeder.yaml"
    given.write_text(given.read_text().replace("slots: 48", "slots: 24"))
    pod.set_up(free_address())
    config = load_coordinator_config(tmp_path / "data/coordinator")
    assert config.case([]).horizon.slots == 24
    assert config.service.identity().peer.role == "coordinator"


@pytest.mark.slow
def test_a_cloud_joins_once_and_comes_back_without_its_token(tmp_path):
    hub, cloud = (Pod(name, FEEDERS[0], tmp_path / name) for name in reversed(OPERATORS))
    hub.set_up(free_address())
    with hub.run():
        wait_until(hub.is_healthy)
        token = cloud.folder / "tokens" / cloud.feeder
        config = hub.folder / "data/coordinator"
        token.write_text(succeed("invite", "cloud", "north", "--config", config))
        log = cloud.set_up(address := free_address())
        token.unlink()
        cloud.set_up(address)
        with cloud.run():
            wait_until(cloud.is_healthy)
    identity = load_cloud_config(cloud.folder / "data/cloud").service.identity()
    assert identity.key.public.fingerprint in log
