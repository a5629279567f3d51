"""What MQTT discovery leaves on a real broker."""

import json
import subprocess
import sys

import pytest

from edge_agent.config import load_agent_config
from hushgrid_core.errors import InputError
from tests.support.links import eventually
from tests.support.mosquitto import Broker
from tests.support.services import Loop, in_loop, save, street

AGENT = "agents/b1"


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


def show(loop, **keys):
    """The agent gets a second household, which asks for nothing."""
    (home,) = loop.read(AGENT)["households"]
    neighbour = home | {"id": "neighbour", "pv": [home["pv"][0] | {"id": "theirs"}]}
    home["pv"][0]["id"] = "{{ roof }} #+'"
    loop.configure(AGENT, households=[home | {"home_assistant": keys}, neighbour])


@pytest.mark.slow
@in_loop
async def test_a_late_broker_gets_one_households_entities_and_retains_no_value(loop, caplog):
    broker, heard = Broker(loop.folder), []
    show(loop, broker=f"127.0.0.1:{broker.port}", period_seconds=0.1, discovery_prefix="ha/")

    def latest(ending):
        return next((each for each in reversed(heard) if each.topic.endswith(ending)), None)

    async with loop:
        await loop.start(AGENT)
        await eventually(lambda: "cannot be reached" in caplog.text)
        broker.start()
        try:
            client = broker.device
            client.on_message = lambda *said: heard.append(said[2])
            client.subscribe("#")
            await eventually(lambda: latest("/state") and latest("/status"))
            state = json.loads(latest("/state").payload)
            await loop.stop()
            await eventually(lambda: latest("/status").payload == b"offline")
            heard.clear()
            client.subscribe("#")
            await eventually(lambda: len(heard) > len(state))
        finally:
            broker.stop()

    configs = [json.loads(each.payload) for each in heard if each.topic.startswith("ha/")]
    assert {each.topic.rpartition("/")[2] for each in heard} == {"config", "status"}
    assert (state["mode"]["value"], state["planned"]["value"]) == ("released", None)
    assert len({each["unique_id"] for each in configs}) == len(state)
    assert "{{ roof }} #+' planned power" in [each.pop("name") for each in configs]
    assert not any(word in str(configs) for word in ("roof", "neighbour", "theirs"))


def test_its_keys_are_checked(loop):
    show(loop, discovery_prefix="#")
    with pytest.raises(InputError, match=r"(?s)(?=.*without \+ or #).*'broker' is missing"):
        load_agent_config(loop.config(AGENT))


def test_an_agent_loads_no_library_for_what_its_config_does_not_name():
    unwanted = "{'ocpp', 'websockets', 'paho'}"
    code = f"import sys, edge_agent.service; sys.exit(bool({unwanted} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
