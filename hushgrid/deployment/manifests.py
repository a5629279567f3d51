"""The parts of a kustomize tree that follow from where its feeders are."""

from pathlib import Path
from typing import Any

from coordinator.feeder_file import read_feeder_file
from hushgrid.deployment.spreading import PLACES_FILE, Spread, places_text, read_spread
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.protocol.party import Role
from hushgrid_core.units import MIB

_FEEDERS = "feeders"
_SERVICES_FILE = "services.yaml"
_WRITTEN = "Written by `hushgrid spread`, which will write it again."
_MOST_CONFIG_MAP_BYTES = MIB


def write_manifests(file: Path) -> Spread:
    """Beside the spread's file. Nothing is written unless all is sound."""
    tree, spread = file.parent, read_spread(file)
    if (tree / _SERVICES_FILE).exists() and not (tree / PLACES_FILE).exists():
        message = (
            "is missing, so feeders could land on pods that lack their keys; restore it, or "
            f"delete {_SERVICES_FILE} too if nothing has been applied"
        )
        raise InputError(Problem(str(tree / PLACES_FILE), "", message))
    if spread.role is Role.COORDINATOR:
        _check_feeders(spread, tree / _FEEDERS)
    component = _component(spread, tree / _FEEDERS)
    services = (yaml_text(_service(spread, pod)) for pod in range(spread.pods) if spread.on(pod))
    (tree / _FEEDERS).mkdir(exist_ok=True)
    write_whole(tree / PLACES_FILE, places_text(spread))
    write_whole(tree / _SERVICES_FILE, f"# {_WRITTEN}\n" + "---\n".join(services))
    write_whole(tree / _FEEDERS / "kustomization.yaml", yaml_text(component, _WRITTEN))
    return spread


def _check_feeders(spread: Spread, folder: Path) -> None:
    problems: list[Problem] = []
    for name in spread.feeders:
        try:
            table = read_feeder_file(file := folder / f"{name}.yaml").profiles
            if table not in (None, folder / f"{name}.csv"):
                fix = f"call the table {name}.csv, and keep it beside this file"
                problems.append(Problem(str(file), "profiles", f"would not reach the pod; {fix}"))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)


def _service(spread: Spread, pod: int) -> dict[str, Any]:
    name = f"{spread.role}-{pod}"
    ports = sorted(port for feeder in spread.on(pod) for port in spread.ports_of(feeder))
    return {
        "apiVersion": "v1",
        "kind": "Service",
        "metadata": {"name": name},
        "spec": {
            "type": "LoadBalancer",
            "allocateLoadBalancerNodePorts": spread.node_ports,
            "selector": {"statefulset.kubernetes.io/pod-name": name},
            "ports": [{"name": f"tcp-{port}", "port": port} for port in ports],
        },
    }


def _component(spread: Spread, folder: Path) -> dict[str, Any]:
    maps = [_config_map(spread, pod, folder) for pod in range(spread.pods)]
    sources = [{"configMap": {"name": each["name"]}} for each in maps]
    settings = {"name": "settings", "projected": {"sources": sources}}
    patch = {
        "apiVersion": "apps/v1",
        "kind": "StatefulSet",
        "metadata": {"name": spread.role},
        "spec": {"replicas": spread.pods, "template": {"spec": {"volumes": [settings]}}},
    }
    return {
        "apiVersion": "kustomize.config.k8s.io/v1alpha1",
        "kind": "Component",
        "labels": [
            {"pairs": {"app.kubernetes.io/component": spread.role}, "includeSelectors": True}
        ],
        # With a hash in their names, a change to one feeder would restart every pod.
        "generatorOptions": {"disableNameSuffixHash": True},
        "configMapGenerator": maps,
        "patches": [
            {
                "target": {"kind": "StatefulSet", "name": "hushgrid"},
                "options": {"allowNameChange": True},
                "patch": yaml_text(patch),
            }
        ],
    }


def _config_map(spread: Spread, pod: int, folder: Path) -> dict[str, Any]:
    name, feeders = f"{spread.role}-{pod}", spread.on(pod)
    listing = "\n".join(f"{feeder} {spread.places[feeder].address}" for feeder in feeders)
    endings = (".yaml", ".csv") * (spread.role is Role.COORDINATOR) + (".config.yaml",)
    files = [file for f in feeders for end in endings if (file := folder / f"{f}{end}").exists()]
    if len(listing) + sum(file.stat().st_size for file in files) > _MOST_CONFIG_MAP_BYTES:
        message = (
            f"the files of {name} pass the 1 MiB of a ConfigMap; make them smaller, or add pods "
            f"for the feeders that {PLACES_FILE} does not list yet"
        )
        raise InputError(Problem(str(folder), "", message))
    return {"name": name, "literals": [f"{name}.txt={listing}"], "files": [f.name for f in files]}
