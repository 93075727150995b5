"""The route table. What serves it is imported on first use, since the library is slow to load."""

import asyncio
import importlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ConfigDict, Field

from idgate.gateway.accounts.provisioning.service import Provisioning
from idgate.gateway.api.scim.replies import IGNORED_HEADER, SCIM_ERRORS, SCIM_JSON
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply, routes_of
from idgate.gateway.dialects.documents import Shape
from idgate.gateway.dialects.scim.shapes import (
    BULK_ACTION,
    GROUPS,
    MAX_PAGE,
    USERS,
    BulkRequest,
    Kind,
    PatchRequest,
)

PREFIX = "/scim/v2"

_BASE = f"{PREFIX}/{{tenant}}"
_IGNORED = {IGNORED_HEADER: "What was sent, and is not stored."}
_VERSIONED = {"ETag": "The same as `meta.version`."}
_IF_MATCH = {"If-Match": "Write only if this is still the version."}


class ScimResource(BaseModel):
    """With the attributes that the tenant publishes under `/Schemas`."""

    model_config = ConfigDict(extra="allow")
    schemas: list[str]


class ScimList(BaseModel):
    schemas: list[str]
    total_results: Annotated[int, Field(alias="totalResults")]
    resources: Annotated[list[ScimResource], Field(alias="Resources")]


class ScimProjection(Shape):
    attributes: str | None = None
    """Show only these, with commas between them."""
    excluded_attributes: str | None = None
    """Leave these out."""


class ScimQuery(ScimProjection):
    filter: str | None = None
    """Such as `userName eq "ann"`."""
    sort_by: str | None = None
    """An attribute. By default the order is by name."""
    sort_order: Literal["ascending", "descending"] = "ascending"
    """For `sortBy`."""
    start_index: int = 1
    """From 1."""
    count: int = MAX_PAGE
    """More than 100 counts as 100."""


class ScimFront:
    def __init__(self, authenticator: Authenticator, provisioning: Provisioning, public_url: str) -> None:
        self._authenticator = authenticator
        self._arguments = provisioning, public_url + PREFIX
        self._handlers: Any = None

    def operations(self) -> list[Operation]:
        operations = [*self._discovery(), *self._searches(None), *self._of(USERS), *self._of(GROUPS)]
        results = {200: _reply("Each operation's own status.", ScimResource, _IGNORED)}
        operations.append(
            Operation(
                "POST",
                "/Bulk",
                self._to("bulk"),
                "Bulk",
                "Make up to 100 writes",
                results,
                body=BulkRequest,
                action=BULK_ACTION,
            )
        )
        return [
            replace(
                each,
                path=_BASE + each.path,
                aliases=(f"{_BASE}{each.path}/",),
                id=f"scim{each.id}",
                tag="scim",
                errors=SCIM_ERRORS,
                body_types=(SCIM_JSON, "application/json"),
            )
            for each in operations
        ]

    def _discovery(self) -> Iterator[Operation]:
        one, page = {200: _reply("As RFC 7643 has it.", ScimResource)}, {200: _reply("All.", ScimList)}
        features = self._to("describe", "ServiceProviderConfig")
        yield Operation(
            "GET", "/ServiceProviderConfig", features, "GetFeatures", "Read features and limits", one
        )
        for name, what in (("ResourceType", "resource type"), ("Schema", "schema")):
            handler = self._to("describe", f"{name}s")
            yield Operation("GET", f"/{name}s", handler, f"List{name}s", f"List {what}s", page)
            yield Operation("GET", f"/{name}s/{{id}}", handler, f"Get{name}", f"Read one {what}", one)

    def _searches(self, kind: Kind | None) -> Iterator[Operation]:
        path, name = (f"/{kind.endpoint}", kind.endpoint) if kind else ("", "All")
        what = name.lower() if kind else "users and groups"
        search = partial(
            Operation, handler=self._to("search", kind), replies={200: _reply("A page.", ScimList)}
        )
        yield search("GET", path, id=f"List{name}", summary=f"List {what}", query=ScimQuery)
        yield search(
            "POST", f"{path}/.search", id=f"Search{name}", summary=f"Search {what}", body=ScimResource
        )

    def _of(self, kind: Kind) -> Iterator[Operation]:
        what, done = kind.name.lower(), Reply("Done.")
        written = _reply(f"The {what}.", ScimResource, _VERSIONED | _IGNORED)
        read = {200: _reply(f"The {what}.", ScimResource, _VERSIONED), 304: Reply("It has that version.")}
        patched = {200: written} | ({204: done} if kind is GROUPS else {})
        rows: list[tuple[str, str, str, dict[int, Reply], object]] = [
            ("POST", "create", "Create", {201: written}, ScimResource),
            ("GET", "get", "Read", read, None),
            ("PUT", "replace", "Replace", {200: written}, ScimResource),
            ("PATCH", "patch", "Change", patched, PatchRequest),
            ("DELETE", "delete", "Delete", {204: done}, None),
        ]
        yield from self._searches(kind)
        for method, name, verb, replies, body in rows:
            yield Operation(
                method,
                f"/{kind.endpoint}" if method == "POST" else f"/{kind.endpoint}/{{id}}",
                self._to(name, kind),
                f"{verb}{kind.name}",
                f"{verb} a {what}",
                replies,
                query=None if method == "DELETE" else ScimProjection,
                headers={} if method in ("POST", "GET") else _IF_MATCH,
                body=body,
                action=None if method == "GET" else kind.action(method),
            )

    def _to(self, name: str, *arguments: object) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            # A tool that logs in by Basic cannot send the tenant's header.
            caller = await self._authenticator.identify(request, default_tenant=request.match_info["tenant"])
            if self._handlers is None:
                module = await asyncio.to_thread(importlib.import_module, f"{__package__}.handlers")
                self._handlers = self._handlers or module.Handlers(*self._arguments)
            reply: web.Response = await getattr(self._handlers, name)(request, caller, *arguments)
            return reply

        return handle


def fallback_routes(operations: Sequence[Operation]) -> list[web.RouteDef]:
    """For after all others, so that 404 and 405 have SCIM's shape too."""
    patterns = [
        (re.sub(r"\\\{\w+\\\}", "[^/]+", re.escape(each.path)) + "/?", each.method) for each in operations
    ]

    async def refuse(request: web.Request) -> web.StreamResponse:
        allowed = {method for pattern, method in patterns if re.fullmatch(pattern, request.rel_url.path_safe)}
        raise web.HTTPMethodNotAllowed(request.method, allowed) if allowed else web.HTTPNotFound()

    return routes_of(
        [Operation(hdrs.METH_ANY, f"{PREFIX}/{{rest:.*}}", refuse, "", "", {}, errors=SCIM_ERRORS)]
    )


def _reply(description: str, model: object, headers: dict[str, str] | None = None) -> Reply:
    return Reply(description, model, headers or {}, media_type=SCIM_JSON)
