"""Moves bodies between the caller and an instance, without holding a large one in memory."""

import asyncio
from collections.abc import AsyncIterator

from aiohttp import web

from idgate.backends.errors import Unavailable
from idgate.backends.relay import Exchange
from idgate.gateway.api.web.replies import begin, break_off
from idgate.gateway.api.web.requests import body_chunks
from idgate.gateway.logs import VISIT

_MAX_STREAMED_BYTES = 256 * 2**20
_HELD_BYTES = 64 * 1024
_SECONDS_FOR_A_BODY = 100
_SECONDS_FOR_A_REPLY = 300
_SECONDS_TO_TAKE_A_CHUNK = 15


async def incoming_body(request: web.Request) -> bytes | AsyncIterator[bytes]:
    """A small one is read whole, so that it can be sent twice and ties up no connection while it trickles."""
    chunks = body_chunks(request, _MAX_STREAMED_BYTES, _SECONDS_FOR_A_BODY)
    start = bytearray()
    async for chunk in chunks:
        start += chunk
        if len(start) > _HELD_BYTES:
            return _chained(bytes(start), chunks)
    return bytes(start)


async def pass_on(request: web.Request, exchange: Exchange) -> web.StreamResponse:
    async with exchange as relayed:
        if isinstance(relayed.body, bytes):
            return web.Response(status=relayed.status, headers=relayed.headers, body=relayed.body)
        reply = web.StreamResponse(status=relayed.status, headers=relayed.headers)
        try:
            async with asyncio.timeout(_SECONDS_FOR_A_REPLY):
                await begin(request, reply)
                async for chunk in relayed.body:
                    async with asyncio.timeout(_SECONDS_TO_TAKE_A_CHUNK):
                        await reply.write(chunk)
        except (Unavailable, OSError) as error:
            if isinstance(error, Unavailable):
                VISIT.get().failure = error
            break_off(request)
        return reply


async def _chained(start: bytes, rest: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    yield start
    async for chunk in rest:
        yield chunk
