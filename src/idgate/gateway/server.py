"""Listens, and stops without cutting off a request."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from typing import cast

import structlog
from aiohttp import web

from idgate import __version__
from idgate.gateway.api.web.problems import HttpRefusal, problem_reply
from idgate.gateway.app import Gateway, open_gateway
from idgate.gateway.settings.model import Configuration

# A Keycloak token with many roles outgrows aiohttp's 8 KiB.
_MAX_LINE_BYTES = 32 * 1024
_SECONDS_FOR_LAST_REPLIES = 2

log = structlog.get_logger()


class CannotListen(Exception):
    pass


class _Connection(web.RequestHandler):
    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if status != 400 and not isinstance(exc, UnicodeError):  # aiohttp fails so on a binary Expect header
            return super().handle_error(request, status, exc)
        # aiohttp would log and echo the offending line, which may be an Authorization header.
        log.info("malformed request", address=request.remote, cause=type(exc).__name__)
        detail = (
            f"The request is not valid HTTP, or its URL or a header is longer than {_MAX_LINE_BYTES} bytes."
        )
        reply = problem_reply(HttpRefusal(400, "malformed_request", detail))
        reply.force_close()
        return reply


@asynccontextmanager
async def serving(
    configuration: Configuration, reload_wanted: asyncio.Event | None = None
) -> AsyncIterator[Gateway]:
    settings = configuration.settings.server
    loop = asyncio.get_running_loop()

    def connection() -> _Connection:
        return _Connection(
            cast(web.Server, runner.server),
            loop=loop,
            access_log=None,  # type: ignore[arg-type]  # documented, but missing from the annotation
            auto_decompress=False,
            max_line_size=_MAX_LINE_BYTES,
            max_field_size=_MAX_LINE_BYTES,
        )

    try:
        # Bound first, because the default public_url holds the port, and port 0 lets the system choose.
        listener = await loop.create_server(
            connection, settings.host, settings.port, backlog=1024, start_serving=False
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
        raise CannotListen(f"cannot listen on {settings.host}, port {settings.port}: {reason}") from error
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    url = f"http://{host}:{listener.sockets[0].getsockname()[1]}"

    with closing(listener):
        async with open_gateway(configuration, url, reload_wanted or asyncio.Event()) as gateway:
            runner = web.AppRunner(gateway.application, shutdown_timeout=_SECONDS_FOR_LAST_REPLIES)
            await runner.setup()
            try:
                await listener.start_serving()
                log.info("listening", url=url, version=__version__, tenants=len(configuration.tenants))
                yield gateway
            finally:
                log.info("stopping")
                listener.close()
                # aiohttp would stop reading at once, and so lose a body that is on its way.
                with suppress(TimeoutError):
                    await asyncio.wait_for(gateway.requests.wind_down(), settings.shutdown_timeout)
                await runner.cleanup()
    log.info("stopped")
