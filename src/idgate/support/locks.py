"""Locks by name, which exist only while someone holds or awaits them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from weakref import WeakValueDictionary

LockName = tuple[str, ...]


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
