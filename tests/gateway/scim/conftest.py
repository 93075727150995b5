import asyncio

import pytest

from tests.gateway.scim.client import Scim, editable_tenant
from tests.servers.site import ADMIN

TOKEN = "a-long-lived-secret-of-a-provisioning-tool"


@pytest.fixture
def provision(gateways):
    """Starts a gateway, and gives a tool that is the administrator of the tenant acme."""

    async def start(placement, **client):
        tool = {"token": TOKEN, "tenants": ["acme"], "roles": [ADMIN], **client}
        caller = await gateways.start({"acme": placement}, clients={"tool": tool})
        return Scim(caller.with_token(TOKEN))

    return start


@pytest.fixture
async def scim(provision, sqlite):
    return await provision(sqlite.new_tenant())


@pytest.fixture
async def anywhere(provision, site):
    return await provision(await asyncio.to_thread(editable_tenant, site))
