"""`make bench`. It prints a table, and exits with 1 if a target is missed. Arguments pick parts."""

import os
import sys
import tempfile
from pathlib import Path

import aiohttp
import uvloop

from bench import keycloak_rows, ldap_rows, population, scale_rows
from bench.tools import Report
from tests.servers.keycloak import Keycloak
from tests.servers.site import Placement, running
from tests.servers.slapd import Slapd


async def keycloak(report, session, folder):
    with running(Keycloak(folder, at_full_speed=True)) as server:
        await keycloak_rows.run(
            report, session, server, population.load_keycloak(server, keycloak_rows.USERS)
        )


async def ldap(report, session, folder):
    with running(Slapd(folder)) as server:
        await ldap_rows.run(report, session, server, population.load_slapd(server, keycloak_rows.USERS))


async def users(report, session, folder):
    with running(Slapd(folder / "small")) as small, running(Slapd(folder / "large")) as large:
        tenants = population.load_slapd(small, 10_000), population.load_slapd(large, 100_000)
        await scale_rows.many_users(report, session, "LDAP", *tenants)
    counts = {"small": 10_000, "large": 100_000}
    backends = {
        name: await scale_rows.embedded_with(session, folder / f"{name}.db", {name: count})
        for name, count in counts.items()
    }
    await scale_rows.many_users(
        report, session, "SQLite", *(Placement(name, backends[name], {}) for name in counts)
    )


PARTS = {
    "keycloak": keycloak,
    "ldap": ldap,
    "users": users,
    "tenants": scale_rows.many_tenants,
    "job": scale_rows.largest_job,
}


async def main(names):
    if unknown := set(names) - PARTS.keys():
        return f"There is no part {min(unknown)!r}. The parts are {', '.join(PARTS)}."
    report = Report()
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        for name in names or PARTS:
            with tempfile.TemporaryDirectory(prefix="idgate-bench-") as folder:
                await PARTS[name](report, session, Path(folder))
    return int(report.missed > 0)


if __name__ == "__main__":
    os.environ["CI"] = "true"  # a server that cannot be had is an error
    sys.exit(uvloop.run(main(sys.argv[1:])))
