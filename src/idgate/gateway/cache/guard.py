"""Stands before one backend: so many operations at a time, so many waiting, and none while it is down."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import Literal, NamedTuple, ParamSpec, TypeVar

from idgate.backends.errors import Refused, Unavailable
from idgate.gateway.metrics import Metrics

P = ParamSpec("P")
R = TypeVar("R")

Lane = Literal["quick", "login", "scan"]
"""Logins and scans are slow and come in floods, so each may take only a part of the slots."""

_SECONDS_TO_SUSPICION = 1.0


class Overloaded(Unavailable):
    def __init__(self) -> None:
        super().__init__("Too many requests are waiting for the tenant's backend.")


class Failure(NamedTuple):
    time: float
    tenant: str
    cause: str


def cause_of(error: Exception) -> str:
    """Fit to be shown. The message of an unexpected error might hold a secret."""
    if isinstance(error, Unavailable):
        return str(error)
    return f"An unexpected {type(error).__name__}: see the log."


class Guard:
    """Only the backend's own health check opens the breaker, so that no tenant's trouble can."""

    def __init__(
        self, backend: str, metrics: Metrics, *, concurrent: int, waiting: int, timeout: float
    ) -> None:
        self.suspicion = asyncio.Event()
        """Set when an operation fails or is slow, for whoever checks the backend."""
        self.outage: str | None = None
        """The cause, while the breaker is open."""
        self.last_failure: Failure | None = None
        self._backend = backend
        self._metrics = metrics
        self._timeout = timeout
        self._max_waiting = waiting
        self._waiting: dict[Lane, int] = {"quick": 0, "login": 0, "scan": 0}
        slots, part = asyncio.Semaphore(concurrent), max(1, concurrent * 3 // 8)
        self._gates: dict[Lane, tuple[asyncio.Semaphore, ...]] = {
            "quick": (slots,),
            "login": (asyncio.Semaphore(part), slots),
            "scan": (asyncio.Semaphore(part), slots),
        }
        self._may_try = False

    @property
    def waiting(self) -> int:
        return sum(self._waiting.values())

    async def check(self, ping: Callable[[], Awaitable[None]]) -> None:
        began = time.monotonic()
        try:
            await ping()
        except Unavailable as error:
            self.outage = str(error)
            # Where failing is quick, one request at a time may find out that the backend is back.
            self._may_try = time.monotonic() - began < _SECONDS_TO_SUSPICION / 2
            raise
        self.outage = None

    def refuse_if_hanging(self) -> None:
        if self.outage and not self._may_try:
            raise Unavailable(self.outage)

    async def run(
        self, lane: Lane, operation: Callable[P, Awaitable[R]], /, *args: P.args, **kwargs: P.kwargs
    ) -> R:
        began, result = time.perf_counter(), "not_sent"
        try:
            async with AsyncExitStack() as held:
                self.refuse_if_hanging()
                await self._wait_for_turn(lane, held)
                self.refuse_if_hanging()
                if self.outage:
                    self._may_try = False
                    held.callback(self._end_trial, time.monotonic())
                alarm = asyncio.get_running_loop().call_later(_SECONDS_TO_SUSPICION, self.suspicion.set)
                held.callback(alarm.cancel)
                result, is_trial = "failed", self.outage is not None
                answer = await operation(*args, **kwargs)
                result = "ok"
                if is_trial:
                    self.outage = None
                    self.suspicion.set()
                return answer
        except Refused:
            result = "refused"
            raise
        finally:
            if result == "failed":
                self.suspicion.set()
            self._metrics.observe(
                ("backend_call_seconds", self._backend, operation.__name__, result),
                time.perf_counter() - began,
            )

    def _end_trial(self, began: float) -> None:
        self._may_try = time.monotonic() - began < _SECONDS_TO_SUSPICION / 2

    async def _wait_for_turn(self, lane: Lane, held: AsyncExitStack) -> None:
        for gate in self._gates[lane]:
            if not gate.locked():
                await held.enter_async_context(gate)
                continue
            if self._waiting[lane] >= self._max_waiting:
                raise Overloaded
            self._waiting[lane] += 1
            try:
                async with asyncio.timeout(self._timeout):
                    await held.enter_async_context(gate)
            except TimeoutError:
                raise Overloaded from None
            finally:
                self._waiting[lane] -= 1


class TenantGuard:
    """One tenant's way through its backend's guard, so that a failure is remembered with whose it was."""

    def __init__(self, guard: Guard, tenant: str) -> None:
        self._guard = guard
        self._tenant = tenant

    async def run(
        self, lane: Lane, operation: Callable[P, Awaitable[R]], /, *args: P.args, **kwargs: P.kwargs
    ) -> R:
        try:
            return await self._guard.run(lane, operation, *args, **kwargs)
        except Exception as error:
            if not isinstance(error, Refused):
                self._guard.last_failure = Failure(time.time(), self._tenant, cause_of(error))
            raise
