"""Calls one tenant's SCIM routes as a provisioning tool would."""

import json
from dataclasses import dataclass
from urllib.parse import quote, urlencode

import pytest

from tests.callers import Caller
from tests.servers.embedded import Databases, PostgreSQL
from tests.servers.ldap_site import LdapSite

USER = "urn:ietf:params:scim:schemas:core:2.0:User"
GROUP = "urn:ietf:params:scim:schemas:core:2.0:Group"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
MESSAGES = "urn:ietf:params:scim:api:messages:2.0:"

on_three_backends = pytest.mark.parametrize("site", ["sqlite", "keycloak", "slapd"], indirect=True)


def editable_tenant(site):
    if isinstance(site, PostgreSQL):  # Users are filed under the tenant's name, which here is always acme.
        return Databases(site.new_database()).new_tenant()
    return site.new_editable_tenant() if isinstance(site, LdapSite) else site.new_tenant()


def op(name, path=None, *value):
    return {"op": name} | ({"path": path} if path else {}) | ({"value": value[0]} if value else {})


def patch_of(*operations):
    return {"schemas": [f"{MESSAGES}PatchOp"], "Operations": list(operations)}


def members(*ids):
    return [{"value": each} for each in ids]


def refusal(answer):
    """The status and scimType, after checking that the error has SCIM's shape."""
    error = answer.json
    assert answer.headers["Content-Type"] == "application/scim+json"
    assert (error["schemas"], error["status"]) == ([f"{MESSAGES}Error"], str(answer.status))
    return answer.status, error.get("scimType")


@dataclass(frozen=True)
class Scim:
    caller: Caller
    tenant: str = "acme"

    @property
    def base(self):
        return f"{self.caller.url}/scim/v2/{self.tenant}"

    async def call(self, method, path, body=None, headers=None, **query):
        path = f"/scim/v2/{self.tenant}{path}" + (f"?{urlencode(query, quote_via=quote)}" if query else "")
        headers = {"Content-Type": "application/scim+json; charset=utf-8"} | (headers or {})
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        return await self.caller.of(None).fetch(method, path, data=data, headers=headers)

    async def read(self, path, **query):
        return (await self.call("GET", path, **query)).expect(200).json

    async def post_user(self, name, /, **attributes):
        return await self.call("POST", "/Users", {"schemas": [USER], "userName": name, **attributes})

    async def post_group(self, name, **attributes):
        return await self.call("POST", "/Groups", {"schemas": [GROUP], "displayName": name, **attributes})

    async def add_user(self, name, /, **attributes):
        return (await self.post_user(name, **attributes)).expect(201).json["id"]

    async def add_group(self, name, **attributes):
        return (await self.post_group(name, **attributes)).expect(201).json["id"]

    async def patch(self, path, *operations, **options):
        return await self.call("PATCH", path, patch_of(*operations), **options)

    async def names(self, path="/Users", **query):
        found = (await self.read(path, **query))["Resources"]
        return [each.get("userName") or each["displayName"] for each in found]

    async def group_path(self, name):
        (group,) = (await self.read("/Groups", filter=f"displayName eq {json.dumps(name)}"))["Resources"]
        return f"/Groups/{group['id']}"

    async def member_names(self, path):
        return [member["display"] for member in (await self.read(path)).get("members", ())]

    async def bulk(self, *operations, **more):
        body = {"schemas": [f"{MESSAGES}BulkRequest"], "Operations": list(operations), **more}
        return await self.call("POST", "/Bulk", body)
