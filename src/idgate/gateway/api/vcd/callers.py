"""Who is calling, and for which organization, as VCD's clients say it."""

from dataclasses import dataclass, replace

from aiohttp import web

from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.errors import Forbidden
from idgate.gateway.accounts.service import Accounts, UserManager, UserReader
from idgate.gateway.api.web.credentials import Authenticator, named_tenant, single_header
from idgate.gateway.api.web.operation import ATTEMPT
from idgate.gateway.dialects import vcd
from idgate.gateway.dialects.context import stable_id

TOKEN_HEADER = "X-VMWARE-VCLOUD-ACCESS-TOKEN"  # noqa: S105
TOKEN_HEADERS = (TOKEN_HEADER, "X-Vcloud-Authorization")
ORG_ID_HEADER = "X-VMWARE-VCLOUD-TENANT-CONTEXT"
ORG_NAME_HEADER = "X-VMWARE-VCLOUD-AUTH-CONTEXT"
PROVIDER_ORG = "System"


@dataclass(frozen=True)
class Callers:
    authenticator: Authenticator
    accounts: Accounts

    async def identify(self, request: web.Request) -> Caller:
        if (attempt := request.get(ATTEMPT)) and attempt.user_id:
            request[ATTEMPT] = replace(attempt, user_id=vcd.bare("user", attempt.user_id))
        return await self.authenticator.identify(request, token_headers=TOKEN_HEADERS)

    async def with_tenant(self, request: web.Request) -> tuple[Caller, str | None]:
        """None stands for the caller's own."""
        caller = await self.identify(request)
        name, org_id = single_header(request, ORG_NAME_HEADER), single_header(request, ORG_ID_HEADER)
        if org_id:
            by_id = self.tenant_with_id(caller, org_id)
            if name not in ("", by_id):
                raise Forbidden(f"{ORG_ID_HEADER} and {ORG_NAME_HEADER} name different organizations.")
            return caller, by_id
        if name and name != PROVIDER_ORG:
            return caller, name
        # VMware's SDK forgets the organization of a user whom it has just updated.
        user_id = request.match_info.get("user")
        if user_id and named_tenant(request) is None:
            return caller, await self.accounts.tenant_of_user(caller, vcd.bare("user", user_id))
        return caller, None

    async def reader(self, request: web.Request) -> UserReader:
        return await self.accounts.as_reader_of(*await self.with_tenant(request))

    async def manager(self, request: web.Request) -> UserManager:
        return await self.accounts.as_manager_of(*await self.with_tenant(request))

    def tenant_with_id(self, caller: Caller, org_id: str) -> str:
        for tenant in self.accounts.access.tenants_of(caller):
            if stable_id(tenant.name) == vcd.bare("org", org_id):
                return tenant.name
        raise Forbidden("The caller reaches no organization with this id.")
