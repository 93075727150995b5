"""Ten times the users, a hundred times the tenants, and the largest job."""

import asyncio
import json
from contextlib import AsyncExitStack
from functools import partial
from statistics import median

from bench import population
from bench.keycloak_rows import p99_during, warmed
from bench.tools import (
    FRESH,
    eight_at_a_time,
    gateway_for,
    medians,
    ms,
    peak_megabytes,
    per_second,
    read_of,
    timed,
    wrk,
)
from tests.callers import API
from tests.servers.site import Placement


async def _compare_cached_reads(report, label, clients, reads_of):
    """The target is narrower than the machine's drift, so each run is compared with its neighbour."""
    pairs = []
    for _ in range(3):
        loads = [partial(wrk, client.url, await reads_of(client), seconds=1) for client in clients]
        pairs += [[(await load()).per_second for load in loads] for _ in range(5)]
    small, large = map(per_second, map(median, zip(*pairs, strict=True)))
    report.row(f"{label}: cached reads", large, small, median(b / a for a, b in pairs), least=0.9)


def _compare_memory(report, label, gateways, factor):
    small, large = map(peak_megabytes, gateways)
    report.row(f"{label}: peak memory", f"{large:.0f} MB", f"{small:.0f} MB", large / small, most=factor)
    report.row("The same, in MB", f"{large:.0f} MB", "", large, most=400)


async def _seconds_for_everyone(client, count):
    """To the last byte. Parsing it here takes 30 times as long for 10 times the users."""
    seconds, answer = await timed(client.get("/idm/users", headers=FRESH))
    population.check(answer.expect(200).json, range(count))
    return seconds


async def many_users(report, session, label, small, large):
    label = f"100,000 users in {label}, against 10,000"
    async with AsyncExitStack() as running:
        pairs = [
            await running.enter_async_context(gateway_for(session, {each.name: each}))
            for each in (small, large)
        ]
        gateways, clients = zip(*pairs, strict=True)
        few, many = await medians(
            partial(_seconds_for_everyone, clients[0], 10_000),
            partial(_seconds_for_everyone, clients[1], 100_000),
        )
        report.row(f"{label}: all of them, cold", ms(many), ms(few), many / few, most=10)
        ids = {client: [user["id"] for user in await client.read("/idm/users?max=200")] for client in clients}
        await _compare_cached_reads(report, "The same", clients, lambda client: warmed(client, ids[client]))
        _compare_memory(report, "The same", gateways, 10)


async def embedded_with(session, file, counts):
    backend = {"type": "embedded", "url": f"sqlite:///{file}"}
    async with gateway_for(session, {"first": Placement("first", backend, {})}) as (_, client):
        await client.read("/idm/users")  # which makes the tables
    population.load_embedded(backend["url"], counts)
    return backend


async def many_tenants(report, session, folder):
    """The cached reads are of 1,000 different users either way, spread over all of the tenants."""
    names = [f"tenant{number}" for number in range(1000)]
    counts = dict.fromkeys(names, 10) | dict.fromkeys(names[:10], 100)
    backend = await embedded_with(session, folder / "tenants.db", counts)
    async with AsyncExitStack() as running:
        pairs = []
        for some in (names[:10], names):
            sections = {"backends": {"all": backend}, "tenants": {name: {"backend": "all"} for name in some}}
            pairs.append(await running.enter_async_context(gateway_for(session, {}, **sections)))
        gateways, clients = zip(*pairs, strict=True)
        few, many = (gateway.seconds_to_start for gateway in gateways)
        report.row("1,000 tenants, against 10: starting", ms(many), ms(few), many / few, most=100)

        async def paths_in(client, each):
            users = await client.read("/idm/users")
            population.check(users, range(counts[client.tenant]))
            return [(client, f"{API}/idm/users/{user['id']}") for user in users[:each]]

        targets = {}
        for client, some, each in ((clients[0], names[:10], 100), (clients[1], names, 1)):
            targets[client] = [target for name in some for target in await paths_in(client.of(name), each)]

        async def reads_of(client):
            return await eight_at_a_time(lambda target: read_of(*target), targets[client])

        await _compare_cached_reads(report, "The same", clients, reads_of)
        _compare_memory(report, "The same", gateways, 100)


async def largest_job(report, session, folder):
    backend = await embedded_with(session, folder / "job.db", {"readers": 1000})
    tenants = {name: Placement(name, backend, {"roles": population.ROLES}) for name in ("job", "readers")}
    async with gateway_for(session, tenants) as (gateway, client):
        readers = client.of("readers")
        reads = await warmed(readers, [user["id"] for user in await readers.read("/idm/users")])
        people = map(population.person, range(50_000))
        users = [
            {
                "loginId": user["username"],
                "emailAddress": user["email"],
                "roles": [{"name": user["roles"][0]}],
            }
            for user in people
        ]
        body = json.dumps({"added": users}).encode()
        submitting = asyncio.create_task(timed(client.fetch("POST", "/cloudapi/restapi/v3/user", data=body)))
        p99 = await p99_during(partial(asyncio.sleep, 0.1), readers, reads)
        seconds, accepted = await submitting
        report.row("Taking in a job of 50,000 users, under load", ms(seconds))
        report.row("p99 of cached reads, meanwhile", ms(p99))
        report.row(
            "p99 of cached reads, while it runs",
            ms(await p99_during(partial(asyncio.sleep, 0.1), readers, reads)),
        )

        status = partial(client.read, f"/admin/imports/{accepted.expect(202).json}")
        before = (await status())["outcomes"].get("created", 0)
        await asyncio.sleep(10)
        report.row(
            "Users that it creates in the embedded backend",
            per_second(((await status())["outcomes"]["created"] - before) / 10),
        )
        report.row("Peak memory with it", f"{peak_megabytes(gateway):.0f} MB")
