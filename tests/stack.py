"""`make stack`: the gateway in front of two real Keycloaks and an OpenLDAP, until Ctrl-C."""

import argparse
import asyncio
import secrets
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import aiohttp

from tests.callers import API, Caller, configuration
from tests.servers.gateway import GatewayProcess
from tests.servers.keycloak import Keycloak
from tests.servers.packages import MissingServer
from tests.servers.slapd import Slapd


def start_all(servers, cleanup):
    def start(server):
        server.start()
        cleanup.callback(server.stop)

    with ThreadPoolExecutor() as threads:
        list(threads.map(start, servers))


async def add_sample_users(url, tenants, secret, password):
    async with aiohttp.ClientSession() as session:
        client = await Caller(session, url).as_client(secret=secret)
        for tenant in tenants:
            for name, group in [("admin", "admins"), ("alice", "sales"), ("bob", "staff")]:
                await client.of(tenant).add(
                    name, email=f"{name}@{tenant}.example", password=password, groups=[group]
                )


def introduction(gateway, servers, password):
    lines = [f"\nidgate serves at {gateway.url}. Ctrl-C stops everything, and nothing is kept.\n"]
    for tenant, server in servers.items():
        console = f" (console: admin, {server.password})" if isinstance(server, Keycloak) else ""
        lines.append(f"{tenant} lives in {type(server).__name__} at {server.url}{console}:")
        lines.append(
            f"  curl -u admin:{password} -H 'X-ID-TENANT-NAME: {tenant}' {gateway.url}{API}/admin/users\n"
        )
    lines.append(f"Every route:   {gateway.url}/tenant-management/swagger-ui.html")
    lines.append(f"Configuration: {gateway.file}\nLog:           {gateway.process.log}")
    return "\n".join(lines)


def main(port):
    secret, password = secrets.token_hex(12), secrets.token_hex(12)
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="idgate-stack-")))
        servers = {
            "acme": Keycloak(folder / "kc-1"),
            "initech": Keycloak(folder / "kc-2"),
            "globex": Slapd(folder / "ldap"),
        }
        print(
            "Starting two Keycloaks and OpenLDAP. This takes a minute, and longer the first time.", flush=True
        )
        start_all(servers.values(), cleanup)

        settings = configuration(
            {name: server.new_tenant(name) for name, server in servers.items()}, server={"port": port}
        )
        settings["clients"]["automation"]["secret"] = secret
        gateway = GatewayProcess(folder, settings)
        gateway.start()
        cleanup.callback(gateway.stop)
        asyncio.run(add_sample_users(gateway.url, servers, secret, password))
        print(introduction(gateway, servers, password), flush=True)
        signal.pause()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8080)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            main(parser.parse_args().port)
    except (MissingServer, RuntimeError) as error:
        sys.exit(str(error))
