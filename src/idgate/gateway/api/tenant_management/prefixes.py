"""Where the Tenant Management API's routes lie."""

from dataclasses import replace
from urllib.parse import quote

from aiohttp import web

from idgate.gateway.api.web.operation import Operation


def under_prefixes(operation: Operation, section: str, base: str) -> Operation:
    """Put it at the public address, and at the one that callers inside a cluster use."""
    paths = [f"{base}{path}" for path in (operation.path, *operation.aliases)]
    path, *aliases = (f"{prefix}{path}" for prefix in ("/tenant-management/api", "/api") for path in paths)
    return replace(operation, id=f"{section}{operation.id}", tag=section, path=path, aliases=tuple(aliases))


def location(request: web.Request, public_url: str, name: str) -> str:
    """The address of what a POST has created."""
    path = "/".join(quote(segment, safe="") for segment in (*request.rel_url.parts[1:], name))
    return f"{public_url}/{path}"
