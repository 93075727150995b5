"""Debian's Chromium, driven by Playwright."""

import pytest
from playwright.async_api import async_playwright

from tests.servers.packages import require_program
from tests.servers.site import unless_missing

# No name but the loopback ones resolves, so neither a page nor the browser itself can call out.
_ARGUMENTS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]


@pytest.fixture(scope="session")
def chromium():
    with unless_missing("Chromium"):
        return require_program("chromium", "chromium")


@pytest.fixture
async def page(chromium):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=_ARGUMENTS)
        yield await (await browser.new_context()).new_page()  # such a context can open more tabs
        await browser.close()
