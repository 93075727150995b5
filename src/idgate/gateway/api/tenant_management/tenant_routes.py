"""The routes for tenants and for the tenant creation profile."""

import json
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from idgate.gateway.accounts.access import Mandate
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.profile import Profile, Profiles
from idgate.gateway.accounts.tenants import Tenants
from idgate.gateway.api.tenant_management import tenant_shapes as shapes
from idgate.gateway.api.tenant_management.prefixes import location, under_prefixes
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.replies import read_reply, reading_for
from idgate.gateway.api.web.requests import read_document, read_json, read_query
from idgate.gateway.cache.store import Reading


@dataclass(frozen=True)
class _Handlers:
    authenticator: Authenticator
    tenants: Tenants
    profiles: Profiles
    public_url: str

    async def list(self, request: web.Request) -> web.Response:
        caller = await self.authenticator.identify(request)
        show = partial(
            shapes.show_tenant, with_systems=read_query(request, shapes.TenantListQuery).with_systems
        )
        return web.json_response([show(view) for view in await self.tenants.list(caller)])

    async def create(self, request: web.Request) -> web.Response:
        caller = await self._integrator_of_all(request)
        body = await read_json(request, shapes.TenantCreation)
        await self.tenants.create(caller, body.to_request())
        return web.Response(status=201, headers={"Location": location(request, self.public_url, body.name)})

    async def read(self, request: web.Request) -> web.Response:
        return await self._show(request, await self._mandate(request))

    async def read_own(self, request: web.Request) -> web.Response:
        caller = await self.authenticator.identify(request)
        return await self._show(request, await self.tenants.access.as_tenant_admin(caller))

    async def replace(self, request: web.Request) -> web.Response:
        mandate = await self._mandate(request)
        await self._update(mandate, await read_json(request, shapes.TenantUpdate))
        return web.Response(status=200)

    async def patch(self, request: web.Request) -> web.Response:
        mandate = await self._mandate(request)
        await self._update(mandate, shapes.update_from_patch(await read_document(request)))
        # 201 is odd, but it is what this API's callers expect.
        return web.json_response(shapes.show_tenant(await self.tenants.read(mandate, Reading())), status=201)

    async def delete(self, request: web.Request) -> web.Response:
        await self.tenants.delete(await self._mandate(request))
        return web.Response(status=204)

    async def read_profile(self, request: web.Request) -> web.Response:
        profile = await self.profiles.read(await self.authenticator.identify(request))
        return web.json_response(profile.without_passwords())

    async def save_profile(self, request: web.Request) -> web.Response:
        await self.profiles.save(await self._integrator_of_all(request), await read_json(request, Profile))
        return web.Response(status=201)

    async def _mandate(self, request: web.Request) -> Mandate:
        caller = await self.authenticator.identify(request)
        return await self.tenants.access.as_integrator(caller, request.match_info["tenant"])

    async def _integrator_of_all(self, request: web.Request) -> Caller:
        caller = await self.authenticator.identify(request)
        await self.tenants.access.require_integrator_of_all(caller)
        return caller

    async def _show(self, request: web.Request, mandate: Mandate) -> web.Response:
        reading = reading_for(request)
        shown = shapes.show_tenant(await self.tenants.read(mandate, reading))
        return read_reply(request, json.dumps(shown).encode(), reading)

    async def _update(self, mandate: Mandate, body: shapes.TenantUpdate) -> None:
        await self.tenants.update(mandate, body.to_changes(mandate.tenant.name, mandate.tenant.station.name))


def tenant_operations(
    authenticator: Authenticator, tenants: Tenants, profiles: Profiles, public_url: str
) -> list[Operation]:
    handle = _Handlers(authenticator, tenants, profiles, public_url)
    one, tenant = "/tenants/{tenant}", Reply("The tenant.", shapes.Tenant)
    listed = {200: Reply("Ordered by name.", list[shapes.Tenant])}
    created = {201: Reply("Created, with its user admin.", headers={"Location": "The new tenant's address."})}
    profile = {200: Reply("The saved profile or the default, without passwords.", Profile)}
    system = [
        Operation(
            "GET",
            "/tenants",
            handle.list,
            "ListTenants",
            "List tenants",
            listed,
            query=shapes.TenantListQuery,
        ),
        Operation(
            "POST",
            "/tenants",
            handle.create,
            "CreateTenant",
            "Create a tenant",
            created,
            body=shapes.TenantCreation,
            action="tenant.create",
        ),
        Operation("GET", one, handle.read, "GetTenant", "Read a tenant", {200: tenant}),
        Operation(
            "PUT",
            one,
            handle.replace,
            "UpdateTenant",
            "Change a tenant",
            {200: Reply("Changed.")},
            body=shapes.TenantUpdate,
            action="tenant.update",
        ),
        Operation(
            "PATCH",
            one,
            handle.patch,
            "PatchTenant",
            "Change a tenant by JSON Patch or JSON Merge Patch",
            {201: tenant},
            body=list[shapes.PatchStep] | shapes.TenantUpdate,
            action="tenant.update",
        ),
        Operation(
            "DELETE",
            one,
            handle.delete,
            "DeleteTenant",
            "Delete a tenant and its users",
            {204: Reply("Deleted.")},
            action="tenant.delete",
        ),
        Operation(
            "GET", "/profile", handle.read_profile, "GetProfile", "Read the tenant creation profile", profile
        ),
        Operation(
            "POST",
            "/profile",
            handle.save_profile,
            "SaveProfile",
            "Replace the tenant creation profile",
            {201: Reply("Saved.")},
            body=Profile,
            action="profile.update",
        ),
    ]
    own = Operation("GET", "/tenant", handle.read_own, "GetTenant", "Read the caller's tenant", {200: tenant})
    return [
        under_prefixes(own, "admin", "/admin"),
        *(under_prefixes(each, "system", "/system") for each in system),
    ]
