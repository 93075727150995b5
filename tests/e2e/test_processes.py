"""Workers and replicas as processes, some of which are killed."""

import asyncio
import itertools
import os
import signal
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace

import aiohttp
import pytest

from tests.callers import Caller, configuration
from tests.gateway.audit.helpers import Follower
from tests.gateway.tenants.helpers import eventually
from tests.servers.gateway import GatewayProcess
from tests.servers.process import accepts_connections
from tests.servers.site import Placement

pytestmark = pytest.mark.slow


@pytest.fixture
async def session():
    """Each request has a connection of its own, so that all workers get some."""
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(force_close=True)) as session:
        yield session


@pytest.fixture
def start(tmp_path):
    started = []

    async def start(settings):
        (folder := tmp_path / str(len(started))).mkdir()
        started.append(gateway := GatewayProcess(folder, settings))
        await asyncio.to_thread(gateway.start)
        return gateway

    yield start
    for gateway in started:
        gateway.stop()


async def workers_of(gateway, count):
    def started():
        return [event["pid"] for event in gateway.events() if event["event"] == "listening"]

    await asyncio.to_thread(gateway.process.wait_until, lambda: len(started()) >= count)
    return started()


async def metric(client, *parts):
    lines = (await client.fetch("GET", "/metrics")).body.decode().splitlines()
    return sum(
        float(line.split()[-1]) for line in lines if line[0] != "#" and all(part in line for part in parts)
    )


async def test_workers_share_writes_and_figures_and_one_that_dies_is_replaced(start, session, sqlite):
    gateway = await start(
        configuration({"acme": sqlite.new_tenant()}, server={"workers": 2}, cache={"ttl": "1h"})
    )
    first, second = await workers_of(gateway, 2)
    client = await Caller(session, gateway.url, tenant="acme").as_client()
    ann = await client.add("ann")
    token = await client.log_in("ann")

    async def in_each_worker(ask):
        answers = []
        for other in (first, second):
            os.kill(other, signal.SIGSTOP)
            try:
                answers.append(await ask())
            finally:
                os.kill(other, signal.SIGCONT)
        return answers

    assert await in_each_worker(token.gets_in) == [True, True]
    await client.patch(ann, enabled=False)
    await asyncio.sleep(1)
    assert await in_each_worker(token.gets_in) == [False, False]

    async def has_all_figures(workers=2):
        counted = await metric(client, "request_seconds_count", "/idm/me")
        return (counted, await metric(client, "idgate_workers")) == (4, workers)

    await eventually(has_all_figures)
    os.kill(first, signal.SIGKILL)
    await workers_of(gateway, 3)
    assert await metric(client, "request_seconds_count", "/idm/me") == 4
    assert await asyncio.to_thread(gateway.stop) == 0
    assert [event["event"] for event in gateway.events()].count("stopped") == 2


async def test_workers_end_with_their_supervisor_and_it_with_workers_that_cannot_start(start, sqlite):
    settings = configuration({"acme": sqlite.new_tenant()}, server={"workers": 2})
    gateway = await start(settings)
    await workers_of(gateway, 2)
    os.kill(gateway.process.process.pid, signal.SIGKILL)

    async def is_closed():
        return not await asyncio.to_thread(accepts_connections, int(gateway.url.rpartition(":")[2]))

    await eventually(is_closed)
    with pytest.raises(RuntimeError, match="cannot be created"):
        await start(settings | {"state": {"url": "sqlite:///no/such/folder.db"}})


async def test_killing_a_replica_among_concurrent_writers_loses_no_acknowledged_write(
    start, session, postgresql
):
    acme = Placement("acme", {"type": "embedded", "url": postgresql.new_database()}, {})
    settings = configuration(
        {"acme": acme}, state={"url": postgresql.new_database(), "secret": "shared"}, cache={"ttl": "1h"}
    )
    doomed, survivor = await asyncio.gather(start(settings), start(settings))
    first = await Caller(session, doomed.url, tenant="acme").as_client()
    second = replace(first, url=survivor.url)
    counter = f"/admin/users/{await first.add('counter', lastName='0')}"
    created, counted, numbers = [], [], itertools.count()

    async def write(client):
        name = f"user{next(numbers)}"
        await client.add(name, password=None)
        created.append(name)
        read = await client.get(counter)
        value, unchanged = int(read.json["lastName"]) + 1, {"If-Match": read.headers["ETag"]}
        if (await client.call("PATCH", counter, {"lastName": str(value)}, headers=unchanged)).status == 200:
            counted.append(value)

    async def keep_writing(client):
        with suppress(aiohttp.ClientError):
            while len(created) < 120:
                await write(client)

    async def is_half_way():
        return len(created) >= 50

    in_job = [{"loginId": f"job{number}", "password": "x" * (number % 10 == 0)} for number in range(300)]
    job = await first.start_job(added=in_job)
    writers = asyncio.gather(*map(keep_writing, [first, second] * 3))
    await eventually(is_half_way)
    doomed.process.stop(signal.SIGKILL)
    assert not (await second.read(f"/admin/imports/{job}"))["finished"]
    await writers

    assert {user.get("lastAction") for user in (await second.job_result(job))["added"]} == {"Created"}
    names = {user["username"] for user in await second.read("/admin/users")}
    assert names >= {*created, *(user["loginId"] for user in in_job)}
    assert len(counted) == len(set(counted)) > 1, (
        "two writers were both told that they had made the same step"
    )
    assert int((await second.read(counter))["lastName"]) >= max(counted)
    assert [
        [event["event"] for event in each.events()].count("job running") for each in (doomed, survivor)
    ] == [1, 1]


async def test_a_write_in_which_the_gateway_is_killed_is_in_the_trail(start, session, tmp_path):
    backend = {"type": "embedded", "url": f"sqlite:///{tmp_path / 'users.db'}", "timeout": "60s"}
    settings = configuration(
        {"acme": Placement("acme", backend, {})}, state={"url": f"sqlite:///{tmp_path / 's.db'}"}
    )
    gateway = await start(settings)
    client = await Caller(session, gateway.url, tenant="acme").as_client()
    ann = await client.add("ann", password=None)

    with (
        closing(sqlite3.connect(tmp_path / "users.db")) as users,
        closing(sqlite3.connect(tmp_path / "s.db")) as state,
    ):

        async def has_begun():
            return state.execute("select 1 from gateway_intents").fetchall()

        users.execute("begin immediate")
        writing = asyncio.create_task(client.patch(ann, lastName="Lee"))
        await eventually(has_begun)
        gateway.process.stop(signal.SIGKILL)
        with pytest.raises(aiohttp.ClientError):
            await writing

    client = await Caller(session, (await start(settings)).url, tenant="acme").as_client()

    async def is_recorded():
        return len(await Follower(client).news()) == 2

    await eventually(is_recorded)
    assert (await Follower(client).summary())[1] == ("user.update", "ann", "lastName", "interrupted")
