"""Gives each feeder a pod and a port, for good: its keys lie there, and its members dial there."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.protocol.party import Role
from hushgrid_core.service.config import CLOUD_PORT, COORDINATOR_PORT, read_address
from hushgrid_core.transport.address import Address

FORMAT = 1
SPREAD_FILE = "spread.yaml"
PLACES_FILE = "places.yaml"
MOST_PODS = 1000
MOST_A_POD = 500  # more would run into the ports of the dashboard and the metrics

_MOST_FEEDERS = 50_000
_NODE_PORTS = 2768  # in a cluster, unless it was set up with more
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")  # safe in a path, a shell and a ConfigMap
_FIRST_PORTS = {Role.COORDINATOR: COORDINATOR_PORT, Role.CLOUD: CLOUD_PORT}


class Place(NamedTuple):
    pod: int
    address: Address


@dataclass(frozen=True)
class Spread:
    """`places` has those of former feeders too, which are kept for them."""

    role: Role
    pods: int
    node_ports: bool
    feeders: tuple[str, ...]
    places: Mapping[str, Place]

    def on(self, pod: int) -> list[str]:
        return [name for name in self.feeders if self.places[name].pod == pod]

    def ports_of(self, feeder: str) -> range:
        first = self.places[feeder].address.port
        return range(first, first + _ports_each(self.role))


def read_spread(file: Path) -> Spread:
    """Feeders that have no place yet go to the pods that have fewest."""
    top = Section.load(file)
    top.format(FORMAT)
    role, domain = top.choice("role", Role), top.text("domain")
    pods, node_ports = top.integer("pods", low=1, high=MOST_PODS), top.flag("node_ports", True)
    feeders = _read_feeders(top)
    if top.ok("role") and role not in _FIRST_PORTS:
        top.error("role", "must be `coordinator` or `cloud`")
    try:
        domain = Address.parse(f"pod.{domain}:1").host.removeprefix("pod.")
    except ValueError:
        if top.ok("domain"):
            top.error("domain", f"{shown(domain)} is no DNS name; write one like grid.example.org")
    if node_ports and (ports := len(feeders) * _ports_each(role)) > _NODE_PORTS:
        top.error(
            "feeders",
            f"need {ports:,} ports, and a cluster has {_NODE_PORTS:,} node ports; use load "
            "balancers that reach pods directly, and set `node_ports: false`",
        )
    top.finish()

    places = _read_places(file.with_name(PLACES_FILE))
    load = Counter(places[name].pod for name in feeders if name in places)
    if (needed := max(load, default=0) + 1) > pods:
        top.error("pods", f"feeders have their keys on pod {needed - 1}; set {needed} or more")
    taken = {(place.pod, place.address.port) for place in places.values()}
    step = _ports_each(role)
    ports_a_pod = range(_FIRST_PORTS[role], _FIRST_PORTS[role] + step * MOST_A_POD, step)
    for name in itertools.filterfalse(places.__contains__, feeders):
        seats = itertools.product(sorted(range(pods), key=load.__getitem__), ports_a_pod)
        if not (seat := next(itertools.filterfalse(taken.__contains__, seats), None)):
            top.error("pods", f"are full, with {MOST_A_POD} places each; add more")
            break
        pod, port = seat
        places[name] = Place(pod, Address(f"{role}-{pod}.{domain}", port))
        taken.add(seat)
        load[pod] += 1
    top.findings.close()
    return Spread(role, pods, node_ports, feeders, places)


def places_text(spread: Spread) -> str:
    places = [
        {"name": name, "pod": place.pod, "address": str(place.address)}
        for name, place in spread.places.items()
    ]
    comment = "`hushgrid spread` adds to this, and moves nobody. Keep it with the rest."
    return yaml_text({"format": FORMAT, "places": places}, comment)


def _ports_each(role: Role) -> int:
    return 2 if role is Role.COORDINATOR else 1  # the second is for enrolment


def _read_feeders(top: Section) -> tuple[str, ...]:
    feeders = top.texts("feeders")
    if top.ok("feeders") and not 0 < len(feeders) <= _MOST_FEEDERS:
        top.error("feeders", f"must list from 1 to {_MOST_FEEDERS:,} names")
    for name, uses in Counter(feeders).items():
        if not _NAME.fullmatch(name) or name == "kustomization":
            fix = "use up to 63 small letters, digits, - and _, and not `kustomization`"
            top.error("feeders", f"{shown(name)} cannot name a feeder's files; {fix}")
        elif uses > 1:
            top.error("feeders", f"{shown(name)} is listed {uses} times; keep one")
    return feeders


def _read_places(file: Path) -> dict[str, Place]:
    if not file.exists():
        return {}
    top = Section.load(file)
    top.format(FORMAT)
    places, seats = {}, set()
    for each in top.sections("places", required=True, most=2 * _MOST_FEEDERS):
        name, address = each.text("name"), read_address(each, "address", reachable=True)
        pod = each.integer("pod", low=0, high=MOST_PODS - 1)
        if each.ok("name", "address", "pod") and (name in places or (pod, address.port) in seats):
            each.error("", "repeats a name, or a port of its pod; keep the one that was applied")
        places[name] = Place(pod, address)
        seats.add((pod, address.port))
    top.finish()
    return places
