"""Versions, logging in and out, and the list of organizations that clients read as XML."""

import uuid
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element, SubElement, tostring

from aiohttp import web

from idgate.backends.errors import Refused
from idgate.gateway.accounts.caller import Caller, ClientCaller
from idgate.gateway.accounts.errors import Unauthenticated
from idgate.gateway.api.vcd.callers import PROVIDER_ORG, TOKEN_HEADER, TOKEN_HEADERS, Callers
from idgate.gateway.api.web.credentials import basic_login, bearer_token, note_caller
from idgate.gateway.api.web.operation import ERROR_SHAPE
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.integrators import IntegratorLogins
from idgate.gateway.dialects import vcd
from idgate.gateway.dialects.context import Context, stable_id
from idgate.gateway.dialects.documents import Document
from idgate.gateway.logs import VISIT

BASE = "/cloudapi/1.0.0"

# VMware's SDK starts at the first, and needs the last for users.
_VERSIONS = ("37.0", "40.0")


@dataclass(frozen=True)
class Sessions:
    callers: Callers
    integrators: IntegratorLogins
    bearer: BearerTokens
    public_url: str

    async def versions(self, _request: web.Request) -> web.Response:
        root = Element("SupportedVersions", xmlns="http://www.vmware.com/vcloud/versions")
        for version in _VERSIONS:
            entry = SubElement(root, "VersionInfo", deprecated="false")
            SubElement(entry, "Version").text = version
            SubElement(entry, "LoginUrl").text = f"{self.public_url}{BASE}/sessions"
        return _xml_reply(root)

    async def list_orgs(self, request: web.Request) -> web.Response:
        root = Element("OrgList", xmlns="http://www.vmware.com/vcloud/v1.5")
        for tenant in self.callers.accounts.access.tenants_of(await self.callers.identify(request)):
            address = f"{self.public_url}{BASE}/orgs/{vcd.urn('org', stable_id(tenant.name))}"
            SubElement(root, "Org", name=tenant.name, href=address, type="application/json")
        return _xml_reply(root)

    async def log_in(self, request: web.Request) -> web.Response:
        try:
            caller = await self._proven_caller(request)
        except Refused as refusal:
            # VMware's SDK takes any other status for a login that has succeeded.
            VISIT.get().failure = refusal
            reply = request[ERROR_SHAPE].reply(refusal)
            reply.set_status(401)
            return reply
        note_caller(request, caller)
        headers = {TOKEN_HEADER: self.bearer.issue(caller), "X-VMWARE-VCLOUD-TOKEN-TYPE": "Bearer"}
        return web.json_response(self._session(caller), headers=headers)

    async def current(self, request: web.Request) -> web.Response:
        return web.json_response(self._session(await self.callers.identify(request)))

    async def log_out(self, request: web.Request) -> web.Response:
        await self.callers.identify(request)
        if token := bearer_token(request, TOKEN_HEADERS):
            await self.bearer.end(token)
        return web.Response(status=204)

    async def _proven_caller(self, request: web.Request) -> Caller:
        login = basic_login(request, tenant_in_name=True)
        if login is None or login.tenant is None:
            raise Unauthenticated("Send Basic credentials, as USER@ORGANIZATION and the password.")
        if not request.path.rstrip("/").endswith("/provider"):
            return await self.integrators.passwords.log_in(login)
        is_provider_org = login.tenant.lower() == PROVIDER_ORG.lower()
        caller = await self.integrators.log_in(replace(login, tenant=None) if is_provider_org else login)
        self.integrators.admit(caller)
        return caller

    def _session(self, caller: Caller) -> Document:
        if isinstance(caller, ClientCaller):
            org, user = PROVIDER_ORG, {"name": caller.name, "id": vcd.urn("user", stable_id("", caller.name))}
        else:
            org, user = (
                caller.tenant.name,
                {"name": caller.user.username, "id": vcd.urn("user", caller.user.id)},
            )
        roles, context = self.integrators.rights.working_roles(caller), Context(org, admin_role="")
        return {
            "id": vcd.urn("session", str(uuid.uuid4())),
            "user": user,
            "org": vcd.org_reference(context),
            "operatingOrg": vcd.org_reference(context),
            "roles": roles,
            "roleRefs": vcd.role_references(roles, context),
        }


def _xml_reply(root: Element) -> web.Response:
    return web.Response(body=tostring(root, "utf-8", xml_declaration=True), content_type="application/xml")
