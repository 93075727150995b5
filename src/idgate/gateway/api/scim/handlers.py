"""SCIM's requests as HTTP."""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import quote

from aiohttp import hdrs, web
from scim2_server.conditions import Conditions
from scim2_server.service import SEARCH_REQUEST_PARAMETERS

from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.errors import Forbidden
from idgate.gateway.accounts.provisioning.service import Provisioning
from idgate.gateway.api.scim.bulk import run_bulk
from idgate.gateway.api.scim.collection import Collection, Exchange, after_the_write, is_news
from idgate.gateway.api.scim.groups import Groups
from idgate.gateway.api.scim.listing import list_of
from idgate.gateway.api.scim.replies import ignored_header, scim_reply
from idgate.gateway.api.scim.users import Users
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.api.web.replies import read_headers, reading_for
from idgate.gateway.api.web.requests import MAX_BODY_BYTES, read_body
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects.documents import Document, each_once, parse_json
from idgate.gateway.dialects.scim.protocol import Projection, protocol_for
from idgate.gateway.dialects.scim.shapes import GROUPS, MESSAGES, USERS, Kind

_PARAMETERS = {name.lower(): name for name in SEARCH_REQUEST_PARAMETERS}


@dataclass(frozen=True)
class Handlers:
    _provisioning: Provisioning
    _base: str
    _scans: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def describe(self, request: web.Request, caller: Caller, endpoint: str) -> web.Response:
        exchange = await self._exchange(request, caller, reading_for(request))
        if "filter" in request.query:
            raise Forbidden(f"{endpoint} cannot be filtered.")
        name = request.match_info.get("id")
        document = await asyncio.to_thread(exchange.protocol.describe, exchange.base, endpoint, name)
        if document is None:
            raise HttpRefusal(404, "not_found", f"There is no such entry in {endpoint}.")
        return scim_reply(await _as_json(document), 200, _cache_headers(exchange))

    async def search(self, request: web.Request, caller: Caller, kind: Kind | None) -> web.Response:
        exchange = await self._exchange(request, caller, reading_for(request))
        collections = [await self._collection(request, caller, exchange, kind or USERS)]
        if kind is None:  # all that the caller may see
            with suppress(Forbidden):
                collections.append(await self._collection(request, caller, exchange, GROUPS))
        if request.method == hdrs.METH_POST:
            parameters = await _body(request)
        else:
            parameters = {"schemas": [f"{MESSAGES}SearchRequest"], **_query(request)}
        search = await asyncio.to_thread(
            exchange.protocol.read_search, [kind] if kind else [USERS, GROUPS], parameters
        )
        page = await list_of(collections, search, self._scans)
        return scim_reply(await _as_json(page), 200, _cache_headers(exchange))

    async def get(self, request: web.Request, caller: Caller, kind: Kind) -> web.Response:
        collection, projection = await self._open(request, caller, kind, reading_for(request))
        document = await collection.document(request.match_info["id"], projection)
        headers = _cache_headers(collection.exchange) | _naming(document)
        if not is_news(_conditions(request), document, hdrs.METH_GET):
            return web.Response(status=304, headers=headers)
        return scim_reply(await _as_json(await _projected(collection, document, projection)), 200, headers)

    async def create(self, request: web.Request, caller: Caller, kind: Kind) -> web.Response:
        collection, projection = await self._open(request, caller, kind, Reading(refresh=True))
        reply = await _written(collection, await collection.create(await _body(request)), projection, 201)
        reply.headers[hdrs.LOCATION] = reply.headers[hdrs.CONTENT_LOCATION]
        return reply

    async def replace(self, request: web.Request, caller: Caller, kind: Kind) -> web.Response:
        collection, projection = await self._open(request, caller, kind, Reading(refresh=True))
        await collection.replace(request.match_info["id"], await _body(request), _conditions(request))
        return await _written(collection, request.match_info["id"], projection)

    async def patch(self, request: web.Request, caller: Caller, kind: Kind) -> web.Response:
        collection, projection = await self._open(request, caller, kind, Reading(refresh=True))
        await collection.patch(request.match_info["id"], await _body(request), _conditions(request))
        if kind is GROUPS and not (projection.attributes or projection.excluded_attributes):
            return web.Response(status=204, headers=ignored_header(collection.exchange.ignored))
        return await _written(collection, request.match_info["id"], projection)

    async def delete(self, request: web.Request, caller: Caller, kind: Kind) -> web.Response:
        collection, _ = await self._open(request, caller, kind, Reading())
        await collection.delete(request.match_info["id"], _conditions(request))
        return web.Response(status=204)

    async def bulk(self, request: web.Request, caller: Caller) -> web.Response:
        exchange = await self._exchange(request, caller, Reading(refresh=True))
        results = await run_bulk(
            await _body(request),
            exchange,
            partial(self._collection, request, caller, exchange),
            partial(self._provisioning.attempting, caller),
        )
        return scim_reply(await _as_json(results), 200, ignored_header(exchange.ignored))

    async def _open(
        self, request: web.Request, caller: Caller, kind: Kind, reading: Reading
    ) -> tuple[Collection[Any], Projection]:
        exchange = await self._exchange(request, caller, reading)
        collection = await self._collection(request, caller, exchange, kind)
        return collection, await asyncio.to_thread(exchange.protocol.read_projection, kind, _query(request))

    async def _exchange(self, request: web.Request, caller: Caller, reading: Reading) -> Exchange:
        users = await self._provisioning.users(caller, request.match_info["tenant"])
        storage = await users.storage(reading)
        protocol = await asyncio.to_thread(protocol_for, storage.details, MAX_BODY_BYTES)
        tenant = users.manager.tenant.name
        return Exchange(tenant, f"{self._base}/{quote(tenant, safe='')}", storage, protocol, reading)

    async def _collection(
        self, request: web.Request, caller: Caller, exchange: Exchange, kind: Kind
    ) -> Collection[Any]:
        if kind is USERS:
            return Users(exchange, await self._provisioning.users(caller, request.match_info["tenant"]))
        return Groups(exchange, await self._provisioning.groups(caller, request.match_info["tenant"]))


def _query(request: web.Request) -> dict[str, str]:
    """In any case: a filter that went unnoticed would match everyone."""
    known = ((key.lower(), value) for key, value in request.query.items() if key.lower() in _PARAMETERS)
    return each_once((_PARAMETERS[key], value) for key, value in known)


def _conditions(request: web.Request) -> Conditions:
    # The library's parser takes quadratic time over a run of spaces.
    given = (
        "".join(",".join(request.headers.getall(name, ())).split())
        for name in (hdrs.IF_MATCH, hdrs.IF_NONE_MATCH)
    )
    return Conditions(*(text or None for text in given))


async def _body(request: web.Request) -> object:
    return await asyncio.to_thread(parse_json, await read_body(request))


async def _as_json(document: Document) -> bytes:
    return await asyncio.to_thread(lambda: json.dumps(document).encode())


async def _projected(collection: Collection[Any], document: Document, projection: Projection) -> Document:
    return await asyncio.to_thread(
        collection.exchange.protocol.projected, collection.kind, document, projection
    )


def _naming(document: Document) -> dict[str, str]:
    meta = document["meta"]
    return {hdrs.CONTENT_LOCATION: meta["location"]} | (
        {hdrs.ETAG: meta["version"]} if "version" in meta else {}
    )


def _cache_headers(exchange: Exchange) -> dict[str, str]:
    """Without an ETag, which here is the resource's version."""
    return {
        name: text for name, text in read_headers("", exchange.reading, None).items() if name != hdrs.ETAG
    }


async def _written(
    collection: Collection[Any], resource_id: str, projection: Projection, status: int = 200
) -> web.Response:
    with after_the_write():
        document = await collection.document(resource_id, projection)
    headers = _naming(document) | ignored_header(collection.exchange.ignored)
    return scim_reply(await _as_json(await _projected(collection, document, projection)), status, headers)
