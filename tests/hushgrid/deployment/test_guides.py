"""Every command and config in the three operators' guides."""

import asyncio
import re
from dataclasses import replace
from pathlib import Path
from unittest.mock import ANY

import yaml

from cloud_node.config import load_cloud_config
from coordinator.config import load_coordinator_config
from edge_agent.config import load_agent_config
from tests.support.commands import hushgrid
from tests.support.deployment import edit
from tests.support.project import blocks, commands, page
from tests.support.services import Loop, free_address, in_loop, save, street


def test_the_configs_load(tmp_path):
    def load(guide, reader):
        (tmp_path / "config.yaml").write_text(blocks(page(guide), "yaml")[-1])
        return reader(tmp_path)

    assert load("cloud", load_cloud_config).threshold == 2
    assert len(load("gateway", load_agent_config).site.households[0].batteries) == 1
    shown = load("coordinator", load_coordinator_config)
    edit(tmp_path / "config.yaml", timing=None, certificate_days=None)
    assert load_coordinator_config(tmp_path) == replace(shown, service=ANY)


@in_loop
async def test_the_commands_lead_to_a_plan(tmp_path, monkeypatch):
    """A service's command starts it in this loop, and loopback stands in for each host."""
    monkeypatch.chdir(tmp_path)
    Path("feeder.yaml").write_text(blocks(page("coordinator"), "yaml")[0])
    loop, outputs = Loop(tmp_path / "running"), {}
    alone = ["the coordinator reads h01", "small roster"]

    async def serve(role, folder):
        party = "coordinator" if role == "coordinator" else f"{role}s/{folder}"
        (loop.folder / party).parent.mkdir(parents=True, exist_ok=True)
        (loop.folder / party).symlink_to(tmp_path / folder)
        if role == "agent":
            loop.configure(
                party, households=yaml.safe_load(*blocks(page("gateway"), "yaml"))["households"]
            )
        else:
            loop.configure(party, accept_exposures=alone)
        if role == "coordinator":
            loop.configure(party, planning="on_request")
        await loop.start(party)

    async def follow(guide, token="", cloud="cloud"):
        for command, *rest in commands(page(guide)):
            rest = [free_address() if "example.org" in word else word for word in rest]
            if guide != "coordinator":
                rest = [
                    token if word == "$TOKEN" else word.replace("cloud", cloud) for word in rest
                ]
            if command in ("coordinator", "cloud", "agent"):
                await serve(command, Path(rest[1]).parts[0])
                continue
            done = await asyncio.to_thread(hushgrid, command, *rest)
            assert done.returncode == 0, (command, done.stderr)
            outputs[command] = done.stdout
            if command == "invite":
                await follow("cloud" if rest[0] == "cloud" else "gateway", done.stdout, rest[1])

    async with loop:
        await follow("coordinator")
    assert outputs["plan"].startswith("optimal")
    assert Path("gateway/schedule.csv").read_text().startswith("time,h01/battery1\n")


@in_loop
async def test_the_metrics_are_those_that_the_guide_lists(tmp_path):
    async with Loop.init(save(tmp_path, street()), tmp_path) as loop:
        loop.metered = parties = ("coordinator", "clouds/cloud1", "agents/b1")
        await loop.start(*parties)
        pages = [await asyncio.to_thread(loop.metrics, party) for party in parties]
    served = {name.split()[0] for page in pages for name in page if name.startswith("hushgrid")}
    listed = set(re.findall(r"`(hushgrid_\w+)`", page("coordinator")))
    assert listed == served - {"hushgrid_plans_created"}
