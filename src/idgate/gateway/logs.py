"""One structured line for each event, written by a thread so that a slow pipe does not hold up requests."""

import logging
import logging.handlers
import queue
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from idgate.gateway.settings.model import LogSettings

_MAX_WAITING_LINES = 100_000


class _BoundedQueueHandler(logging.handlers.QueueHandler):
    def __init__(self, lines: queue.Queue[logging.LogRecord]) -> None:
        super().__init__(lines)
        self._lines = lines

    def enqueue(self, record: logging.LogRecord) -> None:
        # If nobody reads the log, losing lines is better than running out of memory.
        if self._lines.qsize() < _MAX_WAITING_LINES:
            super().enqueue(record)


@contextmanager
def logging_to_stderr(settings: LogSettings) -> Iterator[None]:
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    context: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        _exception_without_its_text,
    ]
    lines: queue.Queue[logging.LogRecord] = queue.Queue()
    handler = _BoundedQueueHandler(lines)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=_renderer(settings), foreign_pre_chain=context)
    )
    # Libraries log URLs and queries below the level of a warning, so they stay there.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.getLogger("idgate").setLevel(level)
    structlog.configure(
        processors=[*context, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logging.getLogger("idgate"),
        cache_logger_on_first_use=True,
    )
    writer = logging.handlers.QueueListener(lines, logging.StreamHandler(sys.stderr))
    writer.start()
    try:
        yield
    finally:
        writer.stop()


def _renderer(settings: LogSettings) -> Processor:
    if settings.format == "json":
        return structlog.processors.JSONRenderer()
    # Values are quoted and escaped, so that no caller's text can start a line or move the cursor.
    return structlog.dev.ConsoleRenderer(
        colors=False, repr_native_str=True, timestamp_key="time", pad_event_to=10
    )


def _exception_without_its_text(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    """A library's message may quote a password or a token. Its type and its place do not."""
    given = event.pop("exc_info", None)
    error = given[1] if isinstance(given, tuple) else sys.exception() if given else None
    causes: list[dict[str, object]] = []
    while error is not None and len(causes) < 5:
        frames = traceback.walk_tb(error.__traceback__)
        places = [f"{frame.f_globals.get('__name__')}:{line}" for frame, line in frames]
        causes.append({"type": type(error).__qualname__, "at": places})
        error = error.__cause__ or error.__context__
    if causes:
        event["error"] = causes
    return event
