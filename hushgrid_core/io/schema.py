"""The scenario's JSON Schema, for editors. It describes a tidy file; the reader forgives more."""

import json

from hushgrid_core.io.scenario import SCENARIO


def schema_text() -> str:
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "hushgrid scenario",
        "description": "A feeder with every household's data, and how to plan it.",
        **SCENARIO.schema(),
    }
    return json.dumps(schema, indent=2) + "\n"
