"""The console in a real browser."""

import pytest
from playwright.async_api import expect

from tests.servers.site import PASSWORD

expect.set_options(timeout=30_000)


class Console:
    """Finds things as a person would: by role and label, and in the dialog if one is open."""

    def __init__(self, page):
        self.page = page
        self.dialog = page.get_by_role("dialog")
        self.complaints = []
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("console", self._note)

    def _note(self, message):
        # Chromium reports each refusal of the API too. Violations of the policy come this way.
        if not message.text.startswith("Failed to load resource") or "/static/" in message.location["url"]:
            self.complaints.append(message.text)

    async def open(self, url, tenant, name, password=PASSWORD):
        await self.page.goto(f"{url}/console")
        await self.log_in(tenant, name, password)

    async def log_in(self, tenant, name, password=PASSWORD):
        await self.submit("Log in", {"Tenant": tenant, "Username": name, "Password": password})

    async def _front(self):
        return self.dialog if await self.dialog.count() else self.page

    async def field(self, label):
        return (await self._front()).get_by_label(label, exact=True)

    async def press(self, name):
        await (await self._front()).get_by_role("button", name=name, exact=True).click()

    async def follow(self, name):
        await self.page.get_by_role("link", name=name, exact=True).first.click()

    async def type(self, fields):
        for label, text in fields.items():
            await (await self.field(label)).fill(text)

    async def submit(self, button, fields):
        await self.type(fields)
        await self.press(button)

    def box(self, name):
        return self.page.get_by_role("checkbox").and_(
            self.page.locator(f"label:has(bdi:text-is('{name}')) input")
        )

    async def shows(self, text):
        await expect(self.page.get_by_text(text).first).to_be_visible()

    async def is_at(self, title):
        await expect(self.page.get_by_role("heading", level=1)).to_have_text(title)

    async def settles(self, toast):
        await expect(self.page.locator("#toasts")).to_have_text(toast)
        await expect(self.page.locator("dialog, [aria-busy]")).to_have_count(0)

    async def refuses_at(self, label, text):
        field = await self.field(label)
        await expect(field).to_have_attribute("aria-invalid", "true")
        await expect(field).to_be_focused()
        await expect(field.locator("..").get_by_role("alert")).to_contain_text(text)

    async def fits_a_phone(self):
        size = self.page.viewport_size
        await self.page.set_viewport_size({"width": 360, "height": 740})
        assert await self.page.evaluate("document.documentElement.scrollWidth") <= 360
        await self.page.set_viewport_size(size)


@pytest.fixture
def console(page):
    console = Console(page)
    yield console
    assert console.complaints == []
