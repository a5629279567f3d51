"""The driver that the manual shows, installed by entry point as another package would."""

import subprocess
import sys
import tomllib

import pytest

from edge_agent.control.snapshot import Health
from edge_agent.devices.registry import _BUILT_IN
from hushgrid_core.errors import InputError
from tests.support.project import blocks, page
from tests.support.site_bench import Bench, in_loop


@pytest.fixture
def installed(tmp_path, monkeypatch):
    code, project = (blocks(page("devices"), kind)[0] for kind in ("python", "toml"))
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    lines = [
        f"{name} = {target}" for name, target in (entries | {"broken": "no_such:thing"}).items()
    ]
    (info := tmp_path / "file_meter-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: file-meter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines]))
    (tmp_path / "file_meter.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("file_meter", None)


async def bench_with(folder, **meter):
    bench = Bench(folder)
    await bench.start(await bench.household() | {"meter": meter})
    return bench


@in_loop
async def test_another_packages_driver_takes_part_in_the_loop(tmp_path, installed, caplog):
    (tmp_path / "watts").write_text("-2500")
    bench = await bench_with(tmp_path, driver="file", path="watts")
    await bench.follow(8)
    assert bench.battery_kw == pytest.approx(0.5, abs=0.01)

    (tmp_path / "watts").write_text("1234 W")
    await bench.wait(10)
    assert bench.device("h's meter").health is Health.UNREACHABLE
    assert "its driver raised ValueError" in caplog.text and "1234" not in caplog.text
    assert bench.battery_kw == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("driver", "message"), [("fille", "did you mean 'file'"), ("broken", "cannot be loaded")]
)
@in_loop
async def test_a_driver_that_is_not_there_is_one_clear_problem(
    tmp_path, installed, driver, message
):
    with pytest.raises(InputError, match=message) as error:
        await bench_with(tmp_path, driver=driver, path="watts")
    assert len(error.value.problems) == 1


LIBRARIES = {"pymodbus", "paho", "ocpp", "websockets"}
LOADING = """
import sys, pathlib, edge_agent.service
from edge_agent.devices.registry import Kind, Section, read_driver
read_driver(Section.load(pathlib.Path(sys.argv[1])), Kind.METER)
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("driver", "module", "libraries"),
    [("mqtt", "mqtt", {"paho"}), ("goodwe", "makers.driver", {"pymodbus"})],
)
def test_an_agent_loads_only_the_drivers_that_it_uses(tmp_path, driver, module, libraries):
    (tmp_path / "keys.yaml").write_text(f"driver: {driver}")
    command = [sys.executable, "-c", LOADING, tmp_path / "keys.yaml"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert loaded & {entry.module for entry in _BUILT_IN} == {f"edge_agent.devices.{module}"}
    assert loaded & LIBRARIES == libraries
