import json
import re
import shlex
import shutil

import pytest
import yaml

from cloud_node.config import load_cloud_config
from coordinator.config import load_coordinator_config
from tests.support.cluster import control_plane
from tests.support.commands import hushgrid, succeed
from tests.support.deploy import DEPLOY, call, moved, running, succeeds
from tests.support.deployment import edit, wait_until
from tests.support.project import blocks, page, program
from tests.support.services import free_address

OPERATORS = {"coordinator": "network-operator", "cloud": "cloud-operator"}
FEEDERS = ["elm-street", "mill-lane", "oak-road"]


@pytest.fixture
def trees(tmp_path):
    top = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "deploy/kubernetes")
    return {role: top / operator for role, operator in OPERATORS.items()}


def rendered(tree):
    """By kind and name."""
    text = call(program("kubectl"), "kustomize", tree)
    return {(each["kind"], each["metadata"]["name"]): each for each in yaml.safe_load_all(text)}


def spread(tree, **keys):
    """Each feeder's pod and address."""
    edit(tree / "spread.yaml", **keys)
    lines = map(str.split, succeed("spread", tree).splitlines())
    return {feeder: (pod, address) for feeder, pod, address in lines}


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


class Pod:
    """Does a kubelet's work with folders and processes."""

    def __init__(self, role, tree, folder):
        self.role, self.tree, self.folder = role, tree, folder
        self.feeders = folder / "data/feeders"
        for name in "data", "settings", "scripts", "tokens":
            (folder / name).mkdir(parents=True)
        self.mount()
        self.start()

    def mount(self):
        resources = rendered(self.tree)
        self.spec = resources["StatefulSet", self.role]["spec"]["template"]["spec"]
        self.service, self.sidecar = self.spec["containers"]
        for volume in self.spec["volumes"]:
            sources = volume.get("projected", {"sources": [volume]})["sources"]
            for name in (
                source["configMap"]["name"] for source in sources if "configMap" in source
            ):
                for file, text in resources["ConfigMap", name]["data"].items():
                    (text,) = self.inside(self.sidecar, [text])
                    (self.folder / volume["name"] / file).write_text(text)

    def inside(self, container, words):
        mounts = {m["mountPath"]: self.folder / m["name"] for m in container["volumeMounts"]}
        return moved(words, mounts | {"$(ROLE)": self.role})

    def start(self):
        call("chmod", "-R", "g+rw", self.folder / "data")  # as fsGroup does at each mount
        (first,) = self.spec["initContainers"]
        call(*self.inside(first, first["command"]))

    def set_up(self):
        """One turn of the sidecar's loop."""
        (turn,) = re.findall(r"do (.*?);", self.sidecar["command"][-1])
        values = {"ROLE": self.role, "POD": f"{self.role}-0"}
        env = {variable["name"]: values[variable["name"]] for variable in self.sidecar["env"]}
        return call(*self.inside(self.sidecar, turn.split()), env=env)

    def run(self):
        return running(["hushgrid", *self.inside(self.service, self.service["args"])])

    def is_healthy(self):
        probe = self.service["livenessProbe"]["exec"]["command"]
        return succeeds(self.inside(self.service, probe))


def test_the_examples_are_as_spread_writes_them(trees):
    for role, tree in trees.items():
        for name in "places.yaml", "services.yaml", "feeders/kustomization.yaml":
            (tree / name).unlink()
        succeed("spread", tree)
        assert contents(tree) == contents(DEPLOY / "kubernetes" / OPERATORS[role])


@pytest.mark.parametrize("role", OPERATORS)
def test_the_manifests_fit_the_schemas(role):
    validate = pytest.importorskip("kubernetes_validate").validate
    resources = rendered(DEPLOY / "kubernetes" / OPERATORS[role])
    assert {kind for kind, _ in resources} == {"ConfigMap", "Service", "StatefulSet"}
    for version in "1.30", "1.36":
        assert {validate(each, version, strict=True) for each in resources.values()} == {version}


def test_a_feeder_keeps_its_place_whatever_comes_and_goes(trees):
    tree, new = trees["cloud"], [f"new-{number}" for number in range(7)]
    first = spread(tree)
    second = spread(tree, feeders=[*new, *FEEDERS[1:]], pods=3, domain="other.example.org")
    third = spread(tree, feeders=[*new, *FEEDERS])
    assert third == second | first
    assert len({(pod, address.rpartition(":")[2]) for pod, address in third.values()}) == 10
    assert sorted(pod for pod, _ in second.values()) == sorted(
        3 * ["cloud-0", "cloud-1", "cloud-2"]
    )


@pytest.mark.parametrize(
    ("role", "keys", "words"),
    [
        ("cloud", {"pods": 1}, "have their keys on pod 1; set 2 or more"),
        ("cloud", {"feeders": ["../elm"]}, "cannot name a feeder's files"),
        ("cloud", {"feeders": ["elm", "elm"]}, "listed 2 times"),
        ("cloud", {"feeders": []}, "must list from 1"),
        ("cloud", {"domain": "a b"}, "is no DNS name"),
        ("cloud", {"role": "agent"}, "must be `coordinator` or `cloud`"),
        ("cloud", {"feeders": [f"f{n}" for n in range(1000)]}, "are full"),
        ("coordinator", {"feeders": [f"f{n}" for n in range(1400)]}, "`node_ports: false`"),
        ("coordinator", {"feeders": ["ash-grove"]}, "feeders/ash-grove.yaml"),
    ],
)
def test_a_bad_spread_is_explained_and_changes_nothing(trees, role, keys, words):
    edit(trees[role] / "spread.yaml", **keys)
    before = contents(trees[role])
    done = hushgrid("spread", trees[role])
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert contents(trees[role]) == before


def test_lost_places_or_too_much_for_a_config_map_stop_it(trees):
    (trees["cloud"] / "feeders/elm-street.config.yaml").write_text("#" * 2**20)
    assert "1 MiB of a ConfigMap" in hushgrid("spread", trees["cloud"]).stderr
    (trees["cloud"] / "places.yaml").unlink()
    assert "lack their keys" in hushgrid("spread", trees["cloud"]).stderr


@pytest.mark.slow
def test_pods_take_up_feeders_as_they_come_change_and_go(trees, tmp_path):
    for tree in trees.values():
        places = [{"name": name, "pod": 0, "address": free_address()} for name in FEEDERS[:2]]
        edit(tree / "places.yaml", places=places)
        spread(tree, feeders=FEEDERS[:2])
    hub, cloud = (Pod(role, tree, tmp_path / role) for role, tree in trees.items())
    elm, mill = (hub.feeders / name for name in FEEDERS[:2])

    def clouds_online():
        status = json.loads(hushgrid("status", "--config", hub.feeders, "--json").stdout)
        running = (each for each in status["feeders"] if each["status"])
        return {each["feeder"]: each["status"]["clouds"]["online"] for each in running}

    hub.set_up()
    for folder in elm, mill:
        edit(folder / "config.yaml", metrics="off", dashboard="off")
    with hub.run():
        wait_until(hub.is_healthy)
        (cloud.folder / "tokens/elm-street").write_text("not a token")
        token = cloud.folder / "tokens/mill-lane"
        token.write_text(succeed("invite", "cloud", "north", "--config", mill))
        log = cloud.set_up()
        token.unlink()
        edit(cloud.feeders / "mill-lane/config.yaml", metrics="off")
        cloud.start()
        with cloud.run():
            wait_until(lambda: clouds_online() == {"elm-street": [], "mill-lane": ["north"]})
            assert cloud.is_healthy()

            given = hub.tree / "feeders/elm-street.yaml"
            given.write_text(given.read_text().replace("slots: 48", "slots: 24"))
            spread(hub.tree, feeders=FEEDERS[:1])
            hub.mount()
            hub.set_up()
            assert load_coordinator_config(elm).case([]).horizon.slots == 24
            assert list(clouds_online()) == ["elm-street"]

            spread(hub.tree, feeders=FEEDERS[:2])
            hub.mount()
            hub.set_up()
            wait_until(lambda: clouds_online().get("mill-lane") == ["north"])
    identity = load_cloud_config(cloud.feeders / "mill-lane").service.identity()
    assert identity.key.public.fingerprint in log


@pytest.mark.slow
def test_a_real_control_plane_takes_the_manuals_commands_and_makes_the_pods(
    trees, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "token.txt").write_text("a token")
    (tmp_path / "cluster").mkdir()
    lines = "".join(blocks(page("deploy"), "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("kubectl")]
    needs_no_kubelet = [tuple(words) for words in commands if not {"exec", "logs"} & set(words)]
    with control_plane(tmp_path / "cluster") as cluster:
        for words in dict.fromkeys(needs_no_kubelet):
            cluster.kubectl(*words)
            if words[:2] == ("create", "namespace"):
                strict = (
                    f"pod-security.kubernetes.io/{how}=restricted" for how in ("enforce", "warn")
                )
                cluster.kubectl("label", "namespace", "hushgrid", *strict)

        shutil.copy(
            *(trees["coordinator"] / f"feeders/{n}.yaml" for n in ("oak-road", "ash-grove"))
        )
        places = {"coordinator": spread(trees["coordinator"], feeders=[*FEEDERS, "ash-grove"])}
        many = [*FEEDERS, *(f"feeder-{number}" for number in range(397))]
        places["cloud"] = spread(trees["cloud"], feeders=many, pods=4, node_ports=False)
        for tree in trees.values():
            cluster.kubectl("apply", "--server-side", "-k", tree)

        wait_until(lambda: len(cluster.get("pods")) == 2 + 4)
        pods, services, maps = map(cluster.get, ("pods", "services", "configmaps"))
        claims, sets = cluster.get("persistentvolumeclaims"), cluster.get("statefulsets")

    assert set(claims) == {f"data-{pod}" for pod in pods}
    assert sets["coordinator"]["metadata"]["generation"] == 1  # a new feeder restarts no pod
    for role, placed in places.items():
        for feeder, (pod, address) in placed.items():
            wanted = services[pod]["spec"]["selector"].items()
            assert [p for p in pods if wanted <= pods[p]["metadata"]["labels"].items()] == [pod]
            port = int(address.rpartition(":")[2])
            passed = {(p["port"], p["targetPort"]) for p in services[pod]["spec"]["ports"]}
            assert {(port, port), (last := port + (role == "coordinator"), last)} <= passed
            assert f"{feeder} {address}" in maps[pod]["data"][f"{pod}.txt"].splitlines()
            (settings,) = (v for v in pods[pod]["spec"]["volumes"] if v["name"] == "settings")
            assert {"configMap": {"name": pod}} in settings["projected"]["sources"]
