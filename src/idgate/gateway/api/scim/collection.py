"""What users and groups have in common as SCIM's resources."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from scim2_models import PreconditionFailedException
from scim2_server.conditions import Conditions

from idgate.backends.errors import DirectoryError, NotFound, PartiallyApplied, Rejected
from idgate.backends.model import Storage
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.protocol import Projection, Protocol, Wish
from idgate.gateway.dialects.scim.searches import Search
from idgate.gateway.dialects.scim.shapes import Kind

T = TypeVar("T")
R = TypeVar("R")

_READS_AT_A_TIME = 4


class VersionChanged(HttpRefusal):
    def __init__(self) -> None:
        super().__init__(412, "precondition_failed", "The resource has another version: read it again.")


@dataclass(frozen=True)
class Exchange:
    """One request to one tenant."""

    tenant: str
    base: str
    storage: Storage
    protocol: Protocol
    reading: Reading
    ignored: set[str] = field(default_factory=set)


class Collection(ABC, Generic[T]):
    kind: ClassVar[Kind]

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange

    @abstractmethod
    def render(self, item: T) -> Document: ...

    @abstractmethod
    async def get(self, resource_id: str) -> T: ...

    @abstractmethod
    async def page(self, first: int, size: int) -> tuple[Sequence[T], int]:
        """With the total."""

    @abstractmethod
    async def candidates(self, search: Search) -> Sequence[T]:
        """All that match, and perhaps more, by name."""

    async def completed(self, item: T, projection: Projection) -> T:
        """With what is to be shown, and was too dear to read for every candidate."""
        return item

    @abstractmethod
    async def create(self, body: object) -> str: ...

    @abstractmethod
    async def change(self, resource_id: str, wish: Wish, conditions: Conditions) -> None: ...

    @abstractmethod
    async def delete(self, resource_id: str, conditions: Conditions) -> None: ...

    async def replace(self, resource_id: str, body: object, conditions: Conditions) -> None:
        await self.change(resource_id, await self._read_resource(body), conditions)

    async def patch(self, resource_id: str, body: object, conditions: Conditions) -> None:
        exchange = self.exchange
        wish = await asyncio.to_thread(
            exchange.protocol.read_patch, self.kind, body, resource_id, exchange.ignored
        )
        await self.change(resource_id, wish, conditions)

    async def document(self, resource_id: str, projection: Projection) -> Document:
        return await asyncio.to_thread(
            self.render, await self.completed(await self.get(resource_id), projection)
        )

    async def _read_resource(self, body: object) -> Wish:
        return await asyncio.to_thread(
            self.exchange.protocol.read_resource, self.kind, body, self.exchange.ignored
        )

    async def _fulfilled(self, current: Document, wish: Wish) -> Document:
        return await asyncio.to_thread(self.exchange.protocol.fulfilled, self.kind, current, wish)


def is_news(conditions: Conditions, document: Document, method: str = "PUT") -> bool:
    """False if a reader has this version already. Raise if the conditions rule it out."""
    try:
        return conditions.check(document["meta"].get("version"), method)
    except PreconditionFailedException:
        raise VersionChanged from None


@contextmanager
def after_the_write() -> Iterator[None]:
    """An error in reading the result must not pass for one that changed nothing."""
    try:
        yield
    except DirectoryError as error:
        cause = f"The result could not be read back. {error}"
        raise PartiallyApplied(cause, applied=["the whole request"], uncertain=[]) from error


async def each_found(read: Callable[[T], Awaitable[R]], keys: Iterable[T]) -> list[R]:
    """Without what is gone, or is asked for by text that nothing could have."""
    waiting, found = enumerate(keys), {}

    async def work_off() -> None:
        for position, key in waiting:
            with suppress(NotFound, Rejected):
                found[position] = await read(key)

    workers = [asyncio.create_task(work_off()) for _ in range(_READS_AT_A_TIME)]
    try:
        await asyncio.gather(*workers)
    finally:
        for worker in workers:
            worker.cancel()
    return [found[position] for position in sorted(found)]
