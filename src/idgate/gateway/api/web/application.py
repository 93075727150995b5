"""What surrounds every request: its id, its log line, its figures, and the turning of errors into replies."""

import itertools
import re
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from idgate.backends.errors import DirectoryError, Unavailable
from idgate.gateway.accounts.audit import Audit
from idgate.gateway.api.web.cookies import CSRF_HEADER
from idgate.gateway.api.web.credentials import caller_address
from idgate.gateway.api.web.operation import ATTEMPT, ERROR_SHAPE, PROBLEMS, ErrorShape
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.api.web.replies import add_common_headers
from idgate.gateway.logs import VISIT, Visit, request_log
from idgate.gateway.metrics import Metrics
from idgate.gateway.state.changes import ChangeLog
from idgate.support.activity import Activity

_WELL_FORMED_ID = re.compile(r"[A-Za-z0-9._:=-]{1,128}")
_PROBES = ("/healthz", "/readyz", "/metrics")

log = structlog.get_logger()


@dataclass(frozen=True)
class Surroundings:
    trusted_proxies: Sequence[IPv4Network | IPv6Network]
    requests: Activity
    changes: ChangeLog
    metrics: Metrics
    audit: Audit

    def around(self, handler: Handler) -> Handler:
        """Around the whole application. As aiohttp's middleware it would cost each request more."""
        requests, changes, observe = self.requests, self.changes, self.metrics.observe
        ids = map("{:016x}".format, itertools.count(secrets.randbits(63)))
        route_names: dict[web.AbstractRoute, str] = {}

        async def surround(request: web.Request) -> web.StreamResponse:
            began = time.monotonic()
            offered = request.headers.get("X-Request-ID")
            request_id = offered if offered and _WELL_FORMED_ID.fullmatch(offered) else next(ids)
            address = (
                caller_address(request, self.trusted_proxies)
                if self.trusted_proxies
                else request.remote or ""
            )
            method, path = request.method, request.rel_url.raw_path
            VISIT.set(visit := Visit(request_id, address, method, path))
            with requests.running():
                if began > changes.current_until and request.path != "/healthz":
                    await changes.be_current()
                try:
                    reply = await handler(request)
                except Exception as error:
                    reply = _error_reply(request, error, visit)
                if visit.failure and not visit.is_audited and (attempt := request.get(ATTEMPT)):
                    await self.audit.turned_away(visit.identified, attempt, visit.failure)
            seconds, status = time.monotonic() - began, reply.status
            if visit.failure or path in _PROBES:
                _log_unusual(visit, method=method, path=path, status=status, ms=round(seconds * 1000, 1))
            else:
                request_log.write(visit, status, seconds * 1000)
            route = request.match_info.route
            if route not in route_names and route.resource:
                route_names[route] = route.resource.canonical
            name = route_names.get(route, "")
            observe(("request_seconds", name and method, name, str(status)), seconds)
            add_common_headers(reply, visit)
            if requests.winding_down:
                reply.force_close()
            return reply

        return surround


def _error_reply(request: web.Request, error: Exception, visit: Visit) -> web.Response:
    headers = {}
    if isinstance(error, DirectoryError):
        failure = error
    elif isinstance(error, web.HTTPNotFound):
        failure = HttpRefusal(404, "route_not_found", "There is no such route. See /openapi.json.")
    elif isinstance(error, web.HTTPMethodNotAllowed):
        headers["Allow"] = error.headers["Allow"]
        failure = HttpRefusal(405, "method_not_allowed", f"This route takes {headers['Allow']}.")
    elif isinstance(error, web.HTTPExpectationFailed) or (
        isinstance(error, UnicodeError) and "Expect" in request.headers
    ):
        failure = HttpRefusal(400, "malformed_request", "The header Expect can only be 100-continue.")
    else:
        log.exception("unexpected error")
        message = f"The gateway failed. Its log has more under the request id {visit.request_id}."
        failure = HttpRefusal(500, "internal_error", message)
    visit.failure = failure
    shape: ErrorShape = request.get(ERROR_SHAPE, PROBLEMS)
    reply = shape.reply(failure)
    reply.headers.update(headers)
    if reply.status == 401 and CSRF_HEADER in request.headers:
        reply.headers["WWW-Authenticate"] = 'Bearer realm="idgate"'  # Basic would open the browser's dialog
    return reply


def _log_unusual(visit: Visit, **fields: object) -> None:
    fields |= {"address": visit.address, **visit.caller}
    if visit.failure is None:
        log.debug("request", **fields)
    elif isinstance(visit.failure, Unavailable):
        log.warning("request", cause=str(visit.failure), code=visit.failure.code, **fields)
    else:
        log.info("request", code=visit.failure.code, **fields)
