"""Arguments that several commands take."""

import argparse
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from hushgrid_core.transport.address import Address

_N = TypeVar("_N", int, float)


def add_config(parser: argparse.ArgumentParser, whose: str = "the coordinator's") -> None:
    parser.add_argument(
        "--config", type=Path, required=True, metavar="FILE", help=f"{whose} config, or its folder"
    )


def add_configs(parser: argparse.ArgumentParser, whose: str = "the coordinator's") -> None:
    parser.add_argument(
        "--config",
        type=Path,
        action="append",
        required=True,
        metavar="FILE",
        help=f"{whose} config, or its folder; for many, repeat it or give a folder of such folders",
    )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a new or empty folder"
    )


def coordinator_address(text: str) -> "Address":
    from hushgrid_core.service.config import COORDINATOR_PORT

    return _address(text, COORDINATOR_PORT)


def cloud_address(text: str) -> "Address":
    from hushgrid_core.service.config import CLOUD_PORT

    return _address(text, CLOUD_PORT)


def _address(text: str, port: int) -> "Address":
    from hushgrid_core.transport.address import Address

    try:
        return Address.parse_reachable(text, port)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def identifier(text: str) -> str:
    """As a file's reader would take it."""
    from hushgrid_core.io.keys import MAX_NAME_LENGTH

    return name(text, MAX_NAME_LENGTH)


def name(text: str, most: int = 256) -> str:
    text = unicodedata.normalize("NFC", text.strip())
    if not 0 < len(text) <= most or any(unicodedata.category(c)[0] == "C" for c in text):
        raise argparse.ArgumentTypeError(f"a name has 1 to {most} printable characters")
    return text


def number(low: float, high: float) -> Callable[[str], float]:
    return _within(float, "a number", low, high)


def whole(low: int, high: int) -> Callable[[str], int]:
    return _within(int, "a whole number", low, high)


def _within(kind: Callable[[str], _N], what: str, low: _N, high: _N) -> Callable[[str], _N]:
    def read(text: str) -> _N:
        with suppress(ValueError):
            if low <= (value := kind(text)) <= high:
                return value
        raise argparse.ArgumentTypeError(f"must be {what} from {low:.10g} to {high:.10g}")

    return read
