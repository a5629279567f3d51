"""Publishes one household's entities. It subscribes to nothing, so it takes no orders."""

import asyncio
import json
import logging
import math
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from edge_agent.config import AgentConfig
from edge_agent.discovery.config import DiscoveryConfig
from edge_agent.discovery.entities import Entity, View, entities, token
from edge_agent.site import GatewaySite
from hushgrid_core.service.clock import Clock
from hushgrid_core.service.lifecycle import Duty
from hushgrid_core.version import VERSION

log = logging.getLogger(__name__)

_KEEPALIVE_S = 30
_MISSED_PERIODS = 6  # after which Home Assistant shows the values as unavailable


def announcers(config: AgentConfig, agent: str, site: GatewaySite, clock: Clock) -> list[Duty]:
    def view(name: str) -> View:
        state, now, left_s = site.control.snapshot(), clock.now(), site.plan_left_s
        return View(
            next(each for each in config.site.households if each.id == name),
            next(each for each in state.homes if each.id == name),
            state.dry_run,
            now,
            site.plan if left_s else None,
            # Rounded, as the clock moves between the two readings of it.
            (now + timedelta(seconds=left_s + 30)).replace(second=0, microsecond=0),
        )

    return [Announcer(each, agent, view).run for each in config.discovery]


class Announcer:
    """The broker retains what the entities are, and never their values.

    paho connects and calls back on its own thread, so a broker that is down delays nothing.
    """

    def __init__(self, config: DiscoveryConfig, agent: str, view: Callable[[str], View]) -> None:
        self._config, self._view = config, view
        self._node = f"hushgrid_{token(agent, config.household)}"
        self._name = f"hushgrid {agent if '.' in agent else config.household}"
        self._status, self._state = f"{self._node}/status", f"{self._node}/state"
        self._connections = 0
        self._trouble = ""

    async def run(self) -> None:
        broker, announced = self._config.broker.address, 0
        client = self._config.broker.client(reconnect=True)
        client.will_set(self._status, "offline", qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._warn("cannot be reached")
        client.reconnect_delay_set(1, 30)
        client.connect_async(broker.host, broker.port, _KEEPALIVE_S)
        client.loop_start()
        try:
            while True:
                if not client.is_connected():
                    await asyncio.sleep(min(self._config.period_s, 1.0))
                    continue
                found = list(entities(self._view(self._config.household)))
                if announced != (announced := self._connections):
                    for entity in found:
                        topic = f"{self._config.prefix}/{entity.component}/{self._node}"
                        described = json.dumps(self._described(entity))
                        client.publish(f"{topic}/{entity.key}/config", described, retain=True)
                    client.publish(self._status, "online", retain=True)
                state = {each.key: {"value": each.value, "more": each.attributes} for each in found}
                client.publish(self._state, json.dumps(state))
                await asyncio.sleep(self._config.period_s)
        finally:
            client.publish(self._status, "offline", retain=True)
            client.disconnect()
            await asyncio.to_thread(client.loop_stop)

    def _described(self, entity: Entity) -> dict[str, Any]:
        own = f"value_json['{entity.key}']"
        return {
            "name": entity.name,
            "unique_id": f"{self._node}_{entity.key}",
            "device": {"identifiers": [self._node], "name": self._name, "sw_version": VERSION},
            "availability_topic": self._status,
            "expire_after": max(60, math.ceil(_MISSED_PERIODS * self._config.period_s)),
            "state_topic": self._state,
            "value_template": f"{{{{ {own}.value }}}}",
            "json_attributes_topic": self._state,
            "json_attributes_template": f"{{{{ {own}.more | tojson }}}}",
            **entity.traits,
        }

    def _on_connect(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        if reason.is_failure:
            self._warn(f"refused: {reason}")
        else:
            self._connections, self._trouble = self._connections + 1, ""

    def _warn(self, trouble: str) -> None:
        if trouble != self._trouble:
            home, broker = self._config.household, self._config.broker.address
            log.warning("%s: Home Assistant's broker %s %s", home, broker, trouble)
        self._trouble = trouble
