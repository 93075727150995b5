"""Reading a list to its end while others change it."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from idgate.backends.errors import Unavailable
from idgate.backends.keycloak.records import Record

PAGE_SIZE = 1000
LARGEST_NUMBER = 2**31 - 1
OVERLAP = 20
MOST_SETBACKS = 10

R = TypeVar("R", bound=Record)


async def read_to_end(
    read_page: Callable[[int, int], Awaitable[list[R]]], size: int | None = None
) -> list[R]:
    """Keep Keycloak's order. `read_page` takes an offset and a size.

    Deleting a row moves all later ones forward, past an offset. So pages overlap, and one counts only if
    it begins with a row that was already read: then nothing lies unread before it.
    """
    rows: list[R] = []
    size = size or PAGE_SIZE
    offset = setbacks = 0
    while setbacks <= MOST_SETBACKS:
        page = await read_page(offset, size)
        joint = _position(page[0], rows) if offset and page else None
        # A later page that begins like the first may come from a server that ignores the offset.
        if offset and not joint:
            setbacks += 1
            offset = max(0, offset - size // 2)
            continue
        rows[joint or 0 :] = page
        # Keycloak drops rows that vanish while it writes a page, so a slightly short one is not the last.
        if len(page) <= size // 2:
            return list({row.id: row for row in rows}.values())
        offset += len(page) - OVERLAP
    raise Unavailable("A list in Keycloak kept changing while it was read.")


def _position(row: R, rows: list[R]) -> int | None:
    return next((position for position in reversed(range(len(rows))) if rows[position] == row), None)
