"""A search over users, groups or both."""

import asyncio
from collections.abc import Sequence
from typing import Any

from idgate.gateway.api.scim.collection import Collection, each_found
from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.protocol import as_refusals
from idgate.gateway.dialects.scim.searches import Search
from idgate.gateway.dialects.scim.shapes import MAX_PAGE, MESSAGES

Found = tuple[Collection[Any], Any]


async def list_of(collections: Sequence[Collection[Any]], search: Search, scans: asyncio.Lock) -> Document:
    """Long candidate lists take turns at `scans`, so that they leave threads for everything else."""
    if search.is_plain([collection.kind for collection in collections]):
        page, total = await _plain_page(collections, search)
    else:
        candidates = [(each, await each.candidates(search)) for each in collections]
        async with scans if sum(len(items) for _, items in candidates) > MAX_PAGE else asyncio.Lock():
            matches = await asyncio.to_thread(_selected, candidates, search)
        page, total = matches[search.first :][: search.size], len(matches)

    async def complete(found: Found) -> Found:
        return found[0], await found[0].completed(found[1], search.request)

    complete_page = await each_found(complete, page)
    resources = await asyncio.to_thread(
        lambda: [
            each.exchange.protocol.projected(each.kind, each.render(item), search.request)
            for each, item in complete_page
        ]
    )
    return {
        "schemas": [f"{MESSAGES}ListResponse"],
        "totalResults": total,
        "startIndex": search.first + 1,
        "itemsPerPage": len(resources),
        "Resources": resources,
    }


async def _plain_page(collections: Sequence[Collection[Any]], search: Search) -> tuple[list[Found], int]:
    page: list[Found] = []
    passed = 0
    for collection in collections:
        items, total = await collection.page(max(search.first - passed, 0), search.size - len(page))
        page += ((collection, item) for item in items)
        passed += total
    return page, passed


def _selected(candidates: Sequence[tuple[Collection[Any], Sequence[Any]]], search: Search) -> list[Found]:
    with as_refusals():
        return search.selected(
            (each.kind, each.render(item), (each, item)) for each, items in candidates for item in items
        )
