"""The console's session and the status, with several workers."""

import asyncio
import os
import signal

import aiohttp
import pytest

from tests.callers import Caller, configuration
from tests.e2e.test_processes import workers_of
from tests.gateway.console.tabs import SESSION, log_in
from tests.gateway.tenants.helpers import eventually
from tests.servers.gateway import GatewayProcess
from tests.servers.site import INTEGRATOR

pytestmark = pytest.mark.slow


@pytest.fixture
def gateway(tmp_path, sqlite):
    tenants = {"ops": sqlite.new_tenant().with_tenant(system=True), "acme": sqlite.new_tenant()}
    gateway = GatewayProcess(tmp_path, configuration(tenants, server={"workers": 2}, cache={"ttl": "1h"}))
    gateway.start()
    yield gateway
    gateway.stop()


async def test_every_worker_knows_the_session_and_all_workers_figures(gateway):
    workers = await workers_of(gateway, 2)

    async def in_each_worker(ask):
        for other in workers:
            os.kill(other, signal.SIGSTOP)
            try:
                await ask()
            finally:
                os.kill(other, signal.SIGCONT)

    async def read_three_times():
        for _ in range(3):
            (await tab.fetch("GET", "/api/system/tenants/acme/users")).expect(200)

    async def has_all_figures():
        status = (await tab.fetch("GET", "/manage/status")).expect(200).json
        acme = status["backends"][1]
        figures = status["workers"], acme["calls"]["total"], acme["cache"]["miss"], acme["cache"]["hit"]
        return figures == (2, 2, 2, 4)

    async def is_refused():
        assert not await tab.gets_in()

    connector, no_cookies = aiohttp.TCPConnector(force_close=True), aiohttp.DummyCookieJar()
    async with aiohttp.ClientSession(connector=connector, cookie_jar=no_cookies) as session:
        ops = await Caller(session, gateway.url, tenant="ops").as_client()
        await ops.add("root", roles=[INTEGRATOR])
        tab = await log_in(ops, "root")
        await in_each_worker(read_three_times)
        await eventually(has_all_figures)
        (await tab.fetch("DELETE", SESSION)).expect(204)
        await asyncio.sleep(1)  # the promise between workers
        await in_each_worker(is_refused)
