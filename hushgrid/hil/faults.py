"""Breaks parts of the rig at their times, mends them, and times how dead agents' devices revert."""

from datetime import datetime

from hushgrid.hil.fleet import EmulatedFleet
from hushgrid.hil.trace import Reversion
from hushgrid.hil.trial import Part, Script
from hushgrid.hil.world import World
from hushgrid.local.parties import homes_by_agent
from hushgrid_core.protocol.party import Peer, Role


class Faults:
    def __init__(self, script: Script, world: World, fleet: EmulatedFleet) -> None:
        self.reversions: list[Reversion] = []
        self._script, self._world, self._fleet = script, world, fleet
        self._devices = {
            agent: [home.column(device) for home in homes for device in home.devices]
            for agent, homes in homes_by_agent(script.scenario).items()
        }
        self._broken: set[tuple[Part, str]] = set()
        self._orphans: dict[str, datetime] = {}

    @property
    def beyond_control(self) -> bool:
        """Whether a site cannot do as planned. Without a cloud, every site still can."""
        return any(part is not Part.CLOUD for part, _ in self._broken)

    async def begin(self) -> None:
        """Clouds that are down from the start are so for the first plan, and leave no plan."""
        for fault in self._script.faults:
            cloud = fault.part, fault.target
            if fault.part is Part.CLOUD and fault.start == self._script.start:
                if cloud not in self._broken:
                    await self._break(*cloud, fault.start)
                self._broken.add(cloud)

    async def update(self, now: datetime) -> bool:
        """True if anything broke or was mended."""
        for device in [name for name in self._orphans if not self._world.is_commanded(name)]:
            self._note(device, now, seen=True)
        before, self._broken = (
            self._broken,
            {
                (fault.part, fault.target)
                for fault in self._script.faults
                if fault.start <= now and (fault.end is None or now < fault.end)
            },
        )
        for part, target in sorted(self._broken - before):
            await self._break(part, target, now)
        for part, target in sorted(before - self._broken, reverse=True):
            await self._mend(part, target, now)
        return before != self._broken

    def finish(self, now: datetime) -> None:
        for device in list(self._orphans):
            self._note(device, now, seen=False)

    async def _break(self, part: Part, target: str, now: datetime) -> None:
        if part is Part.AGENT:
            await self._kill(target, now)
        elif part is Part.CLOUD:
            await self._fleet.stop(Peer(Role.CLOUD, target))
        elif part is Part.LINK:
            self._fleet.cut(target)
        else:
            self._world.ports[target].unplug()

    async def _mend(self, part: Part, target: str, now: datetime) -> None:
        if part is Part.AGENT:
            for device in self._orphans.keys() & self._devices[target]:
                self._note(device, now, seen=False)
            await self._fleet.start(Peer(Role.AGENT, target))
        elif part is Part.CLOUD:
            await self._fleet.start(Peer(Role.CLOUD, target))
        elif part is Part.LINK:
            self._fleet.join(target)
        else:
            self._world.ports[target].plug_in()
        await self._fleet.wait_for_links()

    async def _kill(self, agent: str, now: datetime) -> None:
        """With the cables out, its devices hear no more of its end than after `kill -9`."""
        world = self._world
        inverters = [name for name in self._devices[agent] if name in world.ports]
        self._orphans |= {name: now for name in inverters if world.is_commanded(name)}
        for name in inverters:
            world.ports[name].unplug()
        await self._fleet.stop(Peer(Role.AGENT, agent))
        for name in inverters:
            if (Part.INVERTER, name) not in self._broken:
                world.ports[name].plug_in()
        for name in world.cars_kw.keys() & self._devices[agent]:
            world.free_car(name, now)

    def _note(self, device: str, now: datetime, *, seen: bool) -> None:
        seconds = (now - self._orphans.pop(device)).total_seconds()
        self.reversions.append(Reversion(device, seconds, seen))
