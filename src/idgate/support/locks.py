"""Locks by name, which exist only while someone holds or awaits them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from weakref import WeakValueDictionary

LockName = tuple[str, ...]


class _SharedLock:
    def __init__(self) -> None:
        self.entrance = asyncio.Lock()
        self.sharers = 0
        self.vacated = asyncio.Event()


class SharedLocks:
    """Each is held by many together or by one alone, in the order of arrival."""

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[str, _SharedLock] = WeakValueDictionary()

    @asynccontextmanager
    async def together(self, name: str) -> AsyncIterator[None]:
        lock = self._locks.setdefault(name, _SharedLock())
        async with lock.entrance:
            lock.sharers += 1
            lock.vacated.clear()
        try:
            yield
        finally:
            lock.sharers -= 1
            if not lock.sharers:
                lock.vacated.set()

    @asynccontextmanager
    async def alone(self, name: str) -> AsyncIterator[None]:
        lock = self._locks.setdefault(name, _SharedLock())
        async with lock.entrance:
            if lock.sharers:
                await lock.vacated.wait()
            yield


class NamedLocks:
    def __init__(self) -> None:
        self._locks: WeakValueDictionary[LockName, asyncio.Lock] = WeakValueDictionary()

    @asynccontextmanager
    async def hold(self, *names: LockName) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            # One order for everybody, so that two holders never wait for each other.
            for name in sorted(set(names)):
                await held.enter_async_context(self._locks.setdefault(name, asyncio.Lock()))
            yield
