"""The audit trail in the console."""

from playwright.async_api import expect

from tests.servers.site import ADMIN, INTEGRATOR

MARKUP = "<img src=x>"


async def test_the_trail_is_paged_and_filtered_and_a_tenant_admin_sees_only_the_own(console, acme):
    page = console.page
    rows, actions = page.locator("tbody tr"), page.locator("td[data-column=Action] code")
    await acme.of("ops").add("root", roles=[INTEGRATOR])
    await acme.add("boss", roles=[ADMIN])
    for _ in range(50):
        (await acme.call("POST", "/system/tenants/globex/users", {})).expect(400)
    eve = await acme.add(MARKUP, groups=["staff"], password=None)
    await acme.patch(eve, lastName="Lee", enabled=False, roles=["editor"], groups=[])

    await console.open(acme.url, "ops", "root")
    await console.press("Flush cache")
    await console.press("Flush")
    await console.settles("Flushed the cache of 3 tenants.")
    await console.follow("Audit trail")
    await expect(rows).to_have_count(50)
    await expect(rows.first).to_contain_text("root")
    await expect(actions.first).to_have_text("cache.flush")
    await expect(rows.nth(1).locator("td[data-column=Action] > *")).to_have_text(
        ["user.update", "disabled; granted editor; left staff", "lastName"]
    )
    await console.fits_a_phone()
    await console.press("Older")
    await expect(rows).to_have_count(5)
    await page.get_by_label("Result").select_option("ok")
    await expect(actions).to_have_text(["cache.flush", "user.update", *["user.create"] * 3])

    await console.follow(MARKUP)
    await console.follow("This user's audit trail")
    await expect(actions).to_have_text(["user.update", "user.create"])

    await console.press("Log out")
    await console.log_in("acme", "boss")
    await console.follow("Audit trail")
    await expect(page.locator("td[data-column=Subject]")).to_have_text([MARKUP, MARKUP, "boss"])
