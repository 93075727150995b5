"""Streams relayed requests over connections of their own, so that one kind cannot starve another."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from http import HTTPStatus

import aiohttp
from yarl import URL

from idgate.backends.errors import DirectoryError, Unavailable
from idgate.backends.keycloak.transport import Connections, explain_failure, send_once, unclear
from idgate.backends.relay import Headers, RelayedReply, RelayedRequest

_LONGEST_HEADER = 64 * 1024
_NOT_INVENTED = ("Accept", "Accept-Encoding", "Content-Type", "User-Agent")
# Also what a load balancer answers for an instance that is down, on a page that may name it.
_DOWN = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT)


class Lane:
    def __init__(self, connections: Connections, timeout: float) -> None:
        self._connections = connections
        self._timeout = timeout
        self._slots = asyncio.Semaphore(connections.limit)

    @asynccontextmanager
    async def exchange(
        self, url: URL, request: RelayedRequest, headers: Headers, patience: float = 0
    ) -> AsyncIterator[RelayedReply]:
        """The reply has Keycloak's own headers. `patience` extends the timeout."""
        timeout = max(self._timeout, patience)
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(self._timeout):
                    await held.enter_async_context(self._slots)
            except TimeoutError:
                raise Unavailable("Too many requests are waiting for Keycloak.") from None
            answer = await held.enter_async_context(await self._send(url, request, headers, timeout))
            if answer.status in _DOWN:
                raise unclear(f"Keycloak failed with status {answer.status}.", writes=request.writes)
            yield RelayedReply(answer.status, list(answer.headers.items()), _chunks(answer, timeout))

    async def close(self) -> None:
        await self._connections.close()

    async def _send(
        self, url: URL, request: RelayedRequest, headers: Headers, seconds: float
    ) -> aiohttp.ClientResponse:
        try:
            async with asyncio.timeout(seconds):
                return await self._connections.session().request(
                    request.method,
                    url,
                    headers=headers,
                    data=request.body or None,
                    skip_auto_headers=_NOT_INVENTED,
                    allow_redirects=False,
                    auto_decompress=False,
                    max_line_size=_LONGEST_HEADER,
                    max_field_size=_LONGEST_HEADER,
                    middlewares=(send_once,) if request.writes else (),
                )
        except (aiohttp.ClientError, OSError) as error:
            if isinstance(error.__cause__, DirectoryError):  # from the request's own stream
                raise error.__cause__ from None
            raise explain_failure(error, seconds, writes=request.writes) from error


async def _chunks(answer: aiohttp.ClientResponse, seconds: float) -> AsyncIterator[bytes]:
    while True:
        try:
            async with asyncio.timeout(seconds):
                chunk = await answer.content.readany()
        except (aiohttp.ClientError, OSError) as error:
            raise explain_failure(error, seconds, writes=False) from error
        if not chunk:
            return
        yield chunk
