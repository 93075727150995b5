import asyncio

import aiohttp
import pytest

from tests.callers import Caller
from tests.servers.gateway import GatewayProcess


@pytest.fixture
async def session():
    async with aiohttp.ClientSession() as session:
        yield session


@pytest.fixture
async def serve(tmp_path, session):
    """`await serve(settings)` gives the process and the almighty client."""
    started = []

    async def serve(settings):
        started.append(gateway := await asyncio.to_thread(GatewayProcess, tmp_path, settings))
        await asyncio.to_thread(gateway.start)
        return gateway, await Caller(session, gateway.url, tenant="acme").as_client()

    yield serve
    for gateway in started:
        await asyncio.to_thread(gateway.stop)
