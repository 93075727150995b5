"""Several workers on one port: started, replaced when one dies, and stopped together."""

import multiprocessing
import os
import signal
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

import structlog

Work = Callable[[Path, Sequence[socket.socket], Path], None]
"""Takes the configuration file, the listening sockets, and the folder for metrics."""

_SECONDS_BETWEEN_STARTS = 1

log = structlog.get_logger()


class Supervisor:
    """Each worker reads the file itself, so that a new one never brings back an old configuration."""

    def __init__(self, work: Work, file: Path, sockets: Sequence[socket.socket]) -> None:
        self._work = work
        self._file = file
        self._sockets = sockets
        self._workers: list[BaseProcess] = []
        self._stopping = False

    def run(self, count: int) -> int:
        """Return the exit status."""
        status = 0
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._pass_on)
        with tempfile.TemporaryDirectory(prefix="idgate-metrics-") as folder:
            while self._workers or not self._stopping:
                while len(self._workers) < count and not self._stopping:
                    self._start(Path(folder))
                ended = self._next_to_end()
                if ended is None or self._stopping:
                    continue
                # A worker leaves figures once it has started. If none ever has, trying again will not help.
                if any(Path(folder).iterdir()):
                    log.error("worker ended", pid=ended.pid, status=ended.exitcode)
                    time.sleep(_SECONDS_BETWEEN_STARTS)
                else:
                    status = max(ended.exitcode or 0, 1)
                    self._pass_on(signal.SIGTERM, None)
        return status

    def _start(self, folder: Path) -> None:
        worker = multiprocessing.get_context("spawn").Process(
            target=self._work, args=(self._file, self._sockets, folder)
        )
        # Inherited, so that a reload does not kill a worker which has no handler yet.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        worker.start()
        signal.signal(signal.SIGHUP, self._pass_on)
        self._workers.append(worker)
        if self._stopping:
            worker.terminate()

    def _next_to_end(self) -> BaseProcess | None:
        ready = wait([worker.sentinel for worker in self._workers], timeout=1)
        ended = next((worker for worker in self._workers if worker.sentinel in ready), None)
        if ended:
            self._workers.remove(ended)
            ended.join()
        return ended

    def _pass_on(self, number: int, _frame: object) -> None:
        for worker in self._workers:
            if worker.pid and worker.exitcode is None:
                os.kill(worker.pid, number)
        if number != signal.SIGHUP:
            self._stopping = True
            for listener in self._sockets:
                listener.close()
