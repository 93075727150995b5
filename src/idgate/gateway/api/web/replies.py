"""Replies to reads: validators, cache headers and streaming."""

import asyncio
import hashlib
import math
from collections.abc import AsyncIterator, Callable, Hashable, Iterable, Mapping

from aiohttp import hdrs, web

from idgate.backends.errors import Unavailable
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.cache.store import Reading

_JSON = "application/json"
# Replies differ by caller, so a shared cache may not keep them, and a private one asks first.
_CACHING = {"Cache-Control": "private, no-cache", "Vary": "Authorization, X-ID-TENANT-NAME"}


def reading_for(request: web.Request) -> Reading:
    if hdrs.CACHE_CONTROL not in request.headers:
        return Reading(stale_will_do=True)
    directives = ",".join(request.headers.getall(hdrs.CACHE_CONTROL)).lower().split(",")
    refresh = any(directive.strip() in ("no-cache", "max-age=0") for directive in directives)
    return Reading(refresh=refresh, stale_will_do=not refresh)


def remembered_reply(
    request: web.Request,
    render: Callable[[], bytes],
    form: Hashable,
    reading: Reading,
    headers: Mapping[str, str] | None = None,
) -> web.Response:
    """For a body that follows from the answer that was read last, and from `form`."""
    entry = reading.entry
    rendered = entry and entry.rendered
    if not rendered or rendered[0] != form:
        body = render()
        rendered = form, body, entity_tag(body)
        if entry:
            entry.rendered = rendered
    return _tagged_reply(request, rendered[1], rendered[2], reading, headers)


def read_reply(
    request: web.Request, body: bytes, reading: Reading, headers: Mapping[str, str] | None = None
) -> web.Response:
    return _tagged_reply(request, body, entity_tag(body), reading, headers)


def _tagged_reply(
    request: web.Request, body: bytes, tag: str, reading: Reading, headers: Mapping[str, str] | None
) -> web.Response:
    headers = _read_headers(tag, reading, headers)
    if _caller_has(request, tag):
        return web.Response(status=304, headers=headers)
    return web.Response(body=body, content_type=_JSON, headers=headers)


async def streamed_reply(
    request: web.Request,
    render: Callable[[], Iterable[bytes]],
    reading: Reading,
    headers: Mapping[str, str],
    content_type: str = _JSON,
) -> web.StreamResponse:
    """Renders twice, for the ETag and for the wire, so that a slow caller ties up only one chunk."""
    digest, length = hashlib.sha256(), 0
    for chunk in render():
        digest.update(chunk)
        length += len(chunk)
        await asyncio.sleep(0)
    tag = _shortened(digest.hexdigest())
    headers = _read_headers(tag, reading, headers)
    if _caller_has(request, tag):
        return web.Response(status=304, headers=headers)

    reply = web.StreamResponse(headers=headers)
    reply.headers["Content-Type"] = content_type
    reply.content_length = length  # lets the caller notice a list that was cut off
    try:
        await reply.prepare(request)
        for chunk in render() if request.method != "HEAD" else ():
            await reply.write(chunk)
            await asyncio.sleep(0)
    except ConnectionError:
        pass  # the caller has left
    return reply


async def reply_in_pieces(
    request: web.Request, pieces: AsyncIterator[str], status: int = 200
) -> web.StreamResponse:
    """For JSON that is read while it is sent."""
    reply = web.StreamResponse(status=status, headers={"Content-Type": _JSON})
    try:
        await reply.prepare(request)
        async for piece in pieces:
            await reply.write(piece.encode())
    except (Unavailable, ConnectionError):
        break_off(request)
    return reply


def break_off(request: web.Request) -> None:
    """Once the status has gone out, only a broken connection can say that the body is not whole."""
    if request.transport:
        request.transport.abort()


def entity_tag(body: bytes) -> str:
    return _shortened(hashlib.sha256(body).hexdigest())


def check_if_match(request: web.Request, current_body: bytes) -> None:
    if request.headers.get("If-Match") is None:
        return
    acceptable = ("*", entity_tag(current_body))
    if not any(tag.value in acceptable and not tag.is_weak for tag in request.if_match or ()):
        raise HttpRefusal(
            412, "precondition_failed", "If-Match is not the current ETag: read the user again."
        )


def _shortened(hex_digest: str) -> str:
    return hex_digest[:32]


def _caller_has(request: web.Request, tag: str) -> bool:
    if hdrs.IF_NONE_MATCH not in request.headers:
        return False
    return any(held.value in ("*", tag) for held in request.if_none_match or ())


def _read_headers(tag: str, reading: Reading, extra: Mapping[str, str] | None) -> dict[str, str]:
    headers = {"ETag": f'"{tag}"', **_CACHING, **(extra or {})}
    if reading.overdue is not None:
        status = f"idgate; fwd=stale; ttl=-{math.ceil(reading.overdue)}; detail=backend-unavailable"
        return headers | {"Cache-Status": status, "Age": str(int(reading.age))}
    if reading.hit:
        return headers | {"Cache-Status": "idgate; hit", "Age": str(int(reading.age))}
    return headers | {"Cache-Status": f"idgate; fwd={'request' if reading.refresh else 'miss'}"}
