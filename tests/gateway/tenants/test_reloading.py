"""Changing the configuration of a running gateway."""

import asyncio
import shutil
import sqlite3
from collections import Counter
from contextlib import closing

from tests.callers import API
from tests.gateway.tenants.helpers import discovering, eventually
from tests.servers.site import PASSWORD


async def refresh(system):
    return await system.fetch("POST", "/manage/refresh")


async def test_tenants_and_clients_come_and_go_and_the_rest_keeps_its_cache(gateways, tenants, acme, sqlite):
    await acme.add("ann")
    ann = await acme.log_in("ann")
    await acme.read("/idm/users")

    changed = {"acme": tenants["acme"], "new": sqlite.new_tenant()}
    gateways.write(changed, clients={"billing": {"secret": "b", "tenants": ["new"]}}, cache={"ttl": "1s"})
    assert (await refresh(acme)).expect(200).json == {
        "tenants": 2,
        "conflicts": {},
        "restartRequired": ["cache"],
    }

    assert await (await acme.as_client("billing", "b")).of("new").read("/idm/users") == []
    assert (await acme.of("globex").get("/idm/users")).status == 404
    assert (await ann.get("/idm/users")).headers["Cache-Status"] == "idgate; hit"


async def test_a_bad_file_keeps_the_old_routing_and_is_reported(gateways, tenants, acme):
    gateways.write(tenants | {"acme": tenants["acme"].with_tenant(sytem=True)})
    answer = await refresh(acme)

    assert answer.problem == (400, "configuration_rejected")
    assert "did you mean 'system'" in answer.json["detail"]
    assert await acme.read("/idm/users") == []
    assert (await acme.fetch("GET", "/readyz")).json.items() >= {
        "status": "degraded",
        "configuration": "rejected",
    }.items()

    gateways.write(tenants)
    (await refresh(acme)).expect(200)
    assert (await acme.fetch("GET", "/readyz")).json["configuration"] == "current"


async def test_a_tenant_that_points_elsewhere_loses_its_cache_and_its_tokens(
    gateways, tenants, acme, tmp_path
):
    user_id = await acme.add("ann")
    token = await acme.log_in("ann")
    await token.read("/idm/me")
    # A copy has the same ids, so nothing but the move can end the token.
    with (
        closing(sqlite3.connect(tmp_path / "users.db")) as source,
        closing(sqlite3.connect(tmp_path / "copy.db")) as copy,
    ):
        source.backup(copy)
    await acme.patch(user_id, lastName="Only in the original")
    await token.read("/idm/me")

    gateways.write(tenants | {"acme": tenants["acme"].with_backend(url=f"sqlite:///{tmp_path}/copy.db")})
    (await refresh(acme)).expect(200)
    assert "lastName" not in await acme.read(f"/idm/users/{user_id}")
    assert (await token.gets_in(), await acme.as_user("ann").gets_in()) == (False, True)

    gateways.write(tenants)
    (await refresh(acme)).expect(200)
    assert not await token.gets_in(), "moving back revives nothing"


async def test_a_move_while_the_gateway_was_stopped_ends_the_tokens_too(gateways, tenants, tmp_path):
    server = {"public_url": "https://id.example.com"}
    acme = await gateways.start(tenants, server=server)
    await acme.add("ann")
    token = (await acme.log_in("ann")).authorization.removeprefix("Bearer ")
    await gateways.stop()
    shutil.copy(tmp_path / "users.db", tmp_path / "copy.db")

    acme = await gateways.start(
        {"acme": tenants["acme"].with_backend(url=f"sqlite:///{tmp_path}/copy.db")}, server=server
    )
    assert (await acme.with_token(token).gets_in(), await acme.as_user("ann").gets_in()) == (False, True)


async def test_a_request_in_flight_finishes_on_its_old_backend_and_the_next_read_sees_it(
    gateways, tenants, acme
):
    user_id = await acme.add("ann")
    ann = await acme.log_in("ann")

    async def body_that_ends_after_the_reload():
        yield b'{"lastName":'
        gateways.write(tenants | {"acme": tenants["acme"].with_backend(timeout="9s")})
        (await refresh(acme)).expect(200)
        await ann.read("/idm/me")
        yield b'"Lee"}'

    path = f"{API}/admin/users/{user_id}"
    (await acme.fetch("PATCH", path, data=body_that_ends_after_the_reload(), expect100=True)).expect(200)
    assert (await ann.read("/idm/me"))["lastName"] == "Lee"


async def test_a_swapped_link_and_a_changed_secret_file_are_noticed(gateways, tenants, tmp_path, monkeypatch):
    monkeypatch.setattr("idgate.gateway.routing.reloading._SECONDS_BETWEEN_LOOKS", 0.05)
    for version in ("one", "two"):
        (tmp_path / version).mkdir()
        (tmp_path / version / "secret").write_text(version)
    (tmp_path / "..data").symlink_to("one")
    clients = {"app": {"secret": "${file:..data/secret}", "tenants": "*"}}
    acme = await gateways.start(tenants, clients=clients)
    app = await acme.as_client("app", "one")

    async def refused(caller):
        return (await caller.get("/idm/users")).status != 200

    # As Kubernetes updates a mounted secret or config map.
    (tmp_path / "..next").symlink_to("two")
    (tmp_path / "..next").replace(tmp_path / "..data")
    await eventually(lambda: refused(app))
    assert not await refused(await acme.as_client("app", "two"))

    gateways.write({"ops": tenants["ops"]})
    await eventually(lambda: refused(acme))


async def test_a_new_instance_adds_room_without_a_restart(gateways, ops, keycloak, second_keycloak, name):
    keycloak.new_tenant()
    backends = {"one": discovering(keycloak, room=0)}
    system = await gateways.start(ops, backends=backends)
    assert (await system.call("POST", "/system/tenants", {"name": name})).problem == (409, "no_room")

    gateways.write(ops, backends=backends | {"two": discovering(second_keycloak, room=1)})
    (await refresh(system)).expect(200)
    (await system.call("POST", "/system/tenants", {"name": name})).expect(201)
    assert (await system.read(f"/system/tenants/{name}"))["backend"] == "two"


async def test_twenty_reloads_under_load_fail_no_request(gateways, ops, keycloak, second_keycloak):
    declared, found = keycloak.new_tenant(), second_keycloak.new_tenant().name

    def settings(number):
        """Both backends differ each time, so both are replaced."""
        timeout = f"{30 + number}s"
        tenants = ops | {"acme": declared.with_backend(timeout=timeout)}
        return {"placements": tenants, "backends": {"two": discovering(second_keycloak, timeout=timeout)}}

    system = await gateways.start(**settings(0))
    outcomes, reloading = Counter(), True

    async def load(tenant, realm, server):
        user_id = await system.of(tenant).add("ann")
        direct = system.of(tenant).with_token(server.token(realm, "ann", PASSWORD)["access_token"])
        callers = [direct, await direct.log_in("ann"), direct.as_user("ann")]
        while reloading:
            await system.of(tenant).patch(user_id, lastName=(name := f"n{outcomes[tenant]}"))
            users = await asyncio.gather(*(caller.read("/idm/me") for caller in callers))
            assert {user["lastName"] for user in users} == {name}
            outcomes[tenant] += 1

    async def has_begun():
        return len(outcomes) == 2

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(load("acme", declared.name, keycloak))
        tasks.create_task(load(found, found, second_keycloak))
        await eventually(has_begun)
        for number in range(1, 21):
            gateways.write(**settings(number))
            (await refresh(system)).expect(200)
        reloading = False
    assert min(outcomes.values()) > 2
