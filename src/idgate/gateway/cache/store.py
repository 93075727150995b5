"""Answers kept for a while, bounded in size, and loaded once however many wait for them."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar, cast

from cachetools import TLRUCache

from idgate.backends.catalog import GroupDetails
from idgate.backends.errors import NotFound
from idgate.backends.model import AccountPage, UserPage

V = TypeVar("V")

_NOT_FOUND_SECONDS = 2


@dataclass(slots=True)
class Reading:
    """How one request wants to read, and afterwards how its last read was answered."""

    refresh: bool = False
    """Ask the backend whatever the cache holds."""
    hit: bool = False
    age: float = 0


@dataclass(frozen=True, slots=True)
class _Entry:
    answer: object
    asked_at: float


def _size_in_users(entry: _Entry) -> int:
    return 1 + _users_in(entry.answer)


def _users_in(answer: object) -> int:
    match answer:
        case UserPage():
            return len(answer.users)
        case AccountPage():
            return 2 * len(answer.accounts)
        case GroupDetails():
            return len(answer.members)
        case tuple():
            return sum(map(_users_in, answer))
    return 0


class ReadCache:
    def __init__(self, *, ttl: float, max_users: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._ttl = ttl
        self._clock = clock
        self._entries: TLRUCache[Hashable, _Entry] = TLRUCache(max_users, self._expiry, clock, _size_in_users)
        self._loading: dict[Hashable, asyncio.Task[_Entry]] = {}

    async def get(self, key: Hashable, load: Callable[[], Awaitable[V]], reading: Reading) -> V:
        if reading.refresh:
            self.forget(key)
        entry = self._entries.get(key)
        reading.hit = entry is not None
        if entry is None:
            # Shielded, so that a waiter who gives up does not take the answer from the others.
            entry = await asyncio.shield(self._loading.get(key) or self._start_loading(key, load))
        reading.age = self._clock() - entry.asked_at
        if isinstance(entry.answer, NotFound):
            raise entry.answer.with_traceback(None)
        return cast(V, entry.answer)

    def forget(self, key: Hashable) -> None:
        """A load under way still answers those who wait for it, but is neither kept nor joined."""
        self._entries.pop(key, None)
        self._loading.pop(key, None)

    def _start_loading(self, key: Hashable, load: Callable[[], Awaitable[object]]) -> asyncio.Task[_Entry]:
        task = self._loading[key] = asyncio.create_task(self._load(load))
        task.add_done_callback(partial(self._keep, key))
        return task

    async def _load(self, load: Callable[[], Awaitable[object]]) -> _Entry:
        asked_at = self._clock()
        try:
            return _Entry(await load(), asked_at)
        except NotFound as absence:
            return _Entry(absence, asked_at)

    def _keep(self, key: Hashable, task: asyncio.Task[_Entry]) -> None:
        succeeded = not task.cancelled() and task.exception() is None
        if self._loading.get(key) is task:
            del self._loading[key]
            if succeeded and _size_in_users(task.result()) <= self._entries.maxsize:
                self._entries[key] = task.result()

    def _expiry(self, _key: Hashable, entry: _Entry, _now: float) -> float:
        # From the question, not the answer: a slow load must not stretch the time that a change stays unseen.
        lifetime = min(self._ttl, _NOT_FOUND_SECONDS) if isinstance(entry.answer, NotFound) else self._ttl
        return entry.asked_at + lifetime
