"""What surrounds every request: its id, its log line, its figures, and the turning of errors into replies."""

import itertools
import re
import secrets
import time
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Network, IPv6Network

import structlog
from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from idgate.backends.errors import DirectoryError, Unavailable
from idgate.gateway.api.web.credentials import ADDRESS, CALLER_FOR_LOG, caller_address
from idgate.gateway.api.web.operation import ERROR_SHAPE, PROBLEMS, ErrorShape
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.logs import REQUEST_ID, request_log
from idgate.gateway.metrics import Metrics
from idgate.gateway.state.changes import ChangeLog
from idgate.support.activity import Activity

FAILURE = web.RequestKey("failure", DirectoryError)
"""A front that answers an error in its own shape leaves the error here, for the log."""

_WELL_FORMED_ID = re.compile(r"[A-Za-z0-9._:=-]{1,128}")
_PROBES = ("/healthz", "/readyz", "/metrics")

log = structlog.get_logger()


def build_application(
    routes: Iterable[web.AbstractRouteDef],
    trusted_proxies: Sequence[IPv4Network | IPv6Network],
    requests: Activity,
    changes: ChangeLog,
    metrics: Metrics,
) -> web.Application:
    ids = map("{:016x}".format, itertools.count(secrets.randbits(63)))

    @web.middleware
    async def surround(request: web.Request, handler: Handler) -> web.StreamResponse:
        began = time.monotonic()
        offered = request.headers.get("X-Request-ID")
        request_id = offered if offered and _WELL_FORMED_ID.fullmatch(offered) else next(ids)
        REQUEST_ID.set(request_id)
        request[ADDRESS] = address = caller_address(request, trusted_proxies)
        with requests.running():
            if began > changes.current_until and request.path != "/healthz":
                await changes.be_current()
            try:
                reply = await handler(request)
            except Exception as error:
                reply = _error_reply(request, error)
        seconds = time.monotonic() - began
        # Never the query, where a careless caller may put a secret.
        method, path, caller = request.method, request.rel_url.raw_path, request.get(CALLER_FOR_LOG, {})
        if (failure := request.get(FAILURE)) or path in _PROBES:
            fields = {"method": method, "path": path, "status": reply.status, "ms": round(seconds * 1000, 1)}
            _log_unusual(failure, address=address, **fields, **caller)
        else:
            request_log.write(request_id, method, path, reply.status, seconds * 1000, address, caller)
        resource = request.match_info.route.resource
        series = (method, resource.canonical) if resource else ("", "")
        metrics.observe(("request_seconds", *series, str(reply.status)), seconds)
        if requests.winding_down:
            reply.force_close()
        return reply

    application = web.Application(middlewares=[surround])
    application.add_routes(routes)
    application.on_response_prepare.append(_add_common_headers)
    return application


def _error_reply(request: web.Request, error: Exception) -> web.Response:
    headers = {}
    if isinstance(error, DirectoryError):
        request[FAILURE] = error
    elif isinstance(error, web.HTTPNotFound):
        request[FAILURE] = HttpRefusal(404, "route_not_found", "There is no such route. See /openapi.json.")
    elif isinstance(error, web.HTTPMethodNotAllowed):
        headers["Allow"] = error.headers["Allow"]
        request[FAILURE] = HttpRefusal(405, "method_not_allowed", f"This route takes {headers['Allow']}.")
    else:
        log.exception("unexpected error")
        message = f"The gateway failed. Its log has more under the request id {REQUEST_ID.get()}."
        request[FAILURE] = HttpRefusal(500, "internal_error", message)
    shape: ErrorShape = request.get(ERROR_SHAPE, PROBLEMS)
    reply = shape.reply(request[FAILURE])
    reply.headers.update(headers)
    return reply


def _log_unusual(failure: DirectoryError | None, **fields: object) -> None:
    if failure is None:
        log.debug("request", **fields)
    elif isinstance(failure, Unavailable):
        log.warning("request", cause=str(failure), code=failure.code, **fields)
    else:
        log.info("request", code=failure.code, **fields)


async def _add_common_headers(_request: web.Request, reply: web.StreamResponse) -> None:
    headers = reply.headers
    headers[hdrs.SERVER] = "idgate"
    headers["X-Content-Type-Options"] = "nosniff"
    headers.setdefault(hdrs.CACHE_CONTROL, "no-store")
    if request_id := REQUEST_ID.get():
        headers["X-Request-ID"] = request_id
