from edge_agent.devices.driver import Kind
from hushgrid.hil.clock import SteppedClock
from tests.support.home_assistant.stand_in import StandIn
from tests.support.rig import Rig
from tests.support.site_bench import NOON, Bench


class HomeAssistantRig(Rig):
    """A charger's entities, with a watchdog that puts back what its owner left in them."""

    def __init__(self, folder):
        super().__init__(folder, Kind.CAR, SteppedClock(NOON))
        self.hass = StandIn(folder, self.clock)
        self._call, self.hass.call = self.hass.call, self._take

    async def switch_on(self):
        await Bench.stack.enter_async_context(self.hass)
        return self.hass.keys(self.kind)

    def power_kw(self):
        return self.hass.watts() / 1000

    def settings(self):
        return dict(self.hass.states)

    def install_limit(self, power_kw):
        for states in (self.hass.usual, self.hass.states):
            states["number.limit"] = f"{power_kw / 0.69:.1f}"

    def _take(self, action, data):
        if action.startswith("timer."):  # which is not the device
            return self._call(action, data)
        self.written += 1
        return 400 if self.refusing else self._call(action, data)


RIGS = {"homeassistant-car": HomeAssistantRig}
