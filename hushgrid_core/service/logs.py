"""A service's log, on standard error."""

import logging
import os
import time
from contextvars import ContextVar

from hushgrid_core.service.config import LogLevel

_JOURNAL_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}

_speaker = ContextVar("speaker", default=("", logging.NOTSET))


def start_logging(level: LogLevel) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines())
    handler.addFilter(lambda record: record.levelno >= _speaker.get()[1])
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    for package in ("hushgrid", "hushgrid_core", "edge_agent", "cloud_node", "coordinator"):
        logging.getLogger(package).setLevel(level.upper())


def speak_for(name: str, level: LogLevel) -> None:
    """Lines from this task, and from all that it starts, bear the name and keep to the level."""
    _speaker.set((name and f"{name}: ", logging.getLevelNamesMapping()[level.upper()]))


class _Lines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # A peer's words can end up in a message, and must not forge a line or steer a terminal.
        said = _speaker.get()[0] + record.message
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in said)
        if "JOURNAL_STREAM" in os.environ:
            return f"<{_JOURNAL_PRIORITIES.get(record.levelno, 3)}>{text}"
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return f"{stamp} {record.levelname.lower()}: {text}"
