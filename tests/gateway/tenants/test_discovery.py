"""Realms as tenants without a word in the configuration."""

import asyncio
import os

import jwt

from tests.backends.keycloak.proxy import lose_request
from tests.gateway.tenants.helpers import discovering, eventually, realms_of, through
from tests.servers.site import PASSWORD


async def test_a_realm_is_found_at_start_on_demand_and_on_an_interval(gateways, ops, keycloak):
    at_start = keycloak.new_tenant().name
    system = await gateways.start(ops, backends={"kc": discovering(keycloak)})
    await system.of(at_start).add("ann")
    assert (
        await system.with_token(keycloak.token(at_start, "ann", PASSWORD)["access_token"]).of(None).gets_in()
    )
    assert (await system.get("/system/tenants/master/users")).status == 404

    system = await gateways.start(ops, backends={"kc": discovering(keycloak)}, discovery={"interval": "1d"})
    await system.read("/system/tenants")
    on_demand = keycloak.new_tenant().name
    assert await system.of(on_demand).read("/idm/users") == []

    system = await gateways.start(
        ops, backends={"kc": discovering(keycloak)}, discovery={"interval": "200ms"}
    )
    keycloak.admin("DELETE", on_demand)

    async def is_gone():
        return (await system.of(on_demand).get("/idm/users")).status == 404

    await eventually(is_gone)


async def test_a_known_tenant_of_an_instance_that_is_down_is_503_and_keeps_its_name(
    gateways, ops, keycloak, proxy
):
    name, backends = keycloak.new_tenant().name, {"kc": discovering(keycloak, **through(proxy))}
    await (await gateways.start(ops, backends=backends)).of(name).read("/idm/users")

    proxy.choose = lambda call: lose_request
    system = await gateways.start(ops, backends=backends)
    assert (await system.of(name).get("/idm/users")).problem == (503, "backend_unavailable")
    assert (await system.of(name).as_user("ann").get("/idm/me")).status == 503
    assert {"name": name, "backend": "kc", "available": False} in await system.read("/system/tenants")
    elsewhere = await system.call("POST", "/system/tenants", {"name": name, "backend": "ops"})
    assert elsewhere.problem == (409, "tenant_exists")
    system = await gateways.start(ops, backends={"renamed": backends["kc"]})
    assert (await system.of(name).get("/idm/users")).status == 503

    proxy.choose = lambda call: None
    assert await system.of(name).read("/idm/users") == []


async def test_one_name_on_two_instances_is_served_only_if_the_file_says_from_which(
    gateways, ops, keycloak, second_keycloak
):
    first = keycloak.new_tenant()
    second_keycloak.new_tenant(first.name)
    keycloak.admin("POST", f"{first.name}/users", {"username": "ann"})
    backends = {"one": discovering(keycloak), "two": discovering(second_keycloak)}

    system = await gateways.start(ops, backends=backends)
    assert (await system.fetch("POST", "/manage/refresh")).json["conflicts"][first.name] == ["one", "two"]
    for method in ("GET", "DELETE"):
        assert (await system.call(method, f"/system/tenants/{first.name}")).problem == (
            503,
            "tenant_ambiguous",
        )
    assert (await system.fetch("GET", "/readyz")).json["conflicts"] >= 1

    system = await gateways.start(ops | {first.name: first}, backends=backends)
    assert await system.of(first.name).read("/admin/users/count") == 1

    system = await gateways.start(ops | {"acme": first}, backends=backends)
    assert (await system.fetch("GET", f"/admin/realms/{first.name}/users/count")).json == 1
    assert (await system.call("DELETE", f"/system/tenants/{first.name}")).status == 503
    assert (await system.fetch("POST", "/manage/refresh")).json["conflicts"][first.name] == ["acme", "two"]


async def test_a_declared_realm_is_not_also_a_tenant_under_its_own_name(gateways, keycloak):
    realm = keycloak.new_tenant()
    system = await gateways.start({"acme": realm.with_backend(discover=True).with_tenant(read_only=True)})

    for method in ("GET", "DELETE"):
        assert (await system.call(method, f"/system/tenants/{realm.name}")).status == 404
    assert (await system.call("DELETE", "/system/tenants/acme")).problem == (409, "tenant_declared")
    assert (await system.call("PATCH", "/system/tenants/acme", {"enabled": False})).problem == (
        403,
        "read_only",
    )


async def test_requests_for_unknown_tenants_share_one_listing(gateways, ops, keycloak, proxy, monkeypatch):
    monkeypatch.setattr("idgate.gateway.routing.station._SECONDS_BETWEEN_DEMANDS", 3600)
    backends = {"kc": discovering(keycloak, **through(proxy))}
    system = await gateways.start(ops, backends=backends, discovery={"interval": "1d"})
    await system.read("/system/tenants")
    proxy.calls.clear()

    for _ in range(3):
        callers = [system.of(f"unknown-{n}").as_user("ann") for n in range(30)]
        callers += [system.with_token(jwt.encode({"iss": f"unknown-{n}"}, "k" * 32)) for n in range(30)]
        assert not any(await asyncio.gather(*(caller.gets_in() for caller in callers)))
    assert proxy.count("/admin/realms?") == 1


async def test_discovery_is_one_call_however_many_realms_there_are(gateways, ops, keycloak, proxy):
    """IDGATE_TEST_KEYCLOAK_REALMS=100 tries it on a full instance."""
    wanted = int(os.environ.get("IDGATE_TEST_KEYCLOAK_REALMS", "3"))
    for _ in range(wanted - len(realms_of(keycloak))):
        keycloak.new_tenant()
    backends = {"kc": discovering(keycloak, **through(proxy))}
    system = await gateways.start(ops, backends=backends, discovery={"interval": "1d"})
    await system.read("/system/tenants")
    proxy.calls.clear()

    listed = {tenant["name"] for tenant in await system.read("/system/tenants")}
    assert len(listed) > wanted
    assert len([call for call in proxy.calls if call.is_admin and "/master/" not in call.path]) == 1
    (
        await system.call(
            "POST", "/system/tenants", {"name": f"after-{len(listed)}", "adminPassword": PASSWORD}
        )
    ).expect(201)
    assert await system.of(f"after-{len(listed)}").as_user("admin").gets_in()


async def test_odd_mail_settings_keep_nobody_out(gateways, keycloak):
    realm = keycloak.new_tenant(
        smtpServer={"host": "mail", "from": "a@example.com", "port": "99999", "ssl": "perhaps"}
    )
    acme = await gateways.start_for(realm)
    assert (await acme.read("/admin/tenant"))["emailSettings"] == {"host": "mail", "from": "a@example.com"}
