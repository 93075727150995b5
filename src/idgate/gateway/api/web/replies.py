"""Replies to reads: validators, cache headers and streaming."""

import asyncio
import hashlib
import math
from collections.abc import AsyncIterator, Callable, Hashable, Iterable, Mapping
from typing import TypeVar

from aiohttp import hdrs, web
from multidict import CIMultiDict, istr

from idgate.backends.errors import Unavailable
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.api.web.ready import ok_reply
from idgate.gateway.cache.store import Reading
from idgate.gateway.logs import VISIT, Visit

A = TypeVar("A")

_NO_SNIFFING, _REQUEST_ID = istr("X-Content-Type-Options"), istr("X-Request-ID")
_JSON = "application/json"
# Replies differ by caller, so a shared cache may not keep them, and a private one asks first.
_CACHING = CIMultiDict(
    {hdrs.CACHE_CONTROL: "private, no-cache", hdrs.VARY: "Authorization, X-ID-TENANT-NAME"}
)
_CACHE_STATUS = istr("Cache-Status")


def add_common_headers(reply: web.StreamResponse, visit: Visit) -> None:
    headers = reply.headers
    headers[hdrs.SERVER] = "idgate"
    headers[_NO_SNIFFING] = "nosniff"
    headers[_REQUEST_ID] = visit.request_id
    headers.setdefault(hdrs.CACHE_CONTROL, "no-store")


async def begin(request: web.Request, reply: web.StreamResponse) -> None:
    """Send the head of a reply whose body follows in pieces."""
    add_common_headers(reply, VISIT.get())
    await reply.prepare(request)


def reading_for(request: web.Request) -> Reading:
    if hdrs.CACHE_CONTROL not in request.headers:
        return Reading(stale_will_do=True)
    directives = ",".join(request.headers.getall(hdrs.CACHE_CONTROL)).lower().split(",")
    refresh = any(directive.strip() in ("no-cache", "max-age=0") for directive in directives)
    return Reading(refresh=refresh, stale_will_do=not refresh)


def remembered_reply(
    request: web.Request,
    render: Callable[[A], bytes],
    answer: A,
    reading: Reading,
    form: Hashable = None,
    headers: Mapping[str, str] | None = None,
) -> web.Response:
    """For a body and headers that follow from the entry that was read last, and from `form`."""
    entry = reading.entry
    rendered = entry and entry.rendered
    if not rendered or rendered.form != form:
        rendered = _Rendered(render(answer), headers, form)
        if entry:
            entry.rendered = rendered
    return rendered.reply(request, reading)


def read_reply(
    request: web.Request, body: bytes, reading: Reading, headers: Mapping[str, str] | None = None
) -> web.Response:
    return _Rendered(body, headers).reply(request, reading)


class _Rendered:
    __slots__ = ("body", "extra_headers", "form", "tag")

    def __init__(self, body: bytes, headers: Mapping[str, str] | None, form: Hashable = None) -> None:
        self.body = body
        self.tag = entity_tag(body)
        self.extra_headers = headers
        self.form = form

    def reply(self, request: web.Request, reading: Reading) -> web.Response:
        headers = read_headers(self.tag, reading, self.extra_headers)
        if hdrs.IF_NONE_MATCH in request.headers and _caller_has(request, self.tag):
            return web.Response(status=304, headers=headers)
        headers[hdrs.CONTENT_TYPE] = _JSON
        return ok_reply(request, headers, self.body)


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
    headers = read_headers(tag, reading, headers)
    if _caller_has(request, tag):
        return web.Response(status=304, headers=headers)

    reply = web.StreamResponse(headers=headers)
    reply.headers["Content-Type"] = content_type
    reply.content_length = length  # lets the caller notice a list that was cut off
    try:
        await begin(request, reply)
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
        await begin(request, reply)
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
    return any(held.value in ("*", tag) for held in request.if_none_match or ())


def read_headers(tag: str, reading: Reading, extra: Mapping[str, str] | None) -> CIMultiDict[str]:
    headers = _CACHING.copy()
    headers[hdrs.ETAG] = f'"{tag}"'
    if reading.overdue is not None:
        headers[_CACHE_STATUS] = (
            f"idgate; fwd=stale; ttl=-{math.ceil(reading.overdue)}; detail=backend-unavailable"
        )
    elif reading.hit:
        headers[_CACHE_STATUS] = "idgate; hit"
    else:
        headers[_CACHE_STATUS] = f"idgate; fwd={'request' if reading.refresh else 'miss'}"
    if reading.hit or reading.overdue is not None:
        headers[hdrs.AGE] = str(int(reading.age))
    if extra:
        headers.update(extra)
    return headers
