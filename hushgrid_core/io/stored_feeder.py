"""A feeder as a service keeps it for itself, with its series as they were sampled."""

import json
from dataclasses import asdict
from typing import Any

from hushgrid_core.model.feeder import Background, Feeder, Line, Phase


def feeder_to_text(feeder: Feeder) -> str:
    return json.dumps(asdict(feeder))


def feeder_from_text(text: str | bytes) -> Feeder:
    keys = json.loads(text, object_hook=_with_tuples)
    keys["lines"] = tuple(Line(**line) for line in keys["lines"])
    keys["background"] = tuple(
        Background(**home | {"phase": home["phase"] and Phase(home["phase"])})
        for home in keys["background"]
    )
    return Feeder(**keys)


def _with_tuples(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in keys.items()}
