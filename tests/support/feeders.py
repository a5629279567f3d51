"""Small feeder files, and the AC state of what is imported from them."""

from hushgrid.ac_check import verify_ac

MATPOWER = """\
function mpc = village
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % in kW and kvar
    1  3    0   0  0  0  1  1  0  11  1  1.1  0.9;
    2  1  400  90  0  0  1  1  0  11  1  1.1  0.9;
    3  1  250  50  0  0  1  1  0  11  1  1.1  0.9;
];
mpc.gen = [
    1  0  0  10  -10  1.02  100  1  10  0;
];
mpc.branch = [ % in ohms
    1  2  0.8  0.5  0  2  0  0  0  0  1;
    3  2  1.5  0.7  0  0  0  0  0  0  1;
    1  3  2.0  2.0  0  0  0  0  0  0  0;
];
define_constants;
ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;
"""

OPENDSS = """\
Clear
New Circuit.village basekv=11 pu=1.02 bus1=grid r1=0 x1=1e-7 r0=0 x0=1e-7
New Transformer.t1 buses=[grid a] kvs=[11 0.4] kvas=[250 250] %rs=[0.6 0.6] xhl=4 ppm=0
New Linecode.cable r1=0.2 x1=0.08 r0=0.8 x0=0.3 c1=0 c0=0 units=km normamps=270
New Line.ab bus1=a bus2=b linecode=cable length=200 units=m
New Line.cb bus1=c bus2=b linecode=cable length=0.1 units=km
New Load.shop bus1=b kv=0.4 kw=60 kvar=15 vminpu=0.5 vmaxpu=1.5
New Load.farm bus1=c kv=0.4 kw=30 pf=0.95 vminpu=0.5 vmaxpu=1.5
"""


def as_given(scenario):
    """The AC figures with PV running freely and batteries at rest."""
    homes = scenario.households
    net_kw = {home.id: home.load_kw - sum(pv.forecast_kw for pv in home.pv) for home in homes}
    return {name: figure.ac for name, figure in verify_ac(scenario, net_kw).figures.items()}


def notes(scenario):
    return "\n".join(map(str, scenario.warnings))
