from functools import partial

from edge_agent.devices.driver import Kind
from tests.support.hybrid_bench import CONTROLLED, HybridBench
from tests.support.rig import ModbusRig


class MakerRig(ModbusRig):
    """For the panels' sake the battery is full and the home draws nothing, so all is exported."""

    def __init__(self, maker, kind, folder):
        bench = HybridBench(folder, maker, stored_kwh=10 if kind is Kind.PV else 5)
        bench.load_kw = 0 if kind is Kind.PV else 1
        bench.pv.settle()
        super().__init__(bench, kind)
        self.cap = bench.map.export_limit or bench.map.output_limit
        self.takes_a_limit = not self.cap.level.write_only

    def settings(self):
        return self.unit.settings

    def install_limit(self, power_kw):
        self.unit.install(self.cap, power_kw)


RIGS = {
    f"{maker}-{kind}": partial(MakerRig, maker, kind)
    for maker in CONTROLLED
    for kind in (Kind.PV, Kind.BATTERY)
}
