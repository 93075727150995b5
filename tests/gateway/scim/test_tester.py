"""scim2-tester, which checks every published attribute against RFC 7643 and RFC 7644."""

import asyncio

import httpx2
import pytest
from scim2_client.engines.httpx2 import SyncSCIMClient
from scim2_tester import Status, check_server
from scim2_tester.utils import ResourceManager

from tests.gateway.scim.client import editable_tenant, on_three_backends


@pytest.fixture(autouse=True)
def cleaning_up_once(monkeypatch):
    """After each check it would delete again all that it ever made: four in five of its requests."""
    clean_up = ResourceManager.cleanup
    monkeypatch.setattr(ResourceManager, "cleanup", lambda self: (clean_up(self), self.resources.clear()))


@pytest.mark.slow
@on_three_backends
async def test_every_check_succeeds(provision, site):
    scim = await provision(await asyncio.to_thread(editable_tenant, site), scim_passwords=True)

    def check():
        headers = {"Authorization": scim.caller.authorization}
        with httpx2.Client(base_url=scim.base, headers=headers, trust_env=False, timeout=60) as http:
            return check_server(SyncSCIMClient(http), seed=1)

    results = await asyncio.to_thread(check)
    assert [(each.title, each.reason) for each in results if each.status is not Status.SUCCESS] == []
    assert {each.resource_type for each in results} == {None, "User", "Group"}
    assert len(results) > 150
