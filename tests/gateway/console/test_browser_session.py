"""The session as a browser holds it: behind a path prefix, beside other pages, and when it ends."""

import time

import aiohttp
import pytest
from aiohttp import web
from playwright.async_api import expect

from idgate.gateway.auth.console import IDLE_SECONDS
from tests.servers.site import ADMIN

# All that a page can try to learn the secret, or to do without it.
RIDE = """async (gateway) => {
  const status = (path, options) =>
    fetch(gateway + path, { credentials: "include", ...options })
      .then((reply) => reply.status, () => "blocked");
  const text = (options) => fetch(gateway + "/console/", options).then((reply) => reply.text(), () => "");
  const look = (other) => { try { return other.document.documentElement.outerHTML } catch { return "" } };
  const frame = Object.assign(document.createElement("iframe"), { src: gateway + "/console/" });
  await new Promise((onload) => document.body.append(Object.assign(frame, { onload })));
  const opened = open(gateway + "/console/");
  while (!opened.closed && !look(opened).includes("csrf-token"))
    await new Promise((go) => setTimeout(go, 20));
  const guess = { "X-Idgate-CSRF": "guess" };
  return {
    statuses: [
      await status("/api/admin/users", { headers: guess }),
      await status("/api/admin/users", { headers: guess, method: "POST", body: '{"username": "eve"}' }),
      await status("/console/session"),
    ],
    seen: JSON.stringify([
      await text(), await text({ cache: "force-cache" }), look(frame.contentWindow), look(opened),
      document.cookie, localStorage, sessionStorage,
    ]),
  };
}"""


@pytest.fixture
async def prefixed(aiohttp_server, gateways, tenants):
    """A reverse proxy that serves the gateway under /id, and an empty page of somebody else's."""

    async def relay(request):
        url, body = acme.url + request.raw_path.removeprefix("/id"), await request.read()
        async with client.request(
            request.method, url, headers=request.headers, data=body or None, allow_redirects=False
        ) as reply:
            return web.Response(status=reply.status, headers=reply.headers, body=await reply.read())

    async def other_page(_request):
        return web.Response(text="<body>", content_type="text/html")

    application = web.Application()
    application.add_routes([web.route("*", "/id/{rest:.*}", relay), web.get("/other", other_page)])
    origin = f"http://127.0.0.1:{(await aiohttp_server(application)).port}"
    acme = await gateways.start(tenants, server={"public_url": "https://id.example.com/id"})
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as client:
        yield acme, origin


async def test_it_works_under_a_prefix_and_no_other_page_can_ride_on_it(prefixed, console):
    (acme, origin), page = prefixed, console.page
    await acme.add("boss", roles=[ADMIN])
    await console.open(f"{origin}/id", "acme", "boss", "wrong")
    await console.shows("password is wrong")
    await console.log_in("acme", "boss")
    await console.is_at("Users")
    await page.reload()
    await console.shows("1–1 of 1")
    cookies = {cookie["path"]: cookie["value"] for cookie in await page.context.cookies()}
    assert set(cookies) == {"/", "/id/console"}

    other = await page.context.new_page()
    for home, statuses in [
        (origin, [401, 401, 403]),
        (origin.replace("127.0.0.1", "localhost"), ["blocked"] * 3),
    ]:
        await other.goto(f"{home}/other")
        loot = await other.evaluate(RIDE, f"{origin}/id")
        assert loot["statuses"] == statuses
        assert not any(value in loot["seen"] for value in cookies.values())
    assert await acme.read("/admin/users/count") == 1

    await other.goto(f"{origin}/id/console/")
    await other.get_by_role("button", name="Log out").click()
    await console.is_at("Log in")
    assert await page.context.cookies() == []


async def test_work_renews_the_session_and_what_was_typed_outlasts_its_end(console, acme, monkeypatch):
    page, real_time = console.page, time.time
    await acme.add("boss", roles=[ADMIN])
    await page.clock.install()
    await console.open(acme.url, "acme", "boss")
    await console.press("Create user")
    await console.type({"Username": "ann"})

    async def let_pass(seconds, *, in_all):
        monkeypatch.setattr(time, "time", lambda: real_time() + in_all)
        await page.clock.fast_forward(seconds * 1000)

    await let_pass(IDLE_SECONDS - 100, in_all=IDLE_SECONDS - 100)
    async with page.expect_response(lambda reply: reply.request.method == "PUT" and reply.ok):
        await page.keyboard.press("End")

    await let_pass(IDLE_SECONDS + 5, in_all=2 * IDLE_SECONDS)
    await console.shows("Your session has ended")
    await expect(page.get_by_role("table")).to_have_count(0)
    await console.log_in("acme", "boss")
    await expect(console.dialog).to_be_visible()
    await console.press("Create user")
    await console.is_at("ann")
