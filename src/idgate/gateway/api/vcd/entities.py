"""Reading roles, groups and organizations."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from aiohttp import web

from idgate.gateway.accounts.catalog import Catalogs
from idgate.gateway.accounts.errors import Forbidden
from idgate.gateway.accounts.tenants import Tenants
from idgate.gateway.api.vcd.callers import Callers
from idgate.gateway.api.vcd.pages import PageQuery, page_reply, select
from idgate.gateway.api.web.replies import read_reply, reading_for
from idgate.gateway.api.web.requests import read_query
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects import vcd
from idgate.gateway.dialects.context import Context
from idgate.gateway.dialects.documents import Document, without_absent


@dataclass(frozen=True)
class Collection:
    kind: vcd.Kind
    fields: tuple[str, ...]
    read: Callable[[web.Request, Reading], Awaitable[list[Document]]]
    public_url: str

    async def list_all(self, request: web.Request) -> web.Response:
        reading = reading_for(request)
        everything, query = await self.read(request, reading), read_query(request, PageQuery)
        values, total = await asyncio.to_thread(select, everything, query, self.fields)
        return page_reply(request, self.public_url, query, values, total, reading)

    async def get(self, request: web.Request) -> web.Response:
        reading, wanted = (
            reading_for(request),
            vcd.urn(self.kind, vcd.bare(self.kind, request.match_info["id"])),
        )
        for entity in await self.read(request, reading):
            if entity["id"] == wanted:
                return read_reply(request, json.dumps(entity).encode(), reading)
        raise Forbidden(f"The caller reaches no {self.kind} with this id.")


def collections(callers: Callers, catalogs: Catalogs, tenants: Tenants, public_url: str) -> list[Collection]:
    access = callers.accounts.access

    async def roles(request: web.Request, reading: Reading) -> list[Document]:
        tenant = await access.tenant_named(*await callers.with_tenant(request))
        described, context = await catalogs.list_roles(tenant, reading), Context(tenant.name, admin_role="")
        references = vcd.role_references((role.name for role in described), context)
        return [
            reference
            | {"description": role.description, "readOnly": role.name in tenant.tenancy.gateway_roles}
            for reference, role in zip(references, described, strict=True)
        ]

    async def groups(request: web.Request, reading: Reading) -> list[Document]:
        mandate = await access.as_manager_of(*await callers.with_tenant(request), of_groups=True)
        context = Context(mandate.tenant.name, admin_role="")
        provider = "LDAP" if mandate.tenant.for_reading().is_ldap else "LOCAL"
        return [
            {
                "id": vcd.urn("group", group.id),
                "name": group.name,
                "nameInSource": group.name,
                "providerType": provider,
                "orgEntityRef": vcd.org_reference(context),
                "roleEntityRefs": vcd.role_references(group.roles, context),
            }
            for group in await catalogs.list_groups(mandate, reading)
        ]

    async def orgs(request: web.Request, _reading: Reading) -> list[Document]:
        return [
            without_absent(
                vcd.org_reference(Context(view.name, admin_role=""))
                | {"displayName": (view.details and view.details.description) or view.name}
                | {"isEnabled": view.details and view.details.enabled}
            )
            for view in await tenants.within_reach(await callers.identify(request))
        ]

    of_groups = ("id", "name", "nameInSource", "providerType", "roleEntityRefs.name", "roleEntityRefs.id")
    return [
        Collection("role", ("id", "name", "description", "readOnly"), roles, public_url),
        Collection("group", of_groups, groups, public_url),
        Collection("org", ("id", "name", "displayName", "isEnabled"), orgs, public_url),
    ]
