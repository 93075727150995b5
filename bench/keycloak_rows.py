"""The gateway against Keycloak itself, and against a bare handler."""

import asyncio
import itertools
import json
import sys
import time
from contextlib import contextmanager
from functools import partial

from bench import population
from bench.tools import (
    FRESH,
    Read,
    backend_calls,
    eight_at_a_time,
    gateway_for,
    medians,
    ms,
    per_second,
    processor_seconds,
    read_of,
    timed,
    wrk,
)
from tests.backends.keycloak.proxy import Proxy
from tests.callers import API, Caller
from tests.servers.process import ServerProcess, accepts_connections, free_port
from tests.servers.site import PASSWORD

USERS = 10_000
_SECONDS_TO_WARM_JAVA = 60
_OF_A_USER = ("", "/role-mappings/realm/composite", "/groups")


class Direct:
    """What a service would do without the gateway."""

    def __init__(self, session, server, realm):
        token = server.token("master", server.username, server.password)["access_token"]
        self.caller = Caller(session, server.url).with_token(token)
        self.base = f"/admin/realms/{realm.name}/users"

    async def get(self, path):
        return (await self.caller.fetch("GET", self.base + path)).expect(200).json

    async def user(self, user_id):
        user, roles, groups = await asyncio.gather(*(self.get(f"/{user_id}{path}") for path in _OF_A_USER))
        return _assembled(user, roles, groups)

    async def page(self, first):
        async def complete(user):
            return _assembled(user, *[await self.get(f"/{user['id']}{path}") for path in _OF_A_USER[1:]])

        return await eight_at_a_time(
            complete, await self.get(f"?briefRepresentation=true&first={first}&max=100")
        )

    async def everyone(self):
        return [user for first in range(0, USERS, 100) for user in await self.page(first)]


def _assembled(user, roles, groups):
    return user | {
        "roles": sorted(role["name"] for role in roles),
        "groups": sorted(group["name"] for group in groups),
    }


async def seconds_for(work, numbers):
    seconds, users = await timed(work())
    population.check(users, numbers)
    return seconds


async def seconds_for_reply(caller, path, numbers):
    """Parsed within the time, as the direct replies are."""
    return await seconds_for(partial(caller.read, path, headers=FRESH), numbers)


@contextmanager
def bare_handler(folder, **replies):
    port, file = free_port(), folder / "replies.json"
    file.write_text(json.dumps(replies))
    process = ServerProcess([sys.executable, "-m", "bench.bare", file, port], folder / "bare.log")
    try:
        process.wait_until(lambda: accepts_connections(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        process.stop()


async def run(report, session, server, realm):
    direct = Direct(session, server, realm)
    ids = [user["id"] for user in await direct.everyone()]  # which also fills Keycloak's caches
    async with gateway_for(session, {realm.name: realm}) as (gateway, client):
        user = client.of(None).with_token(
            server.token(realm.name, "user000000", PASSWORD, "app")["access_token"]
        )
        await cached(report, direct, user, ids[:1000], server.folder)
        await forward_auth(report, user, server, realm)
        await uncached(report, direct, user, ids)
        await cost_of_a_page(report, direct, user, server.process, gateway.process)
        await beside_other_work(report, client, user, ids[:1000])
    async with (
        Proxy(server.url) as proxy,
        gateway_for(session, {realm.name: proxy.before(realm)}) as (_, client),
    ):
        await counted(report, client, proxy, ids)


async def warmed(user, ids):
    reads = await eight_at_a_time(partial(read_of, user), [f"{API}/idm/users/{user_id}" for user_id in ids])
    population.check([json.loads(read.body) for read in reads], range(len(ids)))
    return reads


async def cached(report, direct, user, ids, folder):
    paths = [f"{direct.base}/{user_id}{path}" for user_id in ids for path in _OF_A_USER]
    at_keycloak, reads = (
        await eight_at_a_time(partial(read_of, direct.caller), paths),
        await warmed(user, ids),
    )
    await wrk(direct.caller.url, at_keycloak, seconds=_SECONDS_TO_WARM_JAVA)

    async def rate(url, reads, calls_per_user=1):
        return (await wrk(url, reads)).per_second / calls_per_user

    async def at_gateway():
        return await rate(user.url, await warmed(user, ids))

    bodies = {read.path.rpartition("/")[2]: read.body.decode() for read in reads}
    with bare_handler(folder, bodies=bodies) as url:
        ours, bare, theirs = await medians(
            at_gateway, partial(rate, url, reads), partial(rate, direct.caller.url, at_keycloak, 3)
        )
    report.row(
        "Cached user by id", per_second(ours), f"A bare handler: {per_second(bare)}", ours / bare, least=0.5
    )
    report.row("The same", per_second(ours), f"Keycloak: {per_second(theirs)}", ours / theirs, least=12)

    async def page_at_gateway():
        read = await read_of(user, f"{API}/idm/users?max=100")
        population.check(json.loads(read.body), range(100))
        return (await wrk(user.url, [read], connections=1, seconds=1)).median

    ours, theirs = await medians(page_at_gateway, partial(seconds_for, partial(direct.page, 0), range(100)))
    report.row("Cached page of 100", ms(ours), f"Keycloak: {ms(theirs)}", theirs / ours, least=200)


async def forward_auth(report, anyone, server, realm):
    people = [population.person(number) for number in range(population.WITH_PASSWORD)]
    tokens = [server.token(realm.name, each["username"], PASSWORD, "app")["access_token"] for each in people]
    path, identities, reads = f"/forward-auth?tenant={realm.name}", {}, []
    for person, caller in zip(people, map(anyone.with_token, tokens), strict=True):
        headers = (await caller.fetch("GET", path)).expect(200).headers
        shown = [headers[f"X-Auth-{name}"] for name in ("User", "Roles", "Groups")]
        assert shown == [person["username"], *(",".join(person[key]) for key in ("roles", "groups"))]
        identities[caller.authorization] = {name: headers[name] for name in headers if "X-Auth-" in name}
        reads.append(Read(path, caller.authorization, "", person["username"].encode()))

    async def rate(url):
        return (await wrk(url, reads)).per_second

    async def at_gateway():
        await wrk(anyone.url, reads, seconds=1)  # fills the cache again
        return await rate(anyone.url)

    with bare_handler(server.folder, identities=identities) as url:
        ours, bare = await medians(at_gateway, partial(rate, url))
    against = f"A bare handler: {per_second(bare)}"
    report.row("Forward authentication, 200 users", per_second(ours), against, ours / bare, least=0.5)


async def uncached(report, direct, user, ids):
    def one_user(read):
        numbers = itertools.count()

        async def measure():
            seconds, found = await timed(read(ids[number := next(numbers)]))
            population.check([found], [number])
            return seconds

        return measure

    through_gateway = one_user(lambda user_id: user.read(f"/idm/users/{user_id}", headers=FRESH))
    ours, theirs = await medians(through_gateway, one_user(direct.user), rounds=1000)
    report.row("One uncached user", ms(ours), f"Keycloak: {ms(theirs)}", ours / theirs, most=1.5)

    ours, theirs = await medians(
        partial(seconds_for_reply, user, "/idm/users?max=100", range(100)),
        partial(seconds_for, partial(direct.page, 0), range(100)),
        rounds=31,
    )
    report.row("First page of 100, cold", ms(ours), f"Keycloak: {ms(theirs)}", ours / theirs, most=1)

    ours, theirs = await medians(
        partial(seconds_for_reply, user, "/idm/users", range(USERS)),
        partial(seconds_for, direct.everyone, range(USERS)),
        rounds=3,
    )
    report.row("All 10,000 users, cold", ms(ours), f"Keycloak: {ms(theirs)}", theirs / ours, least=2)


async def cost_of_a_page(report, direct, user, keycloak, gateway, rounds=40):
    def spent():
        return processor_seconds(keycloak), processor_seconds(gateway) + time.process_time()

    costs = []
    for read in (partial(user.read, "/idm/users?max=100", headers=FRESH), partial(direct.page, 0)):
        before = spent()
        for _ in range(rounds):
            await read()
        costs.append([ms((end - start) / rounds) for start, end in zip(before, spent(), strict=True)])
    for where, ours, theirs in zip(("in Keycloak", "outside it"), *costs, strict=True):
        report.row(f"Processor time for the first page, {where}", ours, f"Directly: {theirs}")


async def counted(report, client, proxy, ids):
    await client.read("/admin/users/count")
    proxy.calls.clear()
    await seconds_for_reply(client, "/idm/users", range(USERS))
    report.row("Its calls to Keycloak", len(proxy.calls), "Directly: 20,100", len(proxy.calls), most=200)

    population.check(
        await asyncio.gather(*(client.read(f"/idm/users/{ids[7]}") for _ in range(1000))), [7] * 1000
    )
    look_ups = sum(call.path.partition("?")[0].endswith(f"/users/{ids[7]}") for call in proxy.calls)
    report.row("1,000 concurrent misses for one user", f"{look_ups} look-up", "", look_ups, least=1, most=1)

    for _ in range(1000):
        await client.as_user("user000001").read("/idm/me")
    checks = await backend_calls(client, "check_password")
    report.row("1,000 Basic logins of one user", f"{checks:g} password check", "", checks, most=1)


async def beside_other_work(report, client, user, ids):
    async def idle():
        await asyncio.sleep(1)

    async def large_list():
        (await user.get("/idm/users", headers=FRESH)).expect(200)

    names = (f"stranger{number}" for number in itertools.count())

    async def login_storm():
        answers = await asyncio.gather(
            *(client.as_user(next(names), "wrong").get("/idm/me") for _ in range(200))
        )
        assert {answer.status for answer in answers} <= {401, 503}

    for label, work in [
        ("nothing else", idle),
        ("a list of 10,000", large_list),
        ("200 logins at once", login_storm),
    ]:
        report.row(
            f"p99 of cached reads, during {label}", ms(await p99_during(work, user, await warmed(user, ids)))
        )


async def p99_during(work, caller, reads):
    load = asyncio.create_task(wrk(caller.url, reads, connections=4, seconds=5))
    while not load.done():
        await work()
    return load.result().p99
