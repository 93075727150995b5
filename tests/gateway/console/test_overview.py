"""What an integrator sees and does in the console."""

from playwright.async_api import expect

from tests.gateway.test_outages import nobody_listens
from tests.servers.site import ADMIN, INTEGRATOR


async def test_an_integrator_sees_what_is_wrong_among_a_thousand_tenants_and_acts(console, gateways, tenants):
    page = console.page
    many = {f"customer-{number:04}": {"backend": "globex"} for number in range(1000)}
    acme = await gateways.start(tenants | {"gone": nobody_listens("ldap")}, tenants=many)
    await acme.of("ops").add("root", roles=[INTEGRATOR])
    await console.open(acme.url, "ops", "root")
    findings, backends = page.get_by_label("Findings"), page.locator(".backend")

    await expect(findings.get_by_role("heading")).to_have_text(["gone is down"])
    await expect(findings).to_contain_text("cannot be reached")
    await expect(backends.get_by_role("heading")).to_have_text(["gone", "acme", "globex", "ops"])
    await console.fits_a_phone()
    for scheme, colour in (("dark", "rgb(15, 18, 24)"), ("light", "rgb(244, 245, 248)")):
        await page.emulate_media(color_scheme=scheme)
        await expect(page.locator("body")).to_have_css("background-color", colour)
    await console.press("Show all 1,001")
    await expect(page.locator(".tenants a")).to_have_count(1004)
    await console.type({"Find a tenant": "R-0777"})
    await expect(page.locator(".tenants a")).to_have_text(["customer-0777"])
    await page.keyboard.press("Enter")
    await console.is_at("customer-0777")
    await console.follow("Overview")

    gateways.write(tenants, cahce={})
    await console.press("Reload config")
    await expect(findings).to_contain_text("cahce: unknown key")
    gateways.write(tenants, cache={"ttl": "1s"})
    await console.press("Reload config")
    await expect(findings.get_by_role("heading")).to_have_text(["A restart is needed"])
    await expect(backends).to_have_count(3)

    await console.press("Create tenant")
    await console.submit("Create tenant", {"Name": "ACME"})
    await expect(console.dialog).to_contain_text("exists")
    await console.submit("Create tenant", {"Name": "R&D #1?"})
    await console.is_at("R&D #1?")
    await console.follow("admin")
    await expect(console.box(ADMIN)).to_be_checked()

    await console.follow("Overview")
    await expect(backends).to_have_count(3)
    await gateways.stop()
    await console.press("Reload config")
    await console.shows("What follows is from")
