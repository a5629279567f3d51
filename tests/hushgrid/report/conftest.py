import pytest

from tests.support.commands import hushgrid
from tests.support.pages import MARKUP
from tests.support.services import save, street


def _with(change):
    case = street()
    change(case)
    return case


def _each_home(**keys):
    return lambda case: [home.update(keys) for home in case["households"]]


def _named(case):
    case["name"] = case["households"][0]["id"] = MARKUP
    case["households"][0]["bus"] = case["feeder"]["lines"][1]["to"] = MARKUP
    case["feeder"]["lines"][1]["max_kw"] = -9
    case["feeder"]["root"] = case["feeder"]["lines"][0]["from"] = "変電所" * 21


def _cars_and_bills(case):
    window = {"arrive": "2026-06-16T11:30:00+01:00", "depart": "2026-06-16T13:00:00+01:00"}
    car = {"id": "car", "charge_kw": 7, "need_kwh": 4, **window}
    _each_home(evs=[car], tariff={"import": 0.3, "export": 0.05})(case)
    case["objective"]["bills"], case["feeder"]["voltage_pu"] = 1, [0.95, 1.002]


def _background(case):
    case["feeder"]["background"] = [{"bus": "b1", "load": 1.5}, {"bus": "b2", "load": -0.5}]


def _no_limits(case):
    case["feeder"]["lines"][0].update(min_kw=None, max_kw=None)


def _at_the_root(case):
    _each_home(bus="root")(case)


def _nothing_flows(case):
    _each_home(pv=[], batteries=[], load=0)(case)


_CASES = {
    "plain": (street(),),
    "cars and bills": (_with(_cars_and_bills), "--verify-ac"),
    "background": (_with(_background),),
    "no devices": (_with(_each_home(pv=[], batteries=[])),),
    "nothing flows": (_with(_nothing_flows),),
    "no limits": (_with(_no_limits),),
    "all at the root": (_with(_at_the_root),),
    "one slot": (_with(lambda case: case["horizon"].update(slots=1)),),
    "der": (street(), "--aggregation", "der"),
    "pgm": (street(solver={"method": "pgm", "max_rounds": 30}),),
    "clear": (street(), "--transport", "clear"),
    "not converged": (street(solver={"max_rounds": 3}),),
    "markup": (_with(_named),),
}


@pytest.fixture(params=_CASES)
def each_case(request):
    return request.param


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """The folder of a run, by the name of its case. Its scenario is gone."""
    folders = {}

    def of(name):
        if name not in folders:
            case, *flags = _CASES[name]
            scenario, out = (
                save(tmp_path_factory.mktemp("in"), case),
                tmp_path_factory.mktemp("out"),
            )
            done = hushgrid("run", scenario, "--out", out, "--transport", "memory", *flags)
            assert done.returncode in (0, 3), done.stderr
            scenario.unlink()
            folders[name] = out
        return folders[name]

    return of
