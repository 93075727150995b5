"""Listens, and stops without cutting off a request."""

import asyncio
import errno
import os
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, cast

import structlog
from aiohttp import web

from idgate import __version__
from idgate.gateway.api.web.problems import HttpRefusal, problem_reply
from idgate.gateway.app import Gateway, open_gateway
from idgate.gateway.metrics import Metrics
from idgate.gateway.settings.model import Configuration, ServerSettings
from idgate.gateway.tls import Certificate
from idgate.support.tasks import Background

# A Keycloak token with many roles outgrows aiohttp's 8 KiB.
_MAX_LINE_BYTES = 32 * 1024
_SECONDS_FOR_LAST_REPLIES = 2
_BACKLOG = 1024

log = structlog.get_logger()


class CannotListen(Exception):
    def __init__(self, settings: ServerSettings, reason: object) -> None:
        super().__init__(f"cannot listen on {settings.host}, port {settings.port}: {reason}")
        self.reason = reason


class _Connection(web.RequestHandler):
    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if status != 400:
            return super().handle_error(request, status, exc)
        # aiohttp would log and echo the offending line, which may be an Authorization header.
        log.info("malformed request", address=request.remote, cause=type(exc).__name__)
        detail = (
            f"The request is not valid HTTP, or its URL or a header is longer than {_MAX_LINE_BYTES} bytes."
        )
        reply = problem_reply(HttpRefusal(400, "malformed_request", detail))
        reply.force_close()
        return reply


def listen(settings: ServerSettings) -> list[socket.socket]:
    """Before all else, because the default public_url holds the port, and port 0 lets the system choose."""
    sockets: list[socket.socket] = []
    try:
        found = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        for family, address in dict.fromkeys((each[0], each[4]) for each in found):
            port = sockets[0].getsockname()[1] if sockets else settings.port
            try:
                sockets.append(
                    socket.create_server((address[0], port, *address[2:]), family=family, backlog=_BACKLOG)
                )
            except OSError as error:
                # A name such as localhost may have an address of a kind that this machine lacks.
                if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT) or (
                    address == found[-1][4] and not sockets
                ):
                    raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
        raise CannotListen(settings, reason) from error
    return sockets


@asynccontextmanager
async def serving(
    configuration: Configuration,
    sockets: Sequence[socket.socket],
    metrics: Metrics,
    reload_wanted: asyncio.Event,
) -> AsyncIterator[Gateway]:
    settings = configuration.settings.server
    loop = asyncio.get_running_loop()
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    url = f"{'https' if settings.tls else 'http'}://{host}:{sockets[0].getsockname()[1]}"
    certificate = await asyncio.to_thread(Certificate, settings.tls) if settings.tls else None

    async with open_gateway(configuration, url, metrics, reload_wanted) as gateway:
        runner = web.AppRunner(gateway.application, shutdown_timeout=_SECONDS_FOR_LAST_REPLIES)
        await runner.setup()
        server = cast(web.Server, runner.server)
        server.request_handler = cast(Any, gateway.surroundings.around(server.request_handler))

        def connection() -> _Connection:
            return _Connection(
                server,
                loop=loop,
                access_log=None,  # type: ignore[arg-type]  # documented, but missing from the annotation
                auto_decompress=False,
                max_line_size=_MAX_LINE_BYTES,
                max_field_size=_MAX_LINE_BYTES,
            )

        tls, renewal = certificate.context if certificate else None, Background()
        listeners = [
            await loop.create_server(connection, sock=each, backlog=_BACKLOG, ssl=tls) for each in sockets
        ]
        if certificate:
            renewal.start(certificate.follow())
        try:
            log.info(
                "listening", url=url, version=__version__, tenants=len(configuration.tenants), pid=os.getpid()
            )
            yield gateway
        finally:
            log.info("stopping")
            for listener in listeners:
                listener.close()
            # aiohttp would stop reading at once, and so lose a body that is on its way.
            with suppress(TimeoutError):
                await asyncio.wait_for(gateway.requests.wind_down(), settings.shutdown_timeout)
            await runner.cleanup()
            await renewal.stop()
    log.info("stopped")
