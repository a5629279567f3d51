"""Loads pandapower JSON without letting the file choose what Python imports.

pandapower imports whichever module an object in the file names, and opens a table that is given
as a path. So it gets a copy that holds nothing but tables of plain values, and does what only it
can: bring a file of any age up to today's columns.
"""

import json
import logging
import re
import warnings
from typing import Any

from hushgrid.importers.feeder.network import UnusableNetwork

_NOT_A_NET = "is not a pandapower network; write it with pandapower.to_json"
_SETTINGS = ("version", "format_version", "f_hz", "sn_mva", "sn_kva")
_UNUSED = ("res_", "_", "controller", "characteristic", "group", "output_writer", "loadcases")
_UNUSED_COLUMN = re.compile(r"_|geo$")
_DTYPES = ("bool", "float64", "int64", "uint32", "object")


def load_net(text: str) -> tuple[Any, dict[str, dict[str, Any]]]:
    """The network, and SimBench's profile tables as `columns` and `data`."""
    try:
        document = json.loads(text)
        content = document.get("_object", document)
        if isinstance(content, str):
            content = json.loads(content)
        if not _is_table(content.get("bus")):
            raise UnusableNetwork("", _NOT_A_NET)
        plain = {key: content[key] for key in _SETTINGS if _is_plain(content.get(key, {}))}
        for key, value in content.items():
            if _is_table(value) and not key.startswith(_UNUSED) and not key.endswith("geodata"):
                plain[key] = _plain_table(value)
        profiles = {
            key: json.loads(value["_object"])
            for key, value in (content.get("profiles") or {}).items()
            if _is_table(value)
        }
    except json.JSONDecodeError as error:
        raise UnusableNetwork(f"line {error.lineno}", f"{error.msg}; {_NOT_A_NET}") from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise UnusableNetwork("", _NOT_A_NET) from None
    return _converted(plain), profiles


def _is_plain(value: object) -> bool:
    return not isinstance(value, dict | list)


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _plain_table(table: dict[str, Any]) -> dict[str, Any]:
    content = json.loads(table["_object"])
    if table.get("orient") == "columns":
        index = list(next(iter(content.values()), ()))
        data = [[column[row] for column in content.values()] for row in index]
        content = {"columns": list(content), "index": [int(row) for row in index], "data": data}
    kept = [
        index
        for index, name in enumerate(content["columns"])
        if not _UNUSED_COLUMN.match(str(name))
    ]
    plain: dict[str, list[Any]] = {
        "columns": [str(content["columns"][index]) for index in kept],
        "index": [row if _is_plain(row) else str(row) for row in content["index"]],
        "data": [[row[i] if _is_plain(row[i]) else None for i in kept] for row in content["data"]],
    }
    dtypes = table.get("dtype") or {}
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps(plain),
        "orient": "split",
        "dtype": {name: dtypes[name] for name in plain["columns"] if dtypes.get(name) in _DTYPES},
    }


def _converted(content: dict[str, Any]) -> Any:
    document = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content}
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        import pandapower

        try:
            return pandapower.from_json_string(json.dumps(document), convert=True)
        except Exception as error:  # pandapower raises every kind, UserWarning among them
            raise UnusableNetwork("", f"pandapower cannot read it: {error}") from None
