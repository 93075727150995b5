"""Creating, changing and deleting tenants."""

import asyncio
import json
from collections import Counter

import pytest

from tests.backends.keycloak.proxy import lose_answer, refuse
from tests.gateway.tenants.helpers import discovering, realms_of, through
from tests.servers.process import free_port
from tests.servers.site import ADMIN, INTEGRATOR, MANAGER, PASSWORD

MAIL = {
    "host": "mail.example.com",
    "port": 587,
    "from": "id@example.com",
    "username": "id",
    "enableAuthentication": True,
}


@pytest.fixture(params=["embedded", pytest.param("keycloak", marks=pytest.mark.slow)])
def host(request, tmp_path):
    if request.param == "embedded":
        return {"type": "embedded", "url": f"sqlite:///{tmp_path}/hosted.db"}
    return discovering(request.getfixturevalue("keycloak"))


async def create(system, name, **fields):
    return await system.call("POST", "/system/tenants", {"name": name, "adminPassword": PASSWORD} | fields)


async def test_the_life_of_a_tenant(gateways, ops, host, name):
    system = await gateways.start(ops, backends={"host": host})
    one = f"/system/tenants/{name}"
    created = await create(system, name, backend="host", description="Über & Co", adminEmail="a@example.com")
    assert created.expect(201).headers["Location"].endswith(one)

    admin = await system.of(name).log_in("admin")
    me = await admin.read("/idm/me")
    assert {ADMIN, MANAGER, "YUUVIS_DEFAULT"} <= set(me["roles"])
    assert (INTEGRATOR in me["roles"], me["email"]) == (False, "a@example.com")
    shown = {"name": name, "backend": "host", "enabled": True, "description": "Über & Co"}
    assert await admin.read("/admin/tenant") == await system.read(one) == shown
    assert shown | {"systems": {"ips": True}} in await system.read("/system/tenants?withSystems=true")

    ann = await system.of(name).add("ann")
    await system.of(name).patch(ann, username="anne")
    assert await system.of(name).as_user("anne").gets_in(), "no name is required, and renaming is allowed"

    (await system.call("PUT", one, shown | {"displayNameHTML": "<b>Ü</b>"})).expect(200)
    steps = [{"op": "replace", "path": "/enabled", "value": False}, {"op": "remove", "path": "/description"}]
    patched = (await system.call("PATCH", one, steps)).expect(201).json
    assert patched == {"name": name, "backend": "host", "enabled": False, "displayNameHTML": "<b>Ü</b>"}
    assert [await caller.gets_in() for caller in (admin, admin.as_user("anne"))] == [False, False]
    assert (await system.of(name).get("/idm/users")).problem == (403, "tenant_disabled")
    assert await system.read(f"{one}/users/count") == 2

    (await system.call("PATCH", one, {"enabled": True})).expect(201)
    assert [await caller.gets_in() for caller in (admin, admin.as_user("anne"))] == [False, True]

    for same in (name, name.upper(), "ops"):
        assert (await create(system, same, backend="host")).problem == (409, "tenant_exists")
    (await system.call("DELETE", one)).expect(204)
    assert (await system.get(one)).problem == (404, "tenant_not_found")
    assert not await admin.as_user("anne").gets_in()

    (await create(system, name, backend="host")).expect(201)
    assert [user["username"] for user in await system.read(f"{one}/users")] == ["admin"]


async def test_a_created_tenant_is_served_after_a_restart(gateways, tenants):
    (await create(await gateways.start(tenants), "new", backend="acme")).expect(201)
    assert await (await gateways.start(tenants)).of("new").as_user("admin").gets_in()


async def test_a_declared_tenant_is_never_deleted_nor_its_leftovers_handed_on(gateways, tenants, acme):
    await acme.add("ann")
    assert (await acme.call("DELETE", "/system/tenants/acme")).problem == (409, "tenant_declared")
    assert (await acme.call("PATCH", "/system/tenants/ops", {"enabled": False})).status == 409

    without_acme = await gateways.start({"ops": tenants["ops"]})
    assert (await create(without_acme, "acme", backend="ops")).problem == (409, "tenant_exists")
    assert await (await gateways.start(tenants)).as_user("ann").gets_in()


async def test_a_bad_request_names_its_field_and_leaves_nothing(acme):
    before = await acme.read("/system/tenants")
    for field, value in [
        *(("name", name) for name in ["", "..", "a/b", " a", "*", "a\n", "x" * 256, 7]),
        ("backend", "nowhere"),
        ("adminEmail", "nobody"),
        ("adminPassword", ""),
        ("description", "a\x00"),
        ("emailSettings", MAIL),
        ("enabled", "yes"),
    ]:
        body = {"name": "new", "backend": "acme", field: value}
        assert (await acme.call("POST", "/system/tenants", body)).expect(400).json["field"] == field
    for patch in [
        {"name": "other"},
        {"enabled": None},
        [{"op": "move", "path": "/description"}],
        [{"op": "replace", "path": "/description"}],
        [{"op": "replace", "path": "/colour", "value": 1}],
        [7],
        "text",
    ]:
        (await acme.call("PATCH", "/system/tenants/acme", patch)).expect(400)
    assert (await create(acme, "new")).problem == (409, "no_room")
    assert await acme.read("/system/tenants") == before


async def test_a_client_of_some_tenants_sees_those_and_creates_none(gateways, tenants):
    clients = {"limited": {"secret": "l", "tenants": ["acme", "new"], "roles": [INTEGRATOR]}}
    limited = await (await gateways.start(tenants, clients=clients)).as_client("limited", "l")

    assert [tenant["name"] for tenant in await limited.read("/system/tenants")] == ["acme"]
    assert (await create(limited, "new", backend="acme")).status == 403
    assert (await limited.get("/system/profile")).status == 403
    assert (await limited.fetch("POST", "/manage/refresh")).status == 403


async def test_concurrent_creations_fill_both_instances_and_no_more(
    gateways, ops, keycloak, second_keycloak, name
):
    dead = keycloak.backend | {
        "url": f"http://127.0.0.1:{free_port()}",
        "discover": True,
        "max_tenants": 1000,
    }
    backends = {"one": discovering(keycloak, room=1), "two": discovering(second_keycloak, room=2)}
    system = await gateways.start(ops, backends=backends | {"dead": dead})

    answers = await asyncio.gather(*(create(system, f"{name}-first") for _ in range(2)))
    assert sorted(answer.status for answer in answers) == [201, 409]
    assert f"{name}-first" in realms_of(second_keycloak) - realms_of(keycloak), "it had the most room"

    answers = await asyncio.gather(*(create(system, f"{name}-{n}") for n in range(4)))
    assert Counter(answer.status for answer in answers) == {201: 2, 503: 2}
    placed = [
        sum(realm.startswith(name) for realm in realms_of(server)) for server in (keycloak, second_keycloak)
    ]
    assert placed == [1, 2]

    full = await create(await gateways.start(ops, backends=backends), f"{name}-last")
    assert full.problem == (409, "no_room")
    assert "max_tenants" in full.json["detail"]


async def test_a_failed_creation_leaves_nothing(gateways, ops, keycloak, proxy, name):
    system = await gateways.start(ops, backends={"kc": discovering(keycloak, **through(proxy))})
    failures = [
        lambda call: lose_answer if (call.method, call.path) == ("POST", "/admin/realms") else None,
        lambda call: refuse if call.is_write and "role-mappings" in call.path else None,
    ]
    for proxy.choose in failures:
        assert (await create(system, name)).problem == (503, "backend_unavailable")
        assert name not in realms_of(keycloak)
        assert (await system.get(f"/system/tenants/{name}")).status == 404
    for unfit in ("master", "MASTER", "a?b"):
        (await create(system, unfit)).expect(400)


async def test_mail_settings_change_one_by_one_and_never_show_the_password(gateways, ops, keycloak, name):
    system = await gateways.start(
        ops, backends={"kc": discovering(keycloak, login_client_id="gateway-login")}
    )
    one = f"/system/tenants/{name}"
    (await create(system, name, emailSettings=MAIL | {"password": "hunter2"})).expect(201)
    assert await system.of(name).as_user("admin").gets_in(), "the realm has the client for password checks"

    step = {"op": "replace", "path": "/emailSettings/fromDisplayName", "value": "Acme"}
    assert (await system.call("PATCH", one, [step])).expect(201).json["emailSettings"] == MAIL | {
        "fromDisplayName": "Acme"
    }
    (await system.call("PUT", one, await system.read(one))).expect(200)
    assert keycloak.admin("GET", name)["smtpServer"]["password"], "it is still stored"

    elsewhere = await system.call("PATCH", one, {"emailSettings": {"host": "other.example.com"}})
    assert "password given again" in elsewhere.expect(400).json["detail"]

    bare = {"host": "other.example.com", "from": "id@example.com"}
    for patch, shown in [
        ({"emailSettings": {"fromDisplayName": None, "enableSSL": None}}, MAIL),
        (
            [{"op": "replace", "path": "/emailSettings", "value": bare}],
            bare | {"enableAuthentication": False},
        ),
        (
            {"emailSettings": {"username": "id", "password": "x"}},
            bare | {"username": "id", "enableAuthentication": True},
        ),
        ({"emailSettings": None}, None),
    ]:
        assert (await system.call("PATCH", one, patch)).expect(201).json.get("emailSettings") == shown


async def test_a_change_leaves_the_realms_other_settings_alone(gateways, keycloak):
    realm = keycloak.new_tenant(oauth2DeviceCodeLifespan=77, attributes={"cibaExpiresIn": "99"})
    before = keycloak.admin("GET", realm.name)
    system = await gateways.start_for(realm)
    (await system.call("PATCH", f"/system/tenants/{realm.name}", {"description": "Acme"})).expect(201)
    assert keycloak.admin("GET", realm.name) == before | {"displayName": "Acme"}


@pytest.mark.parametrize(
    ("method", "path", "body"), [("POST", "/users", {"username": "ann"}), ("PUT", "", {})]
)
async def test_a_write_that_a_deletion_overtakes_leaves_nothing_behind(acme, method, path, body):
    (await create(acme, "new", backend="acme")).expect(201)

    async def late_body():
        yield b" "
        (await acme.call("DELETE", "/system/tenants/new")).expect(204)
        yield json.dumps(body).encode()

    late = await acme.fetch(method, f"/api/system/tenants/new{path}", data=late_body(), expect100=True)
    assert late.problem == (404, "tenant_not_found")
    (await create(acme, "new", backend="acme")).expect(201)


async def test_a_held_back_write_does_not_outlive_the_disabling_of_its_tenant(acme):
    await acme.add("ann", roles=[ADMIN])
    admin = await acme.log_in("ann")

    async def late_body():
        yield b" "
        (await acme.call("PATCH", "/system/tenants/acme", {"enabled": False})).expect(201)
        yield b'{"username": "bob"}'

    assert (await admin.fetch("POST", "/api/admin/users", data=late_body(), expect100=True)).status == 401


async def test_a_service_account_needs_only_the_documented_rights(gateways, ops, keycloak, name):
    client = {"clientId": name, "secret": "s3cret", "serviceAccountsEnabled": True}
    account = keycloak.admin(
        "GET", f"master/clients/{keycloak.admin('POST', 'master/clients', client)}/service-account-user"
    )
    keycloak.admin(
        "POST",
        f"master/users/{account['id']}/role-mappings/realm",
        [keycloak.admin("GET", "master/roles/create-realm")],
    )
    [master] = keycloak.admin("GET", "master/clients", clientId="master-realm")
    view_realm = keycloak.admin("GET", f"master/clients/{master['id']}/roles/view-realm")
    keycloak.admin("POST", f"master/users/{account['id']}/role-mappings/clients/{master['id']}", [view_realm])
    backend = {
        "type": "keycloak",
        "url": keycloak.url,
        "client_id": name,
        "client_secret": "s3cret",
        "timeout": "30s",
    }
    system = await gateways.start(ops, backends={"kc": backend | {"discover": True}})

    (await create(system, name)).expect(201)
    assert await system.of(name).as_user("admin").gets_in()
    assert [tenant["name"] for tenant in await system.read("/system/tenants")] == ["ops", name]
    (await system.call("PATCH", f"/system/tenants/{name}", {"description": "New"})).expect(201)
    (await system.call("DELETE", f"/system/tenants/{name}")).expect(204)
    assert name not in realms_of(keycloak)
