"""Making many calls a few at a time, and making one call for many."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from typing import Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Well under the transport's limit, so that one long list does not starve other tenants.
CALLS_PER_OPERATION = 8
SHORT_CALLS_PER_OPERATION = 16


async def for_each(
    items: Iterable[T], work: Callable[[T], Awaitable[R]], at_a_time: int = CALLS_PER_OPERATION
) -> list[R]:
    """Return the results in the order of the items. The first failure ends the rest."""
    waiting = enumerate(items)
    results: dict[int, R] = {}

    async def work_off() -> None:
        for position, item in waiting:
            results[position] = await work(item)

    workers = [asyncio.create_task(work_off()) for _ in range(at_a_time)]
    try:
        await asyncio.gather(*workers)
    finally:
        for worker in workers:
            worker.cancel()
    return [results[position] for position in range(len(results))]


class SharedCall(Generic[R]):
    """Whoever asks while the call is under way gets its result or its failure, and cannot cancel it."""

    def __init__(self, call: Callable[[], Coroutine[Any, Any, R]]) -> None:
        self._call = call
        self._task: asyncio.Task[R] | None = None

    async def result(self) -> R:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._call())
            # Everybody may have stopped waiting by the time it fails.
            self._task.add_done_callback(lambda task: task.cancelled() or task.exception())
        return await asyncio.shield(self._task)
