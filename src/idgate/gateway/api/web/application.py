"""What surrounds every request: its id, its log line, and the turning of errors into replies."""

import re
import secrets
import time
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Network, IPv6Network

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from idgate.backends.errors import DirectoryError, Unavailable
from idgate.gateway.api.web.credentials import ADDRESS, CALLER_FOR_LOG, caller_address
from idgate.gateway.api.web.operation import ERROR_SHAPE, PROBLEMS, ErrorShape
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.support.activity import Activity

FAILURE = web.RequestKey("failure", DirectoryError)
"""A front that answers an error in its own shape leaves the error here, for the log."""

_REQUEST_ID = web.RequestKey("request_id", str)
_WELL_FORMED_ID = re.compile(r"[A-Za-z0-9._:=-]{1,128}")
_PROBES = ("/healthz", "/readyz")

log = structlog.get_logger()


def build_application(
    routes: Iterable[web.AbstractRouteDef],
    trusted_proxies: Sequence[IPv4Network | IPv6Network],
    requests: Activity,
) -> web.Application:
    @web.middleware
    async def surround(request: web.Request, handler: Handler) -> web.StreamResponse:
        began = time.perf_counter()
        offered = request.headers.get("X-Request-ID", "")
        request[_REQUEST_ID] = offered if _WELL_FORMED_ID.fullmatch(offered) else secrets.token_hex(8)
        request[ADDRESS] = caller_address(request, trusted_proxies)
        with structlog.contextvars.bound_contextvars(request_id=request[_REQUEST_ID]), requests.running():
            reply = await _answer(request, handler)
            _log_request(request, reply.status, time.perf_counter() - began)
        if requests.winding_down:
            reply.force_close()
        return reply

    application = web.Application(middlewares=[surround])
    application.add_routes(routes)
    application.on_response_prepare.append(_add_common_headers)
    return application


async def _answer(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    try:
        return await handler(request)
    except DirectoryError as error:
        request[FAILURE] = error
    except web.HTTPNotFound:
        request[FAILURE] = HttpRefusal(404, "route_not_found", "There is no such route. See /openapi.json.")
    except web.HTTPMethodNotAllowed as error:
        headers["Allow"] = error.headers["Allow"]
        request[FAILURE] = HttpRefusal(405, "method_not_allowed", f"This route takes {headers['Allow']}.")
    except Exception:
        log.exception("unexpected error")
        message = f"The gateway failed. Its log has more under the request id {request[_REQUEST_ID]}."
        request[FAILURE] = HttpRefusal(500, "internal_error", message)
    shape: ErrorShape = request.get(ERROR_SHAPE, PROBLEMS)
    reply = shape.reply(request[FAILURE])
    reply.headers.update(headers)
    return reply


def _log_request(request: web.Request, status: int, seconds: float) -> None:
    fields: dict[str, object] = {
        "method": request.method,
        "path": request.rel_url.raw_path,  # never the query, where a careless caller may put a secret
        "status": status,
        "ms": round(seconds * 1000, 1),
        "address": request[ADDRESS],
        **request.get(CALLER_FOR_LOG, {}),
    }
    if failure := request.get(FAILURE):
        fields["code"] = failure.code
    if isinstance(failure, Unavailable):
        log.warning("request", cause=str(failure), **fields)
    elif request.path in _PROBES:
        log.debug("request", **fields)
    else:
        log.info("request", **fields)


async def _add_common_headers(request: web.Request, reply: web.StreamResponse) -> None:
    reply.headers["Server"] = "idgate"
    reply.headers["X-Content-Type-Options"] = "nosniff"
    reply.headers.setdefault("Cache-Control", "no-store")
    if request_id := request.get(_REQUEST_ID):
        reply.headers["X-Request-ID"] = request_id
