"""What a cloud has refused for departing from its operator's terms, and accepting it."""

import difflib
import hashlib
import json
from dataclasses import replace
from typing import Any

import yaml

from cloud_node.changes import printable
from cloud_node.config import CloudConfig, load_cloud_config
from cloud_node.fallback_shares import Memory
from cloud_node.policy import Policy
from cloud_node.witness import (
    facts_of,
    last_facts,
    old_feeder,
    refused_keys,
    refused_plan,
    stored_facts,
)
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.stored_feeder import feeder_to_text
from hushgrid_core.io.text import read_text
from hushgrid_core.io.writing import yaml_text
from hushgrid_core.transport.enrolment.terms import pinned_feeder_mapping


class Review:
    """`lines` show all that `accept` would change, as it stood when this was made."""

    def __init__(self, config: CloudConfig, memory: Memory) -> None:
        self._config, self._memory = config, memory
        self._feeder: dict[str, Any] | None = None
        self._entries: dict[str, bytes] = {}
        self.lines = [printable(line) for line in (*self._plan(), *self._keys())]

    @property
    def code(self) -> str:
        """Names these very lines, so that the coordinator cannot swap them once they are read."""
        return hashlib.sha256(json.dumps(self.lines).encode()).hexdigest()[:16]

    def accept(self) -> None:
        if self._feeder:
            old = old_feeder(self._memory) or self._config.feeder
            self._memory.save({"old feeder": feeder_to_text(old).encode()})
            self._write_feeder(self._feeder)
        self._memory.save(self._entries)

    def _plan(self) -> list[str]:
        if not (refused := refused_plan(self._memory)):
            return []
        config, asked, lines = self._config, refused[0].feeder, []
        if Policy(config.feeder, config.threshold).difference(asked):
            if asked.unjoined_kw is None:  # as it is whenever an outdated cloud takes part
                asked = replace(asked, unjoined_kw=config.feeder.unjoined_kw)
            self._feeder = pinned_feeder_mapping(asked)
            old, new = (
                yaml_text({"feeder": mapping}).splitlines()
                for mapping in (pinned_feeder_mapping(config.feeder), self._feeder)
            )
            changed = list(difflib.unified_diff(old, new, n=0))[2:]
            lines = [f"{line[0]} {line[1:].lstrip(' -')}" for line in changed if line[0] != "@"]
        last = last_facts(self._memory)
        facts = facts_of(*refused)
        changes = facts.since(last) if last else []
        if any(change.pin in config.pins for change in changes):
            self._entries |= stored_facts(facts)
            for name, before, after, _ in changes:
                sides = (("-", before), ("+", after))
                lines += [f"{sign} {name}: {text}" for sign, text in sides if text is not None]
        return lines

    def _keys(self) -> list[str]:
        lines = []
        for agent, key in refused_keys(self._memory).items():
            known = (self._memory.load(f"key/{agent}") or b"").decode()
            if known != key:
                lines += [
                    f"- the key of agent {agent}: {known}",
                    f"+ the key of agent {agent}: {key}",
                ]
                self._entries |= {f"key/{agent}": key.encode(), "refused keys": b""}
        return lines

    def _write_feeder(self, feeder: dict[str, Any]) -> None:
        """The rest of the file stays as it was written, comments and all."""
        file = self._config.service.file.resolve()
        draft = file.with_name(f".{file.name}.draft")
        try:
            text = read_text(file, file.stat().st_size)
            top: Any = yaml.compose(text, yaml.SafeLoader)
            key, node = next(pair for pair in top.value if pair[0].value == "feeder")
            while isinstance(node, yaml.CollectionNode) and not node.flow_style:
                node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
            section = yaml_text({"feeder": feeder}).rstrip()
            text = text[: key.start_mark.index] + section + text[node.end_mark.index :]
            write_whole(draft, text, private=True)
            load_cloud_config(draft)
            draft.chmod(file.stat().st_mode)
            draft.replace(file)
        except (InputError, StopIteration, yaml.YAMLError):
            message = "cannot be rewritten, and is unchanged; make the change by hand"
            raise InputError(Problem(str(file), "feeder", message)) from None
        finally:
            draft.unlink(missing_ok=True)
