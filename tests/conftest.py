"""Fixtures for every test: the servers, and a guard against blocking the event loop."""

import asyncio
import gc

import pytest
from blockbuster import blockbuster_ctx
from hypothesis import settings

from tests.servers.site import open_backend

pytest_plugins = [
    "tests.servers.browser",
    "tests.servers.ds389",
    "tests.servers.embedded",
    "tests.servers.go_sdk",
    "tests.servers.keycloak",
    "tests.servers.proxies",
    "tests.servers.samba",
    "tests.servers.slapd",
    "tests.servers.smtp",
]

# Each is a fixture whose value has `new_tenant()`. The conformance suite runs on all of them.
SITES = [
    "sqlite",
    "postgresql",
    "keycloak",
    "slapd",
    "samba",
    "ds389",
]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    servers = {*SITES, "second_keycloak", "chromium", "reverse_proxy", "sdk_program"} - {"sqlite"}
    for item in items:
        site = item.callspec.params.get("site") if hasattr(item, "callspec") else None
        needed = servers & {site, *item.fixturenames}
        if needed:
            item.add_marker(pytest.mark.slow)
        item.add_marker(pytest.mark.xdist_group("first" if _is_for_first_process(item, needed) else "second"))


def _is_for_first_process(item, needed):
    """`make test` runs two, of about equal length. Only OpenLDAP and PostgreSQL start in both."""
    return needed & {"keycloak", "second_keycloak"} or "[keycloak" in item.name


def pytest_collection_finish():
    # The imported modules stay for the whole run, so searching them for garbage only costs time.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_terminal_summary(terminalreporter):
    if skipped := terminalreporter.stats.get("skipped"):
        terminalreporter.section("these tests did not run", red=True)
        for report in skipped:
            terminalreporter.line(report.nodeid)


@pytest.fixture(autouse=True)
def event_loop_is_never_blocked():
    with blockbuster_ctx("idgate") as blocker:
        yield blocker


@pytest.fixture(params=SITES)
def site(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
async def open_directory():
    """`await open_directory(placement)` gives the tenant's directory, and closes its backend afterwards."""
    backends = []

    async def open_directory(placement):
        backend, directory = await asyncio.to_thread(open_backend, placement)
        backends.append(backend)
        return directory

    yield open_directory
    for backend in backends:
        await backend.close()
