from functools import partial

from edge_agent.devices.driver import Kind
from hushgrid.emulator.inverter import Family
from hushgrid.emulator.registers import points_of
from tests.support.rig import ModbusRig
from tests.support.site_bench import Bench


class SunSpecRig(ModbusRig):
    def __init__(self, family, kind, folder):
        super().__init__(Bench(folder, family), kind)
        self.model = 704 if family is Family.DER else 123 if kind is Kind.PV else 124

    def settings(self):
        self.unit.read(40000, 2)
        names = (point.name for point in points_of(self.model) if point.writable)
        registers = self.unit.registers
        return {n: registers[self.model, n] for n in names if not registers.is_blank(self.model, n)}

    def install_limit(self, power_kw):
        self.unit.registers.fill(self.model, WMaxLimPct=100 * power_kw / 4)
        switch = "WMaxLim_Ena" if self.model == 123 else "WMaxLimPctEna"
        self._write(40000 + self.unit.registers._places[self.model, switch][0], [1])


RIGS = {
    f"sunspec-{family}-{kind}": partial(SunSpecRig, family, kind)
    for family in Family
    for kind in (Kind.PV, Kind.BATTERY)
}
