"""One tenant's part of the cache, and what a write does to it."""

from collections import Counter
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from idgate.backends.errors import OutcomeUnknown, Unavailable
from idgate.gateway.cache.store import Entry, ReadCache, Reading

V = TypeVar("V")


class TenantCache:
    """The object itself is in every key, so no other tenant can meet one."""

    def __init__(self, store: ReadCache, tenant: str) -> None:
        self.era = 0
        """Changes whenever everything is forgotten."""
        self.writes = 0
        """Changes whenever anything is forgotten."""
        self.tally: Counter[str] = Counter()
        """Counts the reads by result. Whoever knows the backend puts that one's here."""
        self._store = store
        self._tenant = tenant

    def fresh(self, question: Hashable, reading: Reading) -> Entry | None:
        """What `lasting` would answer without the backend, for a caller who is short of time."""
        return self._store.fresh((self, question), self.era, reading, self.tally)

    async def lasting(self, question: Hashable, load: Callable[[], Awaitable[V]], reading: Reading) -> V:
        """For a user, whose question is the bare id, and for what no write to a user changes."""
        return await self._store.get((self, question), self.era, load, reading, self.tally)

    async def until_next_write(
        self, question: Hashable, load: Callable[[], Awaitable[V]], reading: Reading
    ) -> V:
        return await self._store.get((self, question), self.writes, load, reading, self.tally)

    @contextmanager
    def writing(self, user_id: str | None) -> Iterator[None]:
        try:
            yield
        finally:  # a write that failed may have been applied all the same
            self.forget_user(user_id)
            self._store.peers.note("user", self._tenant, user_id or "")

    @contextmanager
    def writing_anything(self, *, in_one_step: bool = False) -> Iterator[None]:
        """Around a write that may concern many users, or the tenant itself."""
        untouched = False
        try:
            yield
        except Unavailable as error:
            # Or a write during an outage would cost the answers that carry the tenant through it.
            untouched = in_one_step and not isinstance(error, OutcomeUnknown)
            raise
        finally:
            if not untouched:
                self.forget_everything()
                self._store.peers.note("tenant", self._tenant, "")

    def forget_user(self, user_id: str | None) -> None:
        self.writes += 1
        self._store.forget((self, user_id))

    def forget_everything(self) -> None:
        self.era += 1
        self.writes += 1
