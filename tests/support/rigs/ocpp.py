from functools import partial

from edge_agent.devices.driver import Kind
from hushgrid.emulator.charger.physics import Limit
from tests.support.charging import Garage
from tests.support.rig import Rig


class OcppRig(Rig):
    def __init__(self, version, folder):
        self.garage = Garage(folder, version)
        super().__init__(folder, Kind.CAR, self.garage.clock)
        self.charger = charger = self.garage.charger
        self._set_limit, charger.set_limit = charger.set_limit, self._take

    async def switch_on(self):
        await self.garage.switch_on()
        return self.garage.keys

    def power_kw(self):
        return self.garage.power_kw

    def settings(self):
        return dict(self.charger.limits)

    def install_limit(self, power_kw):
        self._set_limit(0, Limit(round(power_kw / 0.69, 1)))

    def _take(self, number, limit):
        self.written += 1
        if self.refusing:
            raise PermissionError
        self._set_limit(number, limit)


RIGS = {f"ocpp-{version}-car": partial(OcppRig, version) for version in ("1.6", "2.0.1")}
