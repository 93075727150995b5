"""The routes for roles and groups."""

from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from idgate.backends.catalog import RoleDetails
from idgate.gateway.accounts.access import Mandate
from idgate.gateway.accounts.catalog import Catalogs
from idgate.gateway.api.tenant_management import catalog_shapes as shapes
from idgate.gateway.api.tenant_management.handlers import created_reply
from idgate.gateway.api.tenant_management.prefixes import under_prefixes
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.replies import read_reply, reading_for, streamed_reply
from idgate.gateway.api.web.requests import read_json
from idgate.gateway.routing.tenant import Tenant


@dataclass(frozen=True)
class _Handlers:
    authorize: Callable[[web.Request], Awaitable[Mandate]]
    catalogs: Catalogs
    public_url: str

    async def list_roles(self, request: web.Request) -> web.Response:
        return await _roles_reply(request, self.catalogs, (await self.authorize(request)).tenant)

    async def create_role(self, request: web.Request) -> web.Response:
        mandate = await self.authorize(request)
        body = await read_json(request, shapes.RoleCreation)
        await self.catalogs.create_role(mandate, RoleDetails(body.name, body.description or ""))
        return web.json_response(shapes.CreatedRole(errors=[], valid=True), status=201)

    async def delete_role(self, request: web.Request) -> web.Response:
        await self.catalogs.delete_role(await self.authorize(request), request.match_info["name"])
        return web.Response(status=204)

    async def list_groups(self, request: web.Request) -> web.StreamResponse:
        mandate, reading = await self.authorize(request), reading_for(request)
        groups = await self.catalogs.list_groups(mandate, reading)
        return await streamed_reply(request, partial(shapes.render_groups, groups), reading, {})

    async def get_group(self, request: web.Request) -> web.Response:
        mandate, reading = await self.authorize(request), reading_for(request)
        group = await self.catalogs.get_group(mandate, request.match_info["id"], reading)
        return read_reply(request, shapes.render_group(group), reading)

    async def create_group(self, request: web.Request) -> web.Response:
        mandate = await self.authorize(request)
        body = await read_json(request, shapes.GroupCreation)
        group_id = await self.catalogs.create_group(mandate, body.name, body.realm_roles or ())
        return created_reply(request, self.public_url, group_id)

    async def delete_group(self, request: web.Request) -> web.Response:
        await self.catalogs.delete_group(await self.authorize(request), request.match_info["id"])
        return web.Response(status=204)


async def _roles_reply(request: web.Request, catalogs: Catalogs, tenant: Tenant) -> web.Response:
    reading = reading_for(request)
    return read_reply(request, shapes.render_roles(await catalogs.list_roles(tenant, reading)), reading)


def catalog_operations(authenticator: Authenticator, catalogs: Catalogs, public_url: str) -> list[Operation]:
    access, identify = catalogs.access, authenticator.identify

    async def list_own_roles(request: web.Request) -> web.Response:
        return await _roles_reply(request, catalogs, await access.own_tenant(await identify(request)))

    async def as_tenant_admin(request: web.Request) -> Mandate:
        return await access.as_tenant_admin(await identify(request))

    async def as_integrator(request: web.Request) -> Mandate:
        return await access.as_integrator(await identify(request), request.match_info["tenant"])

    admin, system = (_Handlers(each, catalogs, public_url) for each in (as_tenant_admin, as_integrator))
    return [
        under_prefixes(_role_listing(list_own_roles), "idm", "/idm"),
        *(under_prefixes(each, "admin", "/admin") for each in _management(admin)),
        *(under_prefixes(each, "system", "/system/tenants/{tenant}") for each in _management(system)),
    ]


def _management(handle: _Handlers) -> Iterator[Operation]:
    deleted = {204: Reply("Deleted, and taken from all who held it.")}
    yield _role_listing(handle.list_roles)
    yield Operation(
        "POST",
        "/roles",
        handle.create_role,
        "CreateRole",
        "Create a role",
        {201: Reply("Created.", shapes.CreatedRole)},
        body=shapes.RoleCreation,
        action="role.create",
    )
    yield Operation(
        "DELETE",
        "/roles/{name}",
        handle.delete_role,
        "DeleteRole",
        "Delete a role",
        deleted,
        aliases=("/role/{name}",),
        action="role.delete",
    )
    groups = _read("Ordered by name.", list[shapes.Group])
    yield Operation("GET", "/groups", handle.list_groups, "ListGroups", "List groups", groups)
    created = Reply("Created.", shapes.CreatedGroup, {"Location": "Its address."}, text="The bare id.")
    yield Operation(
        "POST",
        "/groups",
        handle.create_group,
        "CreateGroup",
        "Create a group",
        {201: created},
        body=shapes.GroupCreation,
        action="group.create",
    )
    one = "/groups/{id}"
    yield Operation(
        "GET", one, handle.get_group, "GetGroup", "Read a group", _read("The group.", shapes.Group)
    )
    yield Operation(
        "DELETE", one, handle.delete_group, "DeleteGroup", "Delete a group", deleted, action="group.delete"
    )


def _role_listing(handler: Handler) -> Operation:
    roles = _read("Ordered by name.", list[shapes.Role])
    return Operation("GET", "/roles", handler, "ListRoles", "List roles", roles)


def _read(description: str, model: object) -> dict[int, Reply]:
    return {
        200: Reply(description, model, {"ETag": "For If-None-Match.", "Cache-Status": "RFC 9211."}),
        304: Reply("The ETag in If-None-Match is current."),
    }
