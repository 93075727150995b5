import asyncio

import pytest

from tests.backends.keycloak.proxy import Proxy
from tests.backends.keycloak.realm import APP, Realm
from tests.servers.site import open_backend


@pytest.fixture
async def proxy(keycloak):
    async with Proxy(keycloak.url) as proxy:
        yield proxy


@pytest.fixture
async def connect():
    """`await connect(placement)` gives the backend and the directory."""
    backends = []

    async def connect(placement):
        backend, directory = await asyncio.to_thread(open_backend, placement)
        backends.append(backend)
        return backend, directory

    yield connect
    for backend in backends:
        await backend.close()


@pytest.fixture
def open_realm(keycloak, proxy, connect):
    """`await open_realm(placement, **backend_keys)` reaches a realm through the proxy."""

    async def open_realm(placement, **backend):
        _, directory = await connect(proxy.before(placement).with_backend(**backend))
        return Realm(keycloak, placement, directory)

    return open_realm


@pytest.fixture
def new_realm(keycloak, open_realm):
    async def new_realm(**representation):
        return await open_realm(keycloak.new_tenant(**representation))

    return new_realm


@pytest.fixture(scope="session")
def shared_placement(keycloak):
    return keycloak.new_tenant(clients=[APP])


@pytest.fixture
async def realm(open_realm, shared_placement):
    """For tests that change nothing but users. Emptying a realm is much quicker than making one."""
    realm = await open_realm(shared_placement)
    yield realm
    for user in realm.admin("GET", "users", max=1000):
        realm.admin("DELETE", f"users/{user['id']}")
