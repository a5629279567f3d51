"""One household's inverters and meter, each with its Modbus server."""

from collections.abc import Collection, Mapping

from hushgrid.emulator.inverter import Family, InverterUnit
from hushgrid.emulator.physics import Curve, Inverter, Panels, Storage
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.server import Server
from hushgrid.emulator.units import MeterUnit
from hushgrid_core.clock import Clock
from hushgrid_core.household import Household


class EmulatedSite:
    """A household's PV and batteries, and a meter that sees them and `load_kw`.

    Each has a server of its own, at unit 1, so that any one can be unplugged. `sun_kw` and
    `quirks` are by device id. Cars are not emulated: put them in the load. Enter each of
    `servers` and `meter_server` with `async with`.
    """

    def __init__(
        self,
        household: Household,
        clock: Clock,
        load_kw: Curve,
        sun_kw: Mapping[str, Curve],
        family: Family = Family.CLASSIC,
        quirks: Mapping[str, Collection[Quirk]] | None = None,
    ) -> None:
        self._clock, self._load_kw = clock, load_kw
        self.inverters = {
            pv.id: Inverter(clock, panels=Panels(pv.rated_kw, sun_kw[pv.id])) for pv in household.pv
        }
        for b in household.batteries:
            storage = Storage(
                b.capacity_kwh, b.initial_kwh, b.charge_kw, b.discharge_kw, b.efficiency
            )
            self.inverters[b.id] = Inverter(clock, storage=storage)
        self.servers = {
            name: Server({1: InverterUnit(inverter, family, (quirks or {}).get(name, ()))})
            for name, inverter in self.inverters.items()
        }
        self.meter_server = Server({1: MeterUnit(self.net_kw)})

    def net_kw(self) -> float:
        """The true net power now, positive when importing."""
        output_kw = sum(inverter.measure().output_kw for inverter in self.inverters.values())
        return self._load_kw(self._clock.now()) - output_kw
