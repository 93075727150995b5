"""Locks by name, which exist only while someone holds or awaits them."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from weakref import WeakValueDictionary

LockName = tuple[str, ...]


class _Lock:
    """Held by many together or by one alone, in the order of arrival."""

    def __init__(self) -> None:
        self._entrance = asyncio.Lock()
        self._sharers = 0
        self._vacated = asyncio.Event()

    @asynccontextmanager
    async def together(self) -> AsyncIterator[None]:
        async with self._entrance:
            self._sharers += 1
            self._vacated.clear()
        try:
            yield
        finally:
            self._sharers -= 1
            if not self._sharers:
                self._vacated.set()

    @asynccontextmanager
    async def alone(self) -> AsyncIterator[None]:
        async with self._entrance:
            if self._sharers:
                await self._vacated.wait()
            yield


class NamedLocks:
    def __init__(self) -> None:
        self._locks: WeakValueDictionary[LockName, _Lock] = WeakValueDictionary()

    @asynccontextmanager
    async def hold(self, *names: LockName, shared: Collection[LockName] = ()) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            # One order for everybody, so that two holders never wait for each other.
            for name in (*sorted(set(names)), *sorted(shared)):
                lock = self._locks.setdefault(name, _Lock())
                await held.enter_async_context(lock.together() if name in shared else lock.alone())
            yield
