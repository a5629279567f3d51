"""report.json: every word and number of a report, so that it can be rebuilt from this alone."""

import json
from dataclasses import MISSING, fields, is_dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.text import read_text
from hushgrid_core.units import MIB
from hushgrid_core.web.pages.content import Page

FORMAT = 1

_MOST_BYTES = 32 * MIB
_LARGEST = 1e100  # so that no difference of two values overflows
_FIX = "restore it from a copy, or make the results again"
_KINDS = {str: "text", bool: "true or false", int: "a whole number", float: "a number"}

_hints = cache(get_type_hints)


def page_as_json(page: Page) -> str:
    stored = {"format": FORMAT, "notice": page.notice, **vars(page)}
    return json.dumps(stored, default=vars, separators=(",", ":"), allow_nan=False) + "\n"


def load_page(path: Path) -> Page:
    """Raises InputError, which names the place where the file is not as it was written."""

    def refusal(place: str, message: str) -> InputError:
        return InputError(Problem(str(path), place, message))

    try:
        stored = json.loads(read_text(path, _MOST_BYTES))
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise refusal(place, f"is damaged or cut short; {_FIX}") from None
    except (RecursionError, ValueError):
        raise refusal("", f"is nested too deeply, or has too long a number; {_FIX}") from None
    found = stored.get("format") if isinstance(stored, dict) else None
    if type(found) is int and found > FORMAT:
        raise refusal("format", f"this hushgrid reads format {FORMAT}, not {found}; upgrade it")
    if found != FORMAT:
        raise refusal("", f"is no saved report, since it lacks `format: {FORMAT}`; {_FIX}")
    try:
        page: Page = _as(Page, stored, "")
    except _Damage as damage:
        raise refusal(damage.args[0].lstrip("."), f"{damage.args[1]}; {_FIX}") from None
    return page


class _Damage(Exception):
    """The place, and what is wrong there."""


def _as(kind: Any, value: Any, place: str) -> Any:
    """A JSON value as the type that a field of the page declares."""
    if isinstance(kind, UnionType):
        return None if value is None else _as(get_args(kind)[0], value, place)
    if kind in _KINDS:
        fits = type(value) is kind or (kind is float and type(value) is int)
        if not fits or not (kind is str or abs(value) <= _LARGEST):
            raise _Damage(place, f"must be {_KINDS[kind]}")
        return value.encode(errors="replace").decode() if kind is str else value
    if get_origin(kind) is tuple:
        if not isinstance(value, list):
            raise _Damage(place, "must be a list")
        each = get_args(kind)[0]
        return tuple(_as(each, item, f"{place}[{index}]") for index, item in enumerate(value))
    if is_dataclass(kind):
        return _as_record(kind, value, place)
    assert issubclass(kind, StrEnum)
    if value not in list(kind):
        raise _Damage(place, f"must be one of {', '.join(kind)}")
    return kind(value)


def _as_record(kind: Any, value: Any, place: str) -> Any:
    if not isinstance(value, dict):
        raise _Damage(place, "must be an object")
    given = {}
    for field in fields(kind):
        if field.name in value:
            given[field.name] = _as(
                _hints(kind)[field.name], value[field.name], f"{place}.{field.name}"
            )
        elif field.default is MISSING:
            raise _Damage(place, f"lacks the key `{field.name}`")
    try:
        return kind(**given)
    except ValueError as error:
        raise _Damage(place, str(error)) from None
