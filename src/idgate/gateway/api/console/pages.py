"""Serves the console's page and its files. All their addresses are relative, so any path prefix works."""

from importlib.resources import files
from pathlib import PurePath
from string import Template

from aiohttp import web

from idgate.gateway.api.web.cookies import ConsoleCookies
from idgate.gateway.api.web.replies import entity_tag

_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_PAGE_HEADERS = {
    "Content-Security-Policy": _POLICY,
    # The page holds the session's secret: no cache may keep it, and no window that opened it may look in.
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
}


def page_routes(cookies: ConsoleCookies) -> list[web.RouteDef]:
    """Reads files, so call it off the event loop."""
    own = files(__package__)
    template = Template((own / "index.html").read_text("utf-8"))
    assets = {
        file.name: (body := file.read_bytes(), media_type, entity_tag(body))
        for file in (own / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(file.name).suffix))
    }

    async def to_folder(_request: web.Request) -> web.Response:
        return web.Response(status=308, headers={"Location": "console/"})

    async def page(request: web.Request) -> web.Response:
        text = template.substitute(csrf_token=cookies.secret_for_page(request))
        return web.Response(text=text, content_type="text/html", headers=_PAGE_HEADERS)

    async def asset(request: web.Request) -> web.Response:
        if (found := assets.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        body, media_type, tag = found
        headers = {"ETag": f'"{tag}"', "Cache-Control": "no-cache", "Content-Security-Policy": _POLICY}
        if any(held.value == tag for held in request.if_none_match or ()):
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=media_type, charset="utf-8", headers=headers)

    return [
        web.get("/console", to_folder),
        web.get("/console/", page),
        web.get("/console/static/{name}", asset),
    ]
