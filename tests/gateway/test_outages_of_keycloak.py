"""A real Keycloak is frozen, killed or answers nonsense, while another serves on."""

import asyncio
import signal

import pytest

from tests.backends.keycloak.proxy import answer
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import ADMIN, PASSWORD

STALE = "idgate; fwd=stale; ttl=-"


class Scene:
    """The tenant `ill` has warm answers, which have all expired. The tenant `well` is elsewhere."""

    async def set_up(self, gateways, ill, well, server, **cache):
        tenants = {"ill": ill.with_backend(timeout="3s"), "well": well}
        self.client = client = await gateways.start(tenants, cache={"ttl": "0s"} | cache)
        self.ann, self.gone = (
            await client.add("ann", groups=["sales"], roles=[ADMIN]),
            await client.add("gone"),
        )
        self.revoked = await client.log_in("gone")
        self.own_token = client.with_token(server.token(ill.name, "ann", PASSWORD)["access_token"])
        assert await self.revoked.gets_in()
        await client.patch(self.gone, password="reset")
        self.callers = [client, await client.log_in("ann"), self.own_token]
        self.paths = [f"/idm/users/{self.ann}", "/idm/users", "/idm/roles"]
        self.known = [await client.read(path) for path in self.paths]
        assert await self.own_token.gets_in()
        assert (await client.get("/idm/users/nobody")).status == 404
        return self

    async def figure(self, series):
        lines = (await self.client.fetch("GET", "/metrics")).body.decode().splitlines()
        return sum(
            float(line.split()[-1])
            for line in lines
            if line.startswith("idgate_") and all(part in line for part in series)
        )

    async def breaker_is_open(self):
        await self.client.get("/idm/users/unknown")
        return await self.figure(["breaker_open", '"ill"'])

    async def assert_outage_is_handled(self):
        client = self.client
        for caller in self.callers:
            answers = [(await caller.get(path)).expect(200) for path in self.paths]
            assert [each.json for each in answers] == self.known
            assert all(
                each.headers["Cache-Status"].startswith(STALE) and "Age" in each.headers for each in answers
            )
        refused = [
            await client.get("/idm/users/nobody"),
            await client.get("/idm/users?search=a"),
            await client.get(self.paths[0], headers={"Cache-Control": "no-cache"}),
            await client.as_user("ann").get("/idm/me"),
            await client.grant(grant_type="password", username="ann", password=PASSWORD),
            await self.callers[1].call("PATCH", f"/admin/users/{self.ann}", {"lastName": "Lee"}),
        ]
        refused.append(await client.call("PATCH", "/system/tenants/ill", {"description": "Ill"}))
        assert [each.status for each in refused] == [503] * len(refused)
        assert await client.read(self.paths[0]) == self.known[0]
        assert (await self.revoked.get("/idm/me")).status in (401, 503)
        await client.of("well").add("bob")
        assert await client.of("well").as_user("bob").gets_in()

    async def assert_recovery(self):
        async def is_fresh():
            return (await self.client.get(self.paths[0])).headers["Cache-Status"] == "idgate; fwd=miss"

        await eventually(is_fresh)
        assert [await self.client.read(path) for path in self.paths] == self.known
        assert [await each.gets_in() for each in (self.client.as_user("ann"), self.revoked)] == [True, False]


async def test_frozen(gateways, keycloak, second_keycloak):
    scene = await Scene().set_up(
        gateways, second_keycloak.new_tenant(), keycloak.new_tenant(), second_keycloak
    )
    second_keycloak.process.send(signal.SIGSTOP)
    try:
        await eventually(scene.breaker_is_open)
        waited_for = ["backend_call_seconds_count", '"ill"', '"failed"']
        before = await scene.figure(waited_for)
        await scene.assert_outage_is_handled()
        assert await scene.figure(waited_for) == before, "no request waits for a backend that hangs"
    finally:
        second_keycloak.process.send(signal.SIGCONT)
    await scene.assert_recovery()


async def test_killed(gateways, keycloak, second_keycloak):
    scene = await Scene().set_up(
        gateways, second_keycloak.new_tenant(), keycloak.new_tenant(), second_keycloak
    )
    await asyncio.sleep(1.5)  # its H2 database writes to disk with a delay
    second_keycloak.process.stop(signal.SIGKILL)
    try:
        await scene.assert_outage_is_handled()
        await eventually(scene.breaker_is_open)
    finally:
        await asyncio.to_thread(second_keycloak.start)
    await scene.assert_recovery()


@pytest.mark.parametrize("nonsense", [{"text": "<html>"}, {"status": 404}, {"text": "null"}, {"status": 502}])
async def test_answering_nonsense(gateways, keycloak, sqlite, proxy, nonsense):
    scene = await Scene().set_up(gateways, proxy.before(keycloak.new_tenant()), sqlite.new_tenant(), keycloak)
    proxy.choose = lambda call: answer(**nonsense)
    await scene.assert_outage_is_handled()
    proxy.choose = lambda call: None
    await scene.assert_recovery()


async def test_stale_answers_can_be_turned_off(gateways, keycloak, sqlite, proxy):
    ill = proxy.before(keycloak.new_tenant())
    scene = await Scene().set_up(gateways, ill, sqlite.new_tenant(), keycloak, stale_if_error="0s")
    proxy.choose = lambda call: answer(status=502)
    assert [(await scene.client.get(path)).status for path in scene.paths] == [503] * 3


async def test_one_tenants_trouble_does_not_open_the_breaker_for_the_others(gateways, keycloak):
    realm = keycloak.new_tenant()
    client = await gateways.start({"well": realm}, tenants={"lost": {"backend": "well", "realm": "missing"}})
    for _ in range(50):
        assert (await client.of("lost").get("/idm/users")).status == 503
    assert await client.read("/idm/users") == []
