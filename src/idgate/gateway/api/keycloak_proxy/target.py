"""Reads a request's path once. The rules and the instance both get that reading, never the raw text."""

import re
import string
from collections.abc import AsyncIterator
from dataclasses import dataclass
from urllib.parse import quote, unquote, unquote_to_bytes

from aiohttp import web

from idgate.backends.relay import RelayedRequest
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.logs import VISIT

LEGACY_PREFIX = "auth"

# Dots that some server on the way might resolve: after a slash of either kind, or before a matrix parameter.
_DOTS = re.compile(r"(^|[/\\])\.\.?\s*($|[/\\;])")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_MAX_DECODINGS = 4
_KEPT_IN_QUERY = string.punctuation.replace("#", "")


@dataclass(frozen=True)
class Target:
    request: web.Request
    segments: tuple[str, ...]
    """Decoded, without the legacy prefix and without empty ones."""
    gateway_url: str
    """With the legacy prefix, if the caller used it."""

    def relayed(self, path: list[str], body: bytes | AsyncIterator[bytes]) -> RelayedRequest:
        request = self.request
        return RelayedRequest(
            request.method,
            tuple(path),
            request.rel_url.raw_path.endswith("/"),
            quote(request.rel_url.raw_query_string, safe=_KEPT_IN_QUERY, errors="surrogateescape"),
            # Bytes that are not UTF-8 cannot be sent on. One such cookie must not cost the others.
            [(name, value.encode(errors="replace").decode()) for name, value in request.headers.items()],
            body,
            VISIT.get().address,
            self.gateway_url,
        )


def read_target(request: web.Request, public_url: str) -> Target:
    segments = tuple(_decoded(raw) for raw in request.rel_url.raw_path.split("/") if raw)
    if segments[0] == LEGACY_PREFIX:
        return Target(request, segments[1:], f"{public_url}/{LEGACY_PREFIX}")
    return Target(request, segments, public_url)


def _decoded(raw: str) -> str:
    try:
        segment = unquote_to_bytes(raw).decode()
    except UnicodeError:
        raise HttpRefusal(400, "malformed_request", "The path is not UTF-8.") from None
    if _CONTROL.search(segment) or _could_climb(segment):
        raise HttpRefusal(400, "malformed_request", "The path holds a dot segment or a control character.")
    return segment


def _could_climb(segment: str) -> bool:
    """However often it were decoded again."""
    for _ in range(_MAX_DECODINGS):
        if _DOTS.search(segment):
            return True
        if (decoded := unquote(segment)) == segment:
            return False
        segment = decoded
    return True
