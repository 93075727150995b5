"""`/openapi.json`, and Swagger UI from installed files: the page calls no other host."""

import asyncio
import functools
import json
from collections.abc import Sequence
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from idgate.gateway.api.web.openapi import openapi_document
from idgate.gateway.api.web.operation import Operation

_PAGE_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
)
_ASSETS = "/tenant-management/swagger-ui"


def reference_routes(operations: Sequence[Operation], public_url: str) -> list[web.RouteDef]:
    """Reads files, so call it off the event loop."""
    own, swagger = files(__package__), files("swagger_ui") / "static"
    contents = {
        f"{_ASSETS}.html": ((own / "swagger-ui.html").read_bytes(), "text/html"),
        f"{_ASSETS}/start.js": ((own / "start.js").read_bytes(), "text/javascript"),
        f"{_ASSETS}/swagger-ui-bundle.js": (
            (swagger / "swagger-ui-bundle.js").read_bytes(),
            "text/javascript",
        ),
        f"{_ASSETS}/swagger-ui.css": ((swagger / "swagger-ui.css").read_bytes(), "text/css"),
    }
    # At the first request, since making it takes longer than the rest of a start.
    document = functools.cache(lambda: json.dumps(openapi_document(operations, public_url)).encode())

    async def serve_document(request: web.Request) -> web.StreamResponse:
        return await _serving(await asyncio.to_thread(document), "application/json")(request)

    routes = [web.get(path, _serving(*content)) for path, content in contents.items()]
    return [*routes, web.get("/openapi.json", serve_document)]


def _serving(body: bytes, content_type: str) -> Handler:
    async def serve(_request: web.Request) -> web.Response:
        headers = {"Content-Security-Policy": _PAGE_POLICY}
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)

    return serve
