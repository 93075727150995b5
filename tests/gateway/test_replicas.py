"""Two gateways on one PostgreSQL."""

import asyncio
import threading
from dataclasses import replace
from types import SimpleNamespace

import psycopg
import pytest
from pydantic import SecretStr

from idgate.gateway.state import changes
from idgate.gateway.state.database import SCHEMA
from idgate.support.database import Database, DatabaseDown, lock_for_transaction
from tests.gateway.conftest import Gateways
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import ADMIN, OTHER_PASSWORD, PASSWORD


@pytest.fixture
async def replicas(gateways, postgresql, sqlite, slapd, tmp_path):
    """They start together on an empty database, and their caches would last for an hour."""
    (tmp_path / "second").mkdir()
    both = [gateways, Gateways(tmp_path / "second", gateways.session)]
    tenants = {"acme": sqlite.new_tenant(), "corp": slapd.new_tenant()}
    sections = {"state": {"url": postgresql.new_database()}, "cache": {"ttl": "1h"}}
    one, two = await asyncio.gather(*(each.start(tenants, **sections) for each in both))
    yield SimpleNamespace(one=one, two=two, gateways=both, tenants=tenants, sections=sections)
    await both[1].stop()


def at(replica, caller):
    return replace(caller, url=replica.url)


async def a_second_later():
    """The promise itself: no request is answered from knowledge that is older."""
    await asyncio.sleep(1)


async def test_writes_revocations_and_new_tenants_hold_in_the_other_within_a_second(replicas, monkeypatch):
    one, two = replicas.one, at(replicas.two, replicas.one)
    ann, bob = await one.add("ann"), await one.add("bob")
    token, remembered = at(two, await one.log_in("bob")), two.as_user("bob")

    async def view():
        users, roles = await two.read("/idm/users"), await two.read("/idm/roles")
        names = (await two.read(f"/idm/users/{ann}")).get("lastName"), users[0].get("lastName"), len(roles)
        return (
            *names,
            (await two.user_ro("ann")).get("endDate"),
            await token.gets_in(),
            await remembered.gets_in(),
        )

    assert await view() == (None, None, 6, None, True, True)
    assert (await two.get("/system/tenants/new")).status == 404
    monkeypatch.setattr(changes, "SECONDS_BETWEEN_READINGS", 3600)  # even if it is too busy to follow
    await one.patch(ann, lastName="Lee", endDate="2099-01-01T00:00:00Z")
    await one.patch(bob, password=OTHER_PASSWORD)
    (await one.call("POST", "/admin/roles", {"name": "pilot"})).expect(201)
    await a_second_later()
    assert await view() == ("Lee", "Lee", 7, "2099-01-01T00:00:00.000Z", False, False)


async def test_a_new_tenant_its_deletion_and_a_reload_reach_the_other(replicas, monkeypatch):
    one, two = replicas.one, replicas.two
    assert (await two.get("/system/tenants/new")).status == 404
    creations = [
        each.call("POST", "/system/tenants", {"name": "new", "backend": "acme"}) for each in (one, two)
    ]
    assert sorted(answer.status for answer in await asyncio.gather(*creations)) == [201, 409]
    assert [await each.of("new").read("/admin/users/count") for each in (one, two)] == [1, 1]

    (await one.call("DELETE", "/system/tenants/new")).expect(204)
    # It is the other's reload that counts here, not its own watch on the file.
    monkeypatch.setattr("idgate.gateway.routing.reloading._SECONDS_BETWEEN_LOOKS", 3600)
    await a_second_later()
    assert (await two.get("/system/tenants/new")).status == 404
    replicas.gateways[1].write({"acme": replicas.tenants["acme"]}, **replicas.sections)
    (await one.fetch("POST", "/manage/refresh")).expect(200)

    async def has_reloaded():
        return (await two.get("/system/tenants/corp")).status == 404

    await eventually(has_reloaded)


async def test_writes_take_turns_across_replicas(replicas):
    both = [each.of("corp") for each in (replicas.one, replicas.two)]
    claims = [
        both[n % 2].call("POST", "/admin/users", {"username": f"user{n}", "email": "a@b.c"})
        for n in range(10)
    ]
    assert sorted(answer.status for answer in await asyncio.gather(*claims)) == [201] + [409] * 9

    path = f"/admin/users/{await both[0].add('counter', lastName='0')}"

    async def count_up(client):
        for _ in range(5):
            while True:
                read = await client.get(path, headers={"Cache-Control": "no-cache"})
                body, unchanged = (
                    {"lastName": str(int(read.json["lastName"]) + 1)},
                    {"If-Match": read.headers["ETag"]},
                )
                if (await client.call("PATCH", path, body, headers=unchanged)).status == 200:
                    break

    await asyncio.gather(*map(count_up, both * 2))
    await a_second_later()
    assert [(await each.read(path))["lastName"] for each in both] == ["20", "20"]


async def test_a_replica_without_its_database_says_so_and_trusts_nothing_that_it_remembers(
    replicas, postgresql, behind_the_gateway
):
    one = replicas.one
    ann = await one.add("ann", roles=[ADMIN])
    token, people = await one.log_in("ann"), await behind_the_gateway("acme", replicas.tenants["acme"])
    await token.read("/idm/me")

    await asyncio.to_thread(postgresql.halt)
    try:
        await people.change(await people.directory.get_user(ann), last_name="Lee")
        await a_second_later()
        assert (await one.fetch("GET", "/readyz")).expect(503).json["state"] == "down"
        assert (await one.as_user("ann").read("/idm/me"))["lastName"] == "Lee"
        assert (await one.get(f"/idm/users/{ann}")).headers["Cache-Status"] == "idgate; fwd=miss"
        assert (await token.get("/idm/me")).problem == (503, "state_unavailable")
        assert (await one.call("PATCH", f"/admin/users/{ann}", {"lastName": "Fox"})).problem == (
            503,
            "state_unavailable",
        )
    finally:
        await asyncio.to_thread(postgresql.resume)

    async def is_ready():
        return (await one.fetch("GET", "/readyz")).status == 200

    await eventually(is_ready)
    assert (await token.read("/idm/me"))["lastName"] == "Lee"


async def test_a_replica_that_has_missed_a_part_of_the_log_starts_over(replicas):
    one, two = replicas.one, replicas.two
    ann = await one.add("ann")
    token = await two.log_in("ann", PASSWORD)
    await token.read("/idm/me")

    def as_if_pruned():
        with psycopg.connect(replicas.sections["state"]["url"]) as connection:
            connection.execute("insert into gateway_revocations values ('acme', %s, 9e15)", [ann])
            connection.execute("update gateway_changes set number = number + 1000")

    await asyncio.to_thread(as_if_pruned)
    await a_second_later()
    assert not await token.gets_in()


async def test_a_replica_that_freezes_inside_a_transaction_loses_its_locks(postgresql):
    database = await asyncio.to_thread(
        Database, SecretStr(postgresql.new_database().replace("://", "+psycopg://")), SCHEMA, timeout=0.3
    )
    has_the_lock, may_go_on = threading.Event(), threading.Event()

    def freeze(connection):
        lock_for_transaction(connection, 1)
        has_the_lock.set()
        may_go_on.wait(30)

    frozen = asyncio.create_task(database.write(freeze))
    await asyncio.to_thread(has_the_lock.wait)
    await database.write(lambda connection: lock_for_transaction(connection, 1), patience=10)
    may_go_on.set()
    with pytest.raises(DatabaseDown):
        await frozen
    await database.close()


async def test_writes_on_one_replica_that_race_a_deletion_on_the_other_leave_nothing_behind(replicas):
    one, two, tenant = replicas.one, replicas.two, {"name": "new", "backend": "acme"}
    for _ in range(3):
        (await one.call("POST", "/system/tenants", tenant)).expect(201)
        await a_second_later()
        writes = [two.call("POST", "/system/tenants/new/users", {"username": f"user{n}"}) for n in range(8)]
        deletion, *_ = await asyncio.gather(one.call("DELETE", "/system/tenants/new"), *writes)
        deletion.expect(204)
    (await one.call("POST", "/system/tenants", tenant)).expect(201)
