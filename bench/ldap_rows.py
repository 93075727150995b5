"""The gateway against a plain scan of the directory."""

import time
from functools import partial

import ldap3

from bench.keycloak_rows import USERS, p99_during, seconds_for_reply, warmed
from bench.tools import FRESH, gateway_for, medians, ms

_OF_USERS = ["entryUUID", "uid", "mail", "givenName", "sn", "createTimestamp", "pwdAccountLockedTime"]
_OF_GROUPS = ["entryUUID", "cn", "member"]


async def scan(server, tenant):
    """With ldap3 at its quickest: no schema, and nothing made of the entries."""
    connection = ldap3.Connection(
        ldap3.Server(server.url, get_info=ldap3.NONE),
        server.gateway_dn,
        server.gateway_password,
        auto_bind=True,
    )
    search = partial(connection.extend.standard.paged_search, paged_size=500, generator=False)
    began = time.perf_counter()
    users = search(tenant.tenant["users_dn"], "(objectClass=inetOrgPerson)", attributes=_OF_USERS)
    for base in ("groups_dn", "roles_dn"):
        search(tenant.tenant[base], "(objectClass=groupOfNames)", attributes=_OF_GROUPS)
    seconds = time.perf_counter() - began
    connection.unbind()
    assert len(users) == USERS
    return seconds


async def run(report, session, server, tenant):
    async with gateway_for(session, {tenant.name: tenant}) as (_, client):
        ours, theirs = await medians(
            partial(seconds_for_reply, client, "/idm/users", range(USERS)), partial(scan, server, tenant)
        )
        report.row(
            "All 10,000 users from LDAP, cold", ms(ours), f"ldap3: {ms(theirs)}", ours / theirs, most=1.5
        )

        reads = await warmed(client, [user["id"] for user in await client.read("/idm/users?max=200")])
        p99 = await p99_during(partial(client.get, "/idm/users", headers=FRESH), client, reads)
        report.row("p99 of cached reads, during that list", ms(p99))
