"""Answers kept for a while, bounded in size, and loaded once however many wait for them."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol, TypeVar

from cachetools import LRUCache

from idgate.backends.catalog import GroupDetails
from idgate.backends.errors import NotFound, Unavailable
from idgate.backends.model import AccountPage, UserPage

V = TypeVar("V")

_NOT_FOUND_SECONDS = 2
# In users of a list. An entry with its rendered reply measures about two, and lists share much.
_SIZE_OF_AN_ENTRY = 3


class Peers(Protocol):
    """The other processes that serve the same tenants."""

    cut_off: bool

    def note(self, kind: Literal["user", "tenant"], tenant: str, subject: str) -> None: ...


@dataclass(slots=True)
class Entry:
    answer: Any
    version: Hashable
    asked_at: float
    fresh_until: float
    rendered: Any = None
    """For a front to keep what it has made of the answer."""


@dataclass(slots=True)
class Reading:
    """How one request wants to read, and afterwards how its last read was answered."""

    refresh: bool = False
    """Ask the backend whatever the cache holds."""
    stale_will_do: bool = False
    """While the backend is not available."""
    hit: bool = False
    age: float = 0
    overdue: float | None = None
    """By how long the oldest stale answer had expired, if there was one."""
    entry: Entry | None = None
    good_until: float = math.inf
    """When the first of the answers expires, on the monotonic clock."""


def _anew(error: NotFound) -> NotFound:
    """Without a traceback, which would keep a whole request alive for as long as the entry."""
    copy = type(error).__new__(type(error), *error.args)
    vars(copy).update(vars(error))
    return copy


def _size(entry: Entry) -> int:
    return _SIZE_OF_AN_ENTRY + _users_in(entry.answer)


def _users_in(answer: object) -> int:
    match answer:
        case UserPage():
            return len(answer.users)
        case AccountPage():
            return len(answer.accounts) * 3 // 2
        case GroupDetails():
            return len(answer.members)
        case tuple():
            return sum(map(_users_in, answer))
    return 0


class ReadCache:
    """An entry counts only under the version that it was loaded for. Each read adds its result to `tally`."""

    def __init__(
        self,
        peers: Peers,
        *,
        ttl: float,
        stale_if_error: float,
        max_users: int,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.peers = peers
        self._ttl = ttl
        self._stale_if_error = stale_if_error
        self._clock = clock
        self._entries: LRUCache[Hashable, Entry] = LRUCache(max_users, _size)
        self._loading: dict[Hashable, tuple[Hashable, asyncio.Task[Entry]]] = {}

    @property
    def size(self) -> float:
        return self._entries.currsize

    def fresh(self, key: Hashable, version: Hashable, reading: Reading, tally: Counter[str]) -> Entry | None:
        """The whole of a cached read, so it is kept short."""
        try:
            entry = self._entries[key]
        except KeyError:
            return None
        now = self._clock()
        if now >= entry.fresh_until or entry.version != version or reading.refresh or self.peers.cut_off:
            return None
        tally["hit"] += 1
        reading.hit, reading.entry = True, entry
        if reading.overdue is None:
            reading.age = now - entry.asked_at
        if entry.fresh_until < reading.good_until:
            reading.good_until = entry.fresh_until
        if isinstance(entry.answer, NotFound):
            raise _anew(entry.answer)
        return entry

    async def get(
        self,
        key: Hashable,
        version: Hashable,
        load: Callable[[], Awaitable[V]],
        reading: Reading,
        tally: Counter[str],
    ) -> V:
        entry = self.fresh(key, version, reading, tally)
        entry = entry or await self._missed(key, version, load, reading, tally)
        reading.good_until = min(entry.fresh_until, reading.good_until)
        answer: V = entry.answer
        return answer

    def forget(self, key: Hashable) -> None:
        """A load under way still answers those who wait for it, but is neither kept nor joined."""
        self._entries.pop(key, None)
        self._loading.pop(key, None)

    async def _missed(
        self,
        key: Hashable,
        version: Hashable,
        load: Callable[[], Awaitable[object]],
        reading: Reading,
        tally: Counter[str],
    ) -> Entry:
        loading_version, task = self._loading.get(key, (None, None))
        if task is None or loading_version != version or reading.refresh:
            task = asyncio.create_task(self._load(load, version))
            self._loading[key] = version, task
            task.add_done_callback(partial(self._keep, key))
        try:
            # Shielded, so that a waiter who gives up does not take the answer from the others.
            entry = await asyncio.shield(task)
        except Unavailable:
            if (stale := self._stale(key, version, reading)) is None:
                tally["error"] += 1
                raise
            tally["stale"] += 1
            return stale
        tally["miss"] += 1
        reading.hit, reading.entry = False, entry
        if isinstance(entry.answer, NotFound):
            raise _anew(entry.answer)
        return entry

    def _stale(self, key: Hashable, version: Hashable, reading: Reading) -> Entry | None:
        entry, now = self._entries.get(key), self._clock()
        if entry is None or not reading.stale_will_do or reading.refresh or self.peers.cut_off:
            return None
        if (
            entry.version != version
            or isinstance(entry.answer, NotFound)
            or now - entry.asked_at >= self._stale_if_error
        ):
            return None
        reading.hit, reading.entry = True, entry
        reading.age = max(now - entry.asked_at, reading.age)
        reading.overdue = max(now - entry.fresh_until, reading.overdue or 0)
        return entry

    async def _load(self, load: Callable[[], Awaitable[object]], version: Hashable) -> Entry:
        # From the question, not the answer: a slow load must not stretch the time that a change stays unseen.
        asked_at = self._clock()
        try:
            return Entry(await load(), version, asked_at, asked_at + self._ttl)
        except NotFound as absence:
            return Entry(_anew(absence), version, asked_at, asked_at + min(self._ttl, _NOT_FOUND_SECONDS))

    def _keep(self, key: Hashable, task: asyncio.Task[Entry]) -> None:
        succeeded = not task.cancelled() and task.exception() is None
        if self._loading.get(key, (None, None))[1] is task:
            del self._loading[key]
            if succeeded:
                self._entries.pop(key, None)
                if _size(task.result()) <= self._entries.maxsize:
                    self._entries[key] = task.result()
