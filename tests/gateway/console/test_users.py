"""What a tenant's admin does in the console."""

import re

from playwright.async_api import expect

from tests.backends.keycloak.proxy import lose_request
from tests.servers.site import ADMIN, MANAGER, OTHER_PASSWORD, PASSWORD

MARKUP = "<script>alert(1)</script>"


async def test_an_admin_takes_a_user_from_creation_to_deletion(console, acme):
    page = console.page
    await acme.add("boss", roles=[ADMIN], email="boss@example.com")
    await console.open(acme.url, "acme", "boss")

    await console.press("Create user")
    await console.box("sales").check()
    await console.type({"Username": MARKUP, "Last name": "<img src=x>", "Password": PASSWORD})
    await console.submit("Create user", {"E-mail address": "boss@example.com"})
    await console.refuses_at("E-mail address", "not unique")
    await console.submit("Create user", {"E-mail address": "eve@example.com"})
    await console.is_at(MARKUP)
    await console.fits_a_phone()
    one = "/admin/users/" + page.url.rpartition("/")[2]
    assert (await acme.as_user(MARKUP).get("/idm/me")).problem == (401, "password_change_required")

    await console.box("viewer").uncheck()
    await console.box("editor").check()
    await console.press("Save changes")
    await console.shows("still holds viewer, through a group")
    assert (await acme.read(one))["roles"] == ["editor", "viewer"]

    await console.press("Set a password")
    await page.get_by_label("Must be changed").uncheck()
    await console.submit("Set password", {"Password": OTHER_PASSWORD})
    await console.settles(f"Set a password for {MARKUP}.")
    assert await acme.as_user(MARKUP, OTHER_PASSWORD).gets_in()

    for verb, enabled in (("Disable", False), ("Enable", True)):
        await console.press(verb)
        await console.press(verb)
        await console.settles(f"{verb}d {MARKUP}.")
        assert (await acme.read(one))["enabled"] == enabled

    await console.press("Disable and free the name")
    await page.get_by_label("Remove the address").check()
    await console.press("Disable and free the name")
    await console.is_at(freed := f"{MARKUP}-disabled")
    user = await acme.read(one)
    assert (user["username"], user["enabled"], user["groups"]) == (freed, False, ["sales"])
    await acme.add(MARKUP, email="eve@example.com", password=None)

    await console.press("Delete")
    await console.submit("Delete for good", {"Type the username to confirm": MARKUP})
    await console.refuses_at("Type the username to confirm", "not the username")
    await console.submit("Delete for good", {"Type the username to confirm": freed})
    await expect(page.locator("td a")).to_have_text([MARKUP, "boss"])
    assert (await acme.get(one)).status == 404
    assert await page.locator("main script, main img").count() == 0


async def test_a_concurrent_edit_is_shown_and_neither_side_loses_anything(console, acme):
    await acme.add("boss", roles=[ADMIN])
    ann = await acme.add("ann", roles=["editor"], groups=["staff"], password=None)
    await console.open(acme.url, "acme", "boss")
    await console.follow("ann")
    await console.type({"First name": "Ann"})
    await console.box("sales").check()
    await console.box("editor").uncheck()

    await acme.patch(ann, lastName="Lee", groups=[], roles=["editor", MANAGER])
    await console.press("Save changes")
    await console.shows("Last name: Lee")
    assert "firstName" not in await acme.read(f"/admin/users/{ann}")
    await console.press("Save changes")
    await console.settles("Saved.")

    user = await acme.read(f"/admin/users/{ann}")
    assert (user["firstName"], user["lastName"]) == ("Ann", "Lee")
    assert (user["groups"], user["roles"]) == (["sales"], [MANAGER, "viewer"])


async def test_a_manager_gets_as_far_as_the_api_allows_by_keyboard(console, acme):
    page, keyboard = console.page, console.page.keyboard
    login = {"username": "max", "password": PASSWORD, "roles": [MANAGER]}
    (await acme.call("POST", "/admin/users", login)).expect(201)
    ids = [await acme.add(f"user{number:02}", password=None) for number in range(26)]

    await page.goto(f"{acme.url}/console/")
    await console.is_at("Log in")
    for text, key in (("acme", "Tab"), ("max", "Tab"), (PASSWORD, "Enter")):
        await keyboard.insert_text(text)
        await keyboard.press(key)
    await console.is_at("Choose a new password")
    await console.submit("Change and log in", {"New password": OTHER_PASSWORD, "Repeat it": "other"})
    await console.refuses_at("Repeat it", "differ")
    await console.submit("Change and log in", {"Repeat it": OTHER_PASSWORD})

    await console.shows("1–25 of 27")
    await console.fits_a_phone()
    await expect(page.get_by_role("link", name="Audit trail")).to_have_count(0)
    await keyboard.press("Tab")
    await keyboard.press("Enter")
    await expect(await console.field("Username")).to_be_focused()
    await keyboard.press("Escape")
    await expect(page.get_by_role("button", name="Invite user")).to_be_focused()

    await console.press("Next")
    await expect(page.locator("td a")).to_have_text(["user24", "user25"])
    await console.type({"Search": "ER07"})
    await expect(page.locator("td a")).to_have_text(["user07"])
    await console.follow("user07")
    await console.type({"Groups": "admins"})
    await keyboard.press("Enter")
    await console.press("Save changes")
    await expect(page.get_by_role("alert").filter(has_text=re.compile("may not grant"))).to_be_visible()
    await console.box("admins").uncheck()
    await console.submit("Save changes", {"Groups": "staff"})
    await console.settles("Saved.")
    await expect(page.get_by_role("button", name="Save changes")).to_be_focused()
    assert (await acme.read(f"/admin/users/{ids[7]}"))["groups"] == ["staff"]
    await page.go_back()
    await expect(page.locator("td a")).to_have_text(["user07"])


async def test_an_invitation_goes_out_and_an_outage_is_marked(console, gateways, keycloak, proxy, mailbox):
    acme = await gateways.start({"acme": proxy.before(keycloak.new_tenant())}, cache={"ttl": "0s"})
    await acme.add("boss", roles=[ADMIN])
    await console.open(acme.url, "acme", "boss")

    await console.press("Invite user")
    await console.box("sales").check()
    await console.submit("Send invitation", {"Username": "ann", "E-mail address": "ann@example.com"})
    await expect(console.dialog).to_contain_text("emailSettings")
    (await acme.call("PATCH", "/system/tenants/acme", {"emailSettings": mailbox.settings})).expect(201)
    await console.press("Send invitation")
    await expect(console.box("viewer")).to_be_checked()
    assert "action-token" in mailbox.link_for("ann@example.com")

    await console.follow("Users")
    await console.shows("ann@example.com")
    await expect(console.page.locator("td a")).to_have_text(["ann", "boss"])
    proxy.choose = lambda call: lose_request
    await console.page.reload()
    await console.shows("Stale.")
    await console.follow("ann")
    await console.submit("Save changes", {"First name": "Ann"})
    await expect(console.page.locator("form .notice")).to_contain_text("Keycloak")
    await expect(await console.field("First name")).to_have_value("Ann")
