"""One structured line for each event, written by a thread so that a slow pipe does not hold up requests."""

import logging
import os
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from json.encoder import encode_basestring_ascii as quoted

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from idgate.gateway.settings.model import LogSettings

REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)

_MAX_WAITING_LINES = 100_000
_SECONDS_BETWEEN_WRITES = 0.05
# A pipe takes so much in one piece. More could be torn by another worker's lines.
_ATOMIC_BYTES = 4096

log = structlog.get_logger()


class RequestLog:
    """The line of a request that went well. Its JSON is made by hand, since structlog is slow."""

    def __init__(self) -> None:
        self.add_json_line: Callable[[str], None] | None = None
        self._second = 0
        self._second_as_text = ""

    def write(
        self,
        request_id: str,
        method: str,
        path: str,
        status: int,
        ms: float,
        address: str,
        caller: Mapping[str, str],
    ) -> None:
        if self.add_json_line is None:
            log.info(
                "request", method=method, path=path, status=status, ms=round(ms, 1), address=address, **caller
            )
            return
        second, microsecond = divmod(time.time_ns() // 1000, 1_000_000)
        if second != self._second:
            self._second, self._second_as_text = (
                second,
                time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second)),
            )
        who = ""
        for key, value in caller.items():
            who += f'"{key}": {quoted(value)}, '
        self.add_json_line(
            f'{{"method": {quoted(method)}, "path": {quoted(path)}, "status": {status}, "ms": {ms:.1f}, '
            f'"address": {quoted(address)}, {who}"event": "request", "request_id": "{request_id}", '
            f'"level": "info", "time": "{self._second_as_text}.{microsecond:06}Z"}}'
        )


request_log = RequestLog()


class _Writer(logging.Handler):
    def __init__(self, *, beside_others: bool) -> None:
        super().__init__()
        # If nobody reads the log, losing lines is better than running out of memory.
        self.lines: deque[str] = deque(maxlen=_MAX_WAITING_LINES)
        self._largest_write = _ATOMIC_BYTES if beside_others else sys.maxsize
        self._stopped = threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(self.format(record))

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._keep_writing, name="log")
        thread.start()
        try:
            yield
        finally:
            self._stopped.set()
            thread.join()

    def _keep_writing(self) -> None:
        while not self._stopped.wait(_SECONDS_BETWEEN_WRITES):
            self._write()
        self._write()

    def _write(self) -> None:
        lines = [self.lines.popleft() for _ in range(len(self.lines))]
        text, start = "\n".join([*lines, ""]).encode(errors="backslashreplace"), 0
        with suppress(OSError):
            while start < len(text):
                limit = min(start + self._largest_write, len(text))
                end = text.rfind(b"\n", start, limit) + 1 or limit
                start += os.write(sys.stderr.fileno(), text[start:end])


@contextmanager
def logging_to_stderr(settings: LogSettings, *, beside_others: bool = False) -> Iterator[None]:
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    context: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        _add_request_id,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        _exception_without_its_text,
    ]
    writer = _Writer(beside_others=beside_others)
    writer.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=_renderer(settings), foreign_pre_chain=context)
    )
    # Libraries log URLs and queries below the level of a warning, so they stay there.
    logging.basicConfig(handlers=[writer], level=max(level, logging.WARNING), force=True)
    logging.getLogger("idgate").setLevel(level)
    structlog.configure(
        processors=[*context, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logging.getLogger("idgate"),
        cache_logger_on_first_use=True,
    )
    if settings.format == "json" and level <= logging.INFO:
        request_log.add_json_line = writer.lines.append
    with writer.running():
        yield


def _add_request_id(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    if request_id := REQUEST_ID.get():
        event["request_id"] = request_id
    return event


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
