"""Two instances' logins at the gateway's one address."""

from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from tests.servers.site import PASSWORD

APP = {"clientId": "app", "publicClient": True, "redirectUris": ["http://localhost:*"]}
LASTING = "a-lasting-token-of-the-provisioner"


async def test_the_authorization_code_flow_in_a_browser(gateways, keycloak, second_keycloak, page):
    """The second instance has the gateway as its hostname, the first as this realm's Frontend URL."""
    front = f"http://localhost:{second_keycloak.front_port}"
    app = APP | {"redirectUris": [f"{front}/healthz"]}
    placements = {
        front: keycloak.new_tenant(clients=[app], attributes={"frontendUrl": front}).with_tenant(
            public_url=front
        ),
        f"{front}/auth": second_keycloak.new_tenant(clients=[app]),
    }
    server = {"port": second_keycloak.front_port, "public_url": front}
    system = await gateways.start({each.name: each for each in placements.values()}, server=server)
    replies = []
    page.on("response", lambda reply: replies.append(reply))

    for root, placement in placements.items():
        await system.of(placement.name).add("ann")
        openid = f"{root}/realms/{placement.name}/protocol/openid-connect"
        request = {"client_id": "app", "redirect_uri": f"{front}/healthz"}
        await page.goto(f"{openid}/auth?{urlencode(request | {'response_type': 'code', 'scope': 'openid'})}")
        await page.fill("#username", "ann")
        await page.fill("#password", PASSWORD)
        await page.click("#kc-login")
        await page.wait_for_url(f"{front}/healthz?*")

        form = request | {
            "grant_type": "authorization_code",
            "code": parse_qs(urlsplit(page.url).query)["code"][0],
        }
        tokens = await system.anonymous().fetch("POST", f"{openid.removeprefix(front)}/token", data=form)
        ann = system.of(placement.name).with_token(tokens.expect(200).json["access_token"])
        assert (await ann.read("/idm/me"))["username"] == "ann"
        assert (await ann.fetch("GET", f"{openid.removeprefix(front)}/userinfo")).json[
            "preferred_username"
        ] == "ann"
        assert any(
            reply.url.startswith(f"{root}/resources/") and reply.url.endswith(".css") for reply in replies
        )

    assert [reply.url for reply in replies if not reply.url.startswith(f"{front}/")] == []
    assert [reply.url for reply in replies if reply.status >= 400 and "favicon" not in reply.url] == []


@pytest.fixture(scope="module")
def realms(keycloak):
    return {"open": keycloak.new_tenant(), "inside": keycloak.new_tenant(), "unrouted": keycloak.new_tenant()}


@pytest.fixture
async def system(gateways, realms, proxy):
    placements = {"open": proxy.before(realms["open"]), "inside": realms["inside"]}
    return await gateways.start(placements, clients={"provisioner": {"token": LASTING, "tenants": "*"}})


async def test_only_a_tenants_realm_with_a_public_address_is_open(system, realms):
    stranger, opened = system.anonymous(), realms["open"].name
    assert (await stranger.fetch("GET", f"/realms/{opened}")).expect(200).json["realm"] == opened
    for realm in ("master", realms["inside"].name, realms["unrouted"].name):
        for path in (
            f"/realms/{realm}",
            f"/realms/{realm}/protocol/openid-connect/certs",
            f"/resources/{realm}/login/en",
        ):
            assert (await stranger.fetch("GET", path)).problem == (404, "realm_not_found")
    for path in (
        f"/realms/{opened}/../master",
        f"/realms/{opened}/%2e%2e/%2e%2e/admin",
        "/resources/a/login/b/..%2f",
    ):
        assert (await stranger.fetch("GET", path)).status == 400
    assert (await stranger.fetch("GET", "/resources/abcde/admin/keycloak.v2/index.html")).status == 404


async def test_a_realm_learns_the_callers_real_address_and_no_credentials_for_the_gateway(
    system, realms, proxy
):
    seen = []

    async def note(request, send):
        seen.append(request.headers)
        return await send()

    path = f"/realms/{realms['open'].name}"
    proxy.choose = lambda call: note if call.path == path else None
    for caller in (system, system.as_user("ann"), system.with_token(LASTING)):
        (await caller.fetch("GET", path, headers={"X-Forwarded-For": "203.0.113.7"})).expect(200)
    assert [(each.get("Authorization"), each["X-Forwarded-For"]) for each in seen] == [
        (None, "127.0.0.1")
    ] * 3
