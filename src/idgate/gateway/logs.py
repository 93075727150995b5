"""One structured line for each event, written by a thread so that a slow pipe does not hold up requests."""

import logging
import os
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from idgate.backends.errors import DirectoryError
from idgate.gateway.settings.model import LogSettings

_MAX_WAITING_LINES = 100_000
_SECONDS_BETWEEN_WRITES = 0.05
# A pipe takes so much in one piece. More could be torn by another worker's lines.
_ATOMIC_BYTES = 4096

log = structlog.get_logger()


@dataclass(slots=True)
class Visit:
    """What the log says of the request under way, beyond what HTTP shows."""

    request_id: str
    address: str
    method: str
    path: str
    """Never with the query, where a careless caller may put a secret."""
    kind: str = ""
    """`user` or `client`, once the caller is known."""
    name: str = ""
    tenant: str = ""
    failure: DirectoryError | None = None
    """Also left here by a front that answers an error itself."""
    is_audited: bool = False
    """Whether the audit trail has an event of this request."""
    identified: Any = None
    """The `Caller`."""

    @property
    def caller(self) -> dict[str, str]:
        return {self.kind: self.name, "tenant": self.tenant} if self.kind else {}


VISIT: ContextVar[Visit] = ContextVar("visit")


class RequestLog:
    """The line of a request that went well. Its JSON is made by hand, since structlog is slow."""

    def __init__(self) -> None:
        self.add_json_line: Callable[[str], None] | None = None
        self._last_ms = 0
        self._time = ""

    def write(self, visit: Visit, status: int, ms: float) -> None:
        if self.add_json_line is None:
            log.info(
                "request",
                method=visit.method,
                path=visit.path,
                status=status,
                ms=round(ms, 1),
                address=visit.address,
                **visit.caller,
            )
            return
        if (now_ms := time.time_ns() // 1_000_000) != self._last_ms:
            self._last_ms = now_ms
            self._time = time.strftime(
                f"%Y-%m-%dT%H:%M:%S.{now_ms % 1000:03}000Z", time.gmtime(now_ms // 1000)
            )
        who = (
            f'"{visit.kind}": {quoted(visit.name)}, "tenant": {quoted(visit.tenant)}, ' if visit.kind else ""
        )
        self.add_json_line(
            f'{{"method": {quoted(visit.method)}, "path": {quoted(visit.path)}, "status": {status}, '
            f'"ms": {ms:.1f}, "address": {quoted(visit.address)}, {who}"event": "request", '
            f'"request_id": "{visit.request_id}", "level": "info", "time": "{self._time}"}}'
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
    if visit := VISIT.get(None):
        event["request_id"] = visit.request_id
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
