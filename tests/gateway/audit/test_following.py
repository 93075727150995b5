"""A follower misses nothing, or is told so."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from idgate.gateway.state.trail import store
from tests.commands.running import idgate
from tests.gateway.audit.helpers import Follower, summary
from tests.gateway.conftest import Gateways
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import ADMIN, INTEGRATOR

EXPIRED = (410, "cursor_expired")


@pytest.fixture
def quick_rounds(monkeypatch):
    monkeypatch.setattr(store, "SECONDS_BETWEEN_ROUNDS", 0.05)


def names(events):
    return [event["user"]["username"] for event in events]


async def test_pages_and_filters_in_both_orders(acme):
    ids = [await acme.add(name, password=None) for name in "abcde"]
    await acme.of("globex").add("other", password=None)
    await acme.call("POST", "/admin/users", {"username": "a"})

    assert names(await Follower(acme).news(max=2)) == [*"abcdea"]
    assert names(await Follower(acme).news(max=2, order="newest")) == [*"aedcba"]
    assert names(await Follower(acme).news(userId=ids[1])) == ["b"]
    assert names(await Follower(acme).news(result="refused")) == ["a"]
    assert await Follower(acme, "/system/tenants/acme/events").news() == await Follower(acme).news()
    assert names(await Follower(acme, "/system/events").news(max=3)) == [*"abcde", "other", "a"]
    [only] = await Follower(acme.of("globex")).news()
    assert only["cursor"].startswith("1-")  # which tells nothing of how busy acme is
    for query in ("after=7", "after=1-1-1", "max=0", "max=1001", "order=up", "userId=%00"):
        assert (await acme.get(f"/admin/events?{query}")).status == 400


async def test_a_follower_misses_nothing_while_two_replicas_write(gateways, postgresql, sqlite, tmp_path):
    (tmp_path / "second").mkdir()
    second, tenants = Gateways(tmp_path / "second", gateways.session), {"acme": sqlite.new_tenant()}
    state = {"url": postgresql.new_database()}
    replicas = [await each.start(tenants, state=state) for each in (gateways, second)]
    try:
        writing = asyncio.gather(*(replicas[n % 2].add(f"user{n}", password=None) for n in range(40)))
        follower, seen = Follower(replicas[0]), []
        while not writing.done():
            follower.caller = replicas[len(seen) % 2]
            seen += await follower.news(max=7)
        seen += await follower.news()
    finally:
        await second.stop()

    assert sorted(event["user"]["id"] for event in seen) == sorted(writing.result())
    assert [event["time"] for event in seen] == sorted(event["time"] for event in seen)


async def test_old_events_go_and_a_cursor_from_before_them_is_refused(gateways, tenants, quick_rounds):
    acme = await gateways.start(tenants)
    await acme.add("ann", password=None)
    slow, current = Follower(acme), Follower(acme)
    await slow.news()
    await acme.add("bob", password=None)
    await current.news()
    acme = current.caller = await gateways.start(tenants, audit={"keep_for": "50ms"})

    async def is_empty():
        return not await Follower(acme).news()

    await eventually(is_empty)
    assert (await acme.get(f"/admin/events?after={slow.cursor}")).problem == EXPIRED
    acme = current.caller = await gateways.start(tenants)
    await acme.add("cy", password=None)
    assert names(await current.news()) == ["cy"]


async def test_a_cursor_from_after_a_restored_copy_is_refused(gateways, tenants, tmp_path):
    def copy(source, target):
        with (
            closing(sqlite3.connect(tmp_path / source)) as a,
            closing(sqlite3.connect(tmp_path / target)) as b,
        ):
            a.backup(b)

    follower = Follower(await gateways.start(tenants))
    copy("state.db", "copy.db")
    await follower.caller.add("ann", password=None)
    await follower.news()
    await gateways.stop()
    copy("copy.db", "state.db")

    acme = await gateways.start(tenants)
    for name in ("bob", "cy"):
        assert (await acme.get(f"/admin/events?after={follower.cursor}")).problem == EXPIRED
        await acme.add(name, password=None)


async def test_a_restore_is_told_to_a_follower_who_had_not_seen_what_it_loses(gateways, tenants, tmp_path):
    async def state(command):
        arguments = ("state", command, tmp_path / "backup", "-c", tmp_path / "idgate.yaml")
        (await asyncio.to_thread(idgate, *arguments)).expect(0)

    acme = await gateways.start(tenants)
    await acme.add("ann", password=None), await acme.add("bob", password=None)
    paths = ["/system/tenants/acme/events", "/system/tenants/globex/events", "/system/events"]
    await state("backup")
    for turn in range(2):  # the second time, of cursors from after a restore
        cursors = {path: (await acme.read(path))["next"] for path in paths}
        await acme.add(f"lost{turn}", password=None)
        await gateways.stop()
        await state("restore")

        acme = await gateways.start(tenants)
        for path, cursor in cursors.items():
            assert (await acme.get(f"{path}?after={cursor}")).problem == EXPIRED
        anew, without_events = Follower(acme), Follower(acme.of("globex"))
        assert (names(await anew.news(max=1)), await without_events.news()) == (["ann", "bob"], [])
    await acme.add("cy", password=None), await acme.of("globex").add("dee", password=None)
    assert names(await anew.news() + await without_events.news()) == ["cy", "dee"]


async def test_a_tenant_sees_nothing_of_one_that_had_its_name(gateways, tenants, sqlite):
    limited = {"secret": "s", "tenants": ["new"], "roles": [INTEGRATOR]}
    acme = await gateways.start(tenants, clients={"limited": limited})
    new, creation = acme.of("new"), {"name": "new", "backend": "acme"}
    (await acme.call("POST", "/system/tenants", creation)).expect(201)
    old = Follower(new)
    await old.news()
    await new.add("ann", password=None), await acme.add("bob", password=None)
    (await acme.call("DELETE", "/system/tenants/new")).expect(204)
    (await acme.call("POST", "/system/tenants", creation)).expect(201)

    for follower in (
        Follower(new),
        Follower(await acme.as_client("limited", "s"), "/system/tenants/new/events"),
    ):
        assert await follower.summary() == [("tenant.create", "new", "", "ok")]
    assert len(await Follower(new).news(order="newest")) == 1
    assert (await new.get(f"/admin/events?after={old.cursor}")).problem == EXPIRED

    moved = await gateways.start(
        tenants | {"acme": sqlite.new_tenant().with_backend(url="sqlite:///other.db")}
    )
    assert await Follower(moved).summary() == [("tenant.move", None, "", "ok")]
    whole = await Follower(moved, "/system/events").news()
    assert names(event for event in whole if "user" in event) == ["ann", "bob"]


async def test_a_request_that_outlasts_a_move_stays_out_of_the_new_trail(acme, gateways, tenants, sqlite):
    await acme.add("boss", roles=[ADMIN])
    moved, begun = asyncio.Event(), asyncio.Semaphore(0)

    async def held_back(body):
        yield b" "
        await acme.read("/admin/users/count")  # a request later, this one has found its tenant
        begun.release()
        await moved.wait()
        yield body

    boss = await acme.log_in("boss")
    assert await boss.gets_in()
    writes = [
        asyncio.create_task(caller.fetch("POST", "/api/admin/users", data=held_back(body)))
        for caller, body in ((acme, b'{"username": "ann"}'), (boss, b"{"))
    ]
    for _ in writes:
        await begun.acquire()
    gateways.write(tenants | {"acme": sqlite.new_tenant().with_backend(url="sqlite:///other.db")})
    (await acme.fetch("POST", "/manage/refresh")).expect(200)
    moved.set()

    assert [(await write).status for write in writes] == [201, 400]
    assert await Follower(acme).summary() == [("tenant.move", None, "", "ok")]
    whole = await Follower(acme, "/system/events").news()
    assert [event["formerTenant"] for event in whole[-2:]] == ["acme", "acme"]


async def test_what_cannot_be_recorded_is_not_done_unless_it_locks_out(gateways, tenants, tmp_path):
    acme = await gateways.start(tenants, state={"timeout": "100ms"})
    one, follower = f"/admin/users/{await acme.add('ann', password=None)}", Follower(acme)
    await follower.news()

    with closing(sqlite3.connect(tmp_path / "state.db", isolation_level=None)) as database:
        database.execute("begin immediate")
        assert (await acme.call("PATCH", one, {"lastName": "Lee"})).problem == (503, "state_unavailable")
        await acme.call("PATCH", one, {"enabled": False})

    user = await acme.read(one)
    assert (user["enabled"], "lastName" in user) == (False, False)
    assert [(event["result"], *summary(event)[2:]) for event in await follower.news()] == [
        ("failed", "lastName", "state_unavailable"),
        ("unknown", "enabled", "partially_applied"),
    ]
