"""Logs as JSON lines, or as text for a person at a terminal."""

import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

from tailcast.errors import InvalidSetting
from tailcast.reports.formats import printable
from tailcast.settings import text_setting

_LEVELS = ("debug", "info", "warning", "error")
_context: ContextVar[Mapping[str, object]] = ContextVar("log_context", default=MappingProxyType({}))


@contextmanager
def log_context(**fields: object) -> Iterator[None]:
    """Adds these fields to everything that is logged within."""
    token = _context.set({**_context.get(), **fields})
    try:
        yield
    finally:
        _context.reset(token)


def _fields(record: logging.LogRecord) -> dict[str, object]:
    return {**_context.get(), **getattr(record, "fields", {})}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        fields = "".join(f" {name}={value}" for name, value in _fields(record).items())
        return printable(f"{self.formatTime(record, '%X')} {record.levelname:<7} {record.message}{fields}")


def configure_logs() -> None:
    style = _choice("TAILCAST_LOG_FORMAT", ("json", "text"), "text" if sys.stderr.isatty() else "json")
    level = _choice("TAILCAST_LOG_LEVEL", _LEVELS, "info").upper()
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if style == "json" else _TextFormatter())
    handler.setLevel(level)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for ours in ("tailcast", "tailcast_service"):
        logging.getLogger(ours).setLevel(level)


def _choice(variable: str, choices: tuple[str, ...], default: str) -> str:
    value = (text_setting(variable) or default).lower()
    if value not in choices:
        raise InvalidSetting(f"{variable} must be one of {', '.join(choices)}, got {value!r}")
    return value
