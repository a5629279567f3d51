"""The JSON Schema, the reader and the manual must say the same."""

import copy
import json
import re
from dataclasses import fields

import pytest
import yaml
from jsonschema import Draft7Validator

from hushgrid.cli import main
from hushgrid_core.io.description import Part
from hushgrid_core.io.keys import Section
from hushgrid_core.io.scenario import SCENARIO as SCENARIO_KEYS
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.schema import schema_text
from tests.support.project import PROJECT
from tests.support.scenario_files import SCENARIO, content, refusal, save

SCHEMA = json.loads(schema_text())
WHOLE = yaml.safe_load(SCENARIO) | {"solver": {"method": "admm"}}
WHOLE["envelopes"] = {"fallback": True}
WHOLE["feeder"]["background"] = [{"bus": "b1", "load": 1}]
WHOLE["objective"]["bills"] = 0  # so that any price goes


def keys(schema=SCHEMA, trail=()):
    """Each key's trail (through the first entry of a list), its rules, and if it is required."""
    if schema["type"] == "array":
        yield from keys(schema["items"], (*trail, 0))
    for name, rules in schema.get("properties", {}).items():
        yield (*trail, name), rules, name in schema["required"]
        yield from keys(rules, (*trail, name))


@pytest.fixture
def saved_with(tmp_path):
    def saved_with(trail, value):
        part = whole = copy.deepcopy(WHOLE)
        for step in trail[:-1]:
            part = part[step]
        part[trail[-1]] = value
        if value is None:
            del part[trail[-1]]
        return save(tmp_path, scenario=json.dumps(whole))

    return saved_with


def test_the_command_prints_a_valid_schema(capsys):
    assert main(["schema"]) == 0
    printed = json.loads(capsys.readouterr().out)
    Draft7Validator.check_schema(printed)
    assert printed == SCHEMA


def test_the_schema_has_exactly_the_keys_that_the_reader_asks_for(saved_with, monkeypatch):
    asked, value = set(), Section.value

    def noted(section, key, **options):
        asked.add(re.sub(r"\[.*?\]", "", section._name_of(key)))
        return value(section, key, **options)

    monkeypatch.setattr(Section, "value", noted)
    read_scenario(saved_with(("name",), "any"))
    assert asked == {".".join(step for step in trail if step != 0) for trail, _, _ in keys()}


def test_both_require_the_same_keys_and_have_the_same_defaults(saved_with):
    for trail, rules, required in keys():
        if required:
            assert f"'{trail[-1]}' is missing" in refusal(saved_with(trail, None)), trail
        elif trail != ("profiles",):
            without = content(read_scenario(saved_with(trail, None)))
            if "default" in rules:
                assert content(read_scenario(saved_with(trail, rules["default"]))) == without, trail


def test_the_reader_refuses_what_the_schema_bounds(saved_with):
    for trail, rules, _ in keys():
        step = 1 if rules["type"] == "integer" else 1e-4
        beyond = {"minimum": -step, "exclusiveMinimum": 0, "maximum": step}
        values = [rules[rule] + by for rule, by in beyond.items() if rule in rules]
        values += ["other"] * ("enum" in rules) + ["x" * 65] * ("maxLength" in rules)
        for value in values:
            assert f"{trail[-1]}: " in refusal(saved_with(trail, value)), (trail, value)


def test_every_field_of_the_model_has_its_key(record=SCENARIO_KEYS):
    """Or it would be lost on the way to an agent's config."""
    for key in record.keys:
        if isinstance(key, Part):
            described = {each.field for each in key.record.keys}
            assert {field.name for field in fields(key.record.model)} <= described, key.name
            test_every_field_of_the_model_has_its_key(key.record)


def test_the_manual_has_a_row_for_every_key():
    rows = re.findall(r"^\| (`.*?) \|", (PROJECT / "docs/reference/scenario.md").read_text(), re.M)
    described = set(re.findall(r"`(\w+)`", " ".join(rows)))
    assert {trail[-1] for trail, _, _ in keys()} <= described


def assert_valid(paths):
    assert paths
    for path in paths:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        Draft7Validator(SCHEMA).validate(yaml.load(path.read_bytes(), loader))


def test_the_projects_scenarios_are_valid():
    assert_valid(
        [*PROJECT.glob("hushgrid/cases/*/*.yaml"), *PROJECT.glob("examples/*/scenario.yaml")]
    )


def test_the_shared_cases_are_valid(shared):
    assert_valid(list(shared.glob("cases/*/scenario.yaml")))
