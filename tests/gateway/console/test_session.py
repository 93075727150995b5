"""The console's cookies and their protection, over bare HTTP."""

import time
from dataclasses import replace

import aiohttp
import pytest

from idgate.gateway.auth.console import IDLE_SECONDS, LONGEST_SECONDS
from tests.callers import PRIMAVERA, VCD, basic
from tests.gateway.console.tabs import CSRF, SESSION, cookies_of, log_in, try_login
from tests.servers.site import ADMIN, INTEGRATOR, MANAGER, OTHER_PASSWORD, PASSWORD


@pytest.fixture
async def gateways(gateways):
    """Its HTTP client keeps no cookies."""
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as gateways.session:
        yield gateways


@pytest.mark.parametrize(
    ("public_url", "names"),
    [
        ("http://id.example.com", ["idgate-console", "idgate-console-csrf"]),
        ("https://id.example.com/id", ["__Host-idgate-console", "__Secure-idgate-console-csrf"]),
    ],
)
async def test_the_cookies_are_as_strict_as_the_address_allows(gateways, tenants, public_url, names):
    acme = await gateways.start(tenants, server={"public_url": public_url})
    await acme.add("ann")
    tab = await log_in(acme, "ann")

    assert {name: cookie["path"] for name, cookie in tab.cookies.items()} == {names[0]: "/", names[1]: ""}
    for cookie in tab.cookies.values():
        assert (cookie["httponly"], cookie["samesite"], cookie["domain"]) == (True, "Strict", "")
        assert bool(cookie["secure"]) == public_url.startswith("https")
    assert await tab.gets_in()


async def test_neither_the_cookie_nor_the_secret_opens_anything_alone(acme):
    await acme.add("ann", roles=[ADMIN])
    tab, other = await log_in(acme, "ann"), await log_in(acme, "ann")
    token, access_token = tab.cookies["idgate-console"].value, (await acme.log_in("ann")).authorization[7:]

    for headers, status in [
        ({CSRF: None}, 401),
        ({CSRF: ""}, 401),
        ({CSRF: "ü"}, 401),
        ({CSRF: other.secret}, 401),
        ({"Cookie": None}, 401),
        ({"Cookie": "idgate-console=nonsense"}, 401),
        ({"Cookie": f"idgate-console={access_token}"}, 401),
        ({"Cookie": None, "Authorization": basic("ann", PASSWORD), "X-ID-TENANT-NAME": "acme"}, 401),
        ({CSRF: None, "Authorization": f"Bearer {token}"}, 401),
        ({"X-ID-TENANT-NAME": "globex"}, 401),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ]:
        (await tab.fetch("GET", "/api/admin/users", headers)).expect(status)
        (await tab.fetch("POST", "/api/admin/users", headers, json={"username": "eve"})).expect(status)
    for method in ("GET", "PUT", "DELETE"):
        (await tab.fetch(method, SESSION, {CSRF: None})).expect(403)
        (await tab.fetch(method, SESSION, {CSRF: other.secret})).expect(401)

    assert [user["username"] for user in (await tab.fetch("GET", "/api/admin/users")).json] == ["ann"]


async def test_only_a_page_that_opens_in_a_tab_is_told_the_secret(acme):
    await acme.add("ann")
    tab = await log_in(acme, "ann")

    for purpose in ("document", "empty", "iframe", "object", None):
        page = (await tab.fetch("GET", "/console/", {CSRF: None, "Sec-Fetch-Dest": purpose})).expect(200)
        assert (tab.secret.encode() in page.body) == (purpose == "document")
        assert page.headers["Cache-Control"] == "no-store"
    assert tab.secret.encode() not in (await tab.fetch("GET", SESSION)).expect(200).body
    planted = {"Cookie": "idgate-console-csrf=><b>", "Sec-Fetch-Dest": "document"}
    assert b"<b>" not in (await tab.fetch("GET", "/console/", planted)).body
    for path in ("nothing.js", "..%2Fsession.py"):
        (await tab.fetch("GET", f"/console/static/{path}")).expect(404)


async def test_the_policy_allows_nothing_inline_and_no_other_host(acme):
    page = (await acme.anonymous().fetch("GET", "/console/")).expect(200)
    policy = dict(rule.split(maxsplit=1) for rule in page.headers["Content-Security-Policy"].split(";"))

    assert policy.pop("require-trusted-types-for") == "'script'"
    assert set(policy.values()) == {"'self'", "'none'"}
    assert {policy[name] for name in ("default-src", "base-uri", "frame-ancestors")} == {"'none'"}


async def test_the_session_opens_no_route_that_vouches_relays_or_gives_a_token(acme):
    ops = acme.of("ops")
    await ops.add("root", roles=[INTEGRATOR, ADMIN])
    tab = await log_in(ops, "root")
    token = tab.cookies["idgate-console"].value
    (await tab.fetch("GET", "/manage/status")).expect(200)

    for method, path in [
        ("GET", "/forward-auth"),
        ("GET", "/admin/realms"),
        ("GET", "/scim/v2/ops/Users"),
        ("POST", f"{VCD}/sessions"),
        ("GET", f"{VCD}/users"),
        ("GET", f"{PRIMAVERA}/v3/user/root"),
    ]:
        (await tab.fetch(method, path)).expect(401)
        (await tab.fetch(method, path, {"Authorization": f"Bearer {token}"})).expect(401)
        assert (await ops.as_user("root").fetch(method, path)).status == 200
    question = {"token": ops.authorization.removeprefix("Bearer ")}
    (await tab.fetch("POST", "/oauth2/introspect", data=question)).expect(401)
    assert (await ops.fetch("POST", "/oauth2/introspect", data={"token": token})).json == {"active": False}


async def test_the_keycloak_proxy_passes_on_nothing_of_the_session(gateways, keycloak, proxy):
    placement, seen = keycloak.new_tenant(), []
    gateway = await gateways.start_for(proxy.before(placement))
    headers = {"Cookie": "__Host-idgate-console=a; KC_RESTART=b; idgate-console=c", CSRF: "d"}

    async def note(request, send):
        if request.query_string == "marked":
            seen.append((request.headers.get("Cookie"), request.headers.get(CSRF)))
        return await send()

    proxy.choose = lambda call: note
    for path in (f"/realms/{placement.name}", f"/admin/realms/{placement.name}/roles"):
        (await gateway.fetch("GET", f"{path}?marked", headers=headers)).expect(200)
    await gateway.fetch("GET", "/resources/any/login/theme/style.css?marked", headers=headers)
    assert seen == [("KC_RESTART=b", None), (None, None), (None, None)]


async def test_a_login_is_protected_and_throttled_and_never_asks_for_basic(gateways, tenants):
    acme = await gateways.start(tenants, auth={"max_failures": 2})
    await acme.add("ann")

    for headers in ({}, {CSRF: "none", "Sec-Fetch-Site": "cross-site"}):
        forged = await try_login(acme, "ann", headers=headers)
        assert (forged.problem, "Set-Cookie" in forged.headers) == ((403, "forbidden"), False)
    for _ in range(2):
        wrong = await try_login(acme, "ann", "wrong")
        assert wrong.problem == (401, "invalid_credentials")
        assert "Basic" not in wrong.headers["WWW-Authenticate"]
    assert (await try_login(acme, "ann")).problem == (429, "too_many_attempts")
    (await try_login(acme, "ann", password=None)).expect(400)


async def test_the_session_has_the_rights_of_the_users_present_record(acme):
    ann = await acme.add("ann")
    tab = await log_in(acme, "ann")

    for roles, may, status in [
        ([INTEGRATOR], set(), 403),  # it counts in a system tenant only
        ([MANAGER], {"manageUsers"}, 200),
        ([ADMIN], {"manageUsers", "administer"}, 200),
        ([], set(), 403),
    ]:
        await acme.patch(ann, roles=roles)
        assert {name for name, held in (await tab.fetch("GET", SESSION)).json["may"].items() if held} == may
        (await tab.fetch("GET", "/api/admin/users")).expect(status)
        (await tab.fetch("GET", "/api/system/tenants/globex/users")).expect(403)


async def test_logging_out_ends_every_token_of_that_session_for_good(gateways, tenants):
    acme = await gateways.start(tenants)
    await acme.add("ann")
    first, other = await log_in(acme, "ann"), await log_in(acme, "ann")
    second = await first.renewed()

    cleared = cookies_of((await first.fetch("DELETE", SESSION)).expect(204))
    assert [(cookie.value, cookie["max-age"]) for cookie in cleared.values()] == [("", "0")] * 2
    (await second.fetch("PUT", SESSION)).expect(401)
    restarted = (await gateways.start(tenants)).anonymous()
    tabs = [replace(tab, gateway=restarted) for tab in (first, second, other)]
    assert [await tab.gets_in() for tab in tabs] == [False, False, True]


async def test_what_ends_a_users_sessions_ends_the_consoles_at_once(acme):
    ann = await acme.add("ann")
    for change in ({"enabled": False}, {"password": OTHER_PASSWORD}):
        tab = await log_in(acme, "ann")
        await acme.patch(ann, **change)
        assert not await tab.gets_in()
        await acme.patch(ann, enabled=True)
        (await tab.fetch("PUT", SESSION)).expect(401)


async def test_work_keeps_a_session_alive_up_to_its_limit_and_reading_alone_does_not(acme, monkeypatch):
    await acme.add("ann")
    working, idle = await log_in(acme, "ann"), await log_in(acme, "ann")
    real_time, step = time.time, IDLE_SECONDS * 2 // 3

    for passed in range(step, LONGEST_SECONDS, step):
        monkeypatch.setattr(time, "time", lambda passed=passed: real_time() + passed)
        working = await working.renewed()
        assert await idle.gets_in() == (passed < IDLE_SECONDS)
    (await idle.fetch("PUT", SESSION)).expect(401)
    assert await working.gets_in()

    monkeypatch.setattr(time, "time", lambda: real_time() + LONGEST_SECONDS)
    assert not await working.gets_in()
    (await working.fetch("PUT", SESSION)).expect(401)
