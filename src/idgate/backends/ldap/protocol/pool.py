"""Connections to the first server that works, lent to threads so that the event loop never waits."""

import asyncio
import socket
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from idgate.backends.errors import Unavailable
from idgate.backends.ldap.protocol.connection import Connection, ConnectionLost, Endpoint, TimedOut
from idgate.backends.ldap.protocol.messages import Declined

R = TypeVar("R")

# Firewalls forget idle connections without telling either end.
_MAX_IDLE_SECONDS = 60


class Pool:
    """Stays with one server until it fails, so that a read sees the write before it."""

    def __init__(
        self, endpoints: Sequence[Endpoint], log_in: Callable[[Connection], None], size: int, timeout: float
    ) -> None:
        self._endpoints = endpoints
        self._current = endpoints[0]
        self._log_in = log_in
        self._timeout = timeout
        self._slots = asyncio.Semaphore(size)
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="ldap")
        self._idle: list[tuple[Connection, float]] = []
        self._running: set[asyncio.Future[Any]] = set()
        self._closed = False

    async def read(self, work: Callable[[Connection], R]) -> R:
        """Run work that is harmless to repeat."""
        return await self._in_slot(lambda: self._repeating(work))

    async def write(self, work: Callable[[Connection], R]) -> R:
        """Run work at most once. `ConnectionLost` means that it had begun."""

        async def once() -> R:
            return await self._lend(self._reusable() or await self._connect(self._log_in), work)

        return await self._in_slot(once)

    async def as_stranger(self, work: Callable[[Connection], R]) -> R:
        """Run work at most once, on a connection of its own that is not logged in."""

        async def once() -> R:
            return await self._lend(await self._connect(lambda _: None), work, keep=False)

        return await self._in_slot(once)

    async def close(self) -> None:
        self._closed = True
        await asyncio.gather(*self._running, return_exceptions=True)
        self._drop_idle()
        self._threads.shutdown(wait=False)

    async def _in_slot(self, job: Callable[[], Awaitable[R]]) -> R:
        try:
            async with asyncio.timeout(self._timeout):
                await self._slots.acquire()
        except TimeoutError:
            raise Unavailable("All connections to the LDAP server stayed busy for too long.") from None
        if self._closed:
            self._slots.release()
            raise Unavailable("The LDAP backend has been closed.")
        # A thread cannot be cancelled, so the job keeps its slot and connection even if its caller leaves.
        task = asyncio.ensure_future(job())
        self._running.add(task)
        task.add_done_callback(self._finished)
        return await asyncio.shield(task)

    def _finished(self, task: "asyncio.Future[R]") -> None:
        self._running.discard(task)
        self._slots.release()
        if not task.cancelled():
            task.exception()  # Marks it as seen, in case the caller has left.

    async def _repeating(self, work: Callable[[Connection], R]) -> R:
        reused = self._reusable()
        connection = reused or await self._connect(self._log_in)
        try:
            return await self._lend(connection, work)
        except ConnectionLost as loss:
            went_stale = reused and not isinstance(loss, TimedOut)
            if not went_stale and len(self._endpoints) == 1:
                raise
        return await self._lend(await self._connect(self._log_in), work)

    async def _lend(self, connection: Connection, work: Callable[[Connection], R], *, keep: bool = True) -> R:
        try:
            return await self._in_thread(lambda: work(connection))
        except BaseException as error:
            keep = keep and isinstance(error, Declined)
            if isinstance(error, ConnectionLost):
                self._move_on_from(connection.endpoint)
            raise
        finally:
            if keep and connection.endpoint is self._current:
                self._idle.append((connection, time.monotonic()))
            else:
                connection.close()

    def _reusable(self) -> Connection | None:
        while self._idle:
            connection, since = self._idle.pop()
            if time.monotonic() - since < _MAX_IDLE_SECONDS and not connection.was_dropped():
                return connection
            connection.close()
        return None

    async def _connect(self, log_in: Callable[[Connection], None]) -> Connection:
        causes = []
        for endpoint in self._starting_at(self._current):
            try:
                return await self._connect_to(endpoint, log_in)
            except Unavailable as failure:
                causes.append(str(failure))
                self._move_on_from(endpoint)
        raise Unavailable(" ".join(dict.fromkeys(causes)))

    async def _connect_to(self, endpoint: Endpoint, log_in: Callable[[Connection], None]) -> Connection:
        def open_at(address: str) -> Connection:
            connection = Connection(endpoint, address, self._timeout)
            try:
                log_in(connection)
            except BaseException:
                connection.close()
                raise
            return connection

        *others, last = await self._resolve(endpoint)
        for address in others:
            try:
                return await self._in_thread(open_at, address)
            except ConnectionLost:
                continue
        return await self._in_thread(open_at, last)

    async def _resolve(self, endpoint: Endpoint) -> list[str]:
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(self._timeout):
                found = await loop.getaddrinfo(endpoint.host, endpoint.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise Unavailable("The LDAP server's name cannot be resolved.") from error
        # Sorted, so that a name with several servers behind it leads to the same one each time.
        return [address for _, address in sorted({(item[0], str(item[4][0])) for item in found})]

    def _move_on_from(self, endpoint: Endpoint) -> None:
        if endpoint is self._current:
            self._current = self._starting_at(endpoint)[1 % len(self._endpoints)]
            self._drop_idle()

    def _starting_at(self, endpoint: Endpoint) -> list[Endpoint]:
        start = self._endpoints.index(endpoint)
        return [*self._endpoints[start:], *self._endpoints[:start]]

    def _drop_idle(self) -> None:
        while self._idle:
            self._idle.pop()[0].close()

    async def _in_thread(self, work: Callable[..., R], *arguments: object) -> R:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)
