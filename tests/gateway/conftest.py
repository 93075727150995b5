"""Real gateways inside the test's process, where a blocked event loop fails the test."""

import asyncio
import itertools
from contextlib import AsyncExitStack
from dataclasses import replace

import aiohttp
import pytest
import yaml
from cryptography.hazmat.primitives.asymmetric import rsa

from idgate.gateway.metrics import Metrics
from idgate.gateway.server import listen, serving
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.state import keys
from tests.backends.keycloak.proxy import Proxy
from tests.callers import Caller, configuration
from tests.people import People
from tests.servers.site import fresh_name


class Gateways:
    """One gateway at a time. Each start finds the state that the one before left."""

    def __init__(self, folder, session):
        self.file = folder / "idgate.yaml"
        self.session = session
        self._running = AsyncExitStack()

    async def start(self, placements, **sections):
        """Return the almighty client, set to the first tenant."""
        await self.stop()
        self.write(placements, **sections)
        loaded = await asyncio.to_thread(load_configuration, self.file)
        sockets = await asyncio.to_thread(listen, loaded.settings.server)
        self.gateway = await self._running.enter_async_context(
            serving(loaded, sockets, Metrics(), asyncio.Event())
        )
        return await Caller(self.session, self.gateway.url, tenant=next(iter(placements))).as_client()

    def write(self, placements, **sections):
        self.file.write_text(yaml.safe_dump(configuration(placements, **sections)))

    async def start_for(self, placement, **sections):
        return await self.start({placement.name: placement}, **sections)

    async def stop(self):
        await self._running.aclose()


@pytest.fixture(scope="session", autouse=True)
def few_signing_keys():
    """Making one takes a third of a gateway's start."""
    ready = itertools.cycle([rsa.generate_private_key(65537, 2048) for _ in range(3)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keys, "_new_private_key", lambda: next(ready))
        yield


@pytest.fixture
async def gateways(tmp_path):
    async with aiohttp.ClientSession() as session:
        gateways = Gateways(tmp_path, session)
        yield gateways
        await gateways.stop()


@pytest.fixture
def tenants(sqlite):
    return {
        "acme": sqlite.new_tenant(),
        "globex": sqlite.new_tenant(),
        "ops": sqlite.new_tenant().with_tenant(system=True),
    }


@pytest.fixture
async def acme(gateways, tenants):
    return await gateways.start(tenants)


@pytest.fixture
def behind_the_gateway(open_directory):
    """Reaches a tenant's directory as another program would."""

    async def reach(name, placement):
        return People(await open_directory(replace(placement, name=name)))

    return reach


@pytest.fixture
def name():
    return fresh_name()


@pytest.fixture
async def proxy(keycloak):
    async with Proxy(keycloak.url) as proxy:
        yield proxy


@pytest.fixture
def ops(sqlite):
    return {"ops": sqlite.new_tenant().with_tenant(system=True)}
