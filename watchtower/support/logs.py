"""Logging: JSON lines for machines, and columns for a terminal."""

import logging
import sys
from contextlib import AbstractContextManager
from typing import Literal, TextIO

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from watchtower.support.redact import redact, redact_fully
from watchtower.support.stderr import QueuedStream, is_journal, queued_stderr, with_priority

log = structlog.get_logger(__name__)

LogFormat = Literal["auto", "json", "console"]


class _JournalHandler(logging.StreamHandler[TextIO]):
    """A handler that tells systemd's journal the level of each line."""

    def format(self, record: logging.LogRecord) -> str:
        return with_priority(super().format(record), record.levelno)


def never_waiting() -> AbstractContextManager[None]:
    """Within this block, a log that cannot be written loses lines, and holds up nothing."""
    return queued_stderr(on_gap=lambda lines: log.warning("log_lines_dropped", count=lines))


def dropped_lines() -> int:
    """How many lines of the log have been lost since the service started."""
    return sys.stderr.dropped_lines if isinstance(sys.stderr, QueuedStream) else 0


def configure_logging(level: str = "info", style: LogFormat = "auto") -> None:
    """Send our log and the libraries' to standard error, redacted.

    It goes through `logging`, whose handlers survive a full disk or a closed pipe.
    """
    terminal = sys.stderr.isatty()
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(colors=terminal, sort_keys=False)
        if style == "console" or (style == "auto" and terminal)
        else structlog.processors.JSONRenderer(ensure_ascii=False)
    )
    common: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *common,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = (_JournalHandler if is_journal(2) else logging.StreamHandler)(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=common,
            processors=[
                _redact_values,
                renderer,
            ],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.raiseExceptions = False
    logging.captureWarnings(capture=True)
    logging.getLogger("watchtower").setLevel(level.upper())
    # Apprise logs pieces of its URLs in shapes that cannot be foreseen.
    logging.getLogger("apprise").disabled = True


def _redact_values(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    ours = event["_from_structlog"]

    def redacted(key: str, value: object) -> object:
        if value is None or isinstance(value, int | float):
            return value
        is_foreign = key == "exception" or (key == "event" and not ours)
        return redact_fully(str(value)) if is_foreign else redact(str(value))

    return {key: redacted(key, value) for key, value in event.items() if not key.startswith("_")}
