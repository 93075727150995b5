import pytest

from tests.backends.keycloak.proxy import Proxy
from tests.servers.site import fresh_name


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
