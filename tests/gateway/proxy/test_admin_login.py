"""Who gets a token at the master realm's address, and for how long."""

import pytest

from tests.callers import CLIENT_SECRET
from tests.servers.site import ADMIN, INTEGRATOR, PASSWORD

TOKEN = "/realms/master/protocol/openid-connect/token"


async def log_in(caller, username, password=PASSWORD):
    form = {"grant_type": "password", "client_id": "admin-cli", "username": username, "password": password}
    return await caller.anonymous().fetch("POST", TOKEN, data=form)


async def refresh(caller, tokens):
    form = {"grant_type": "refresh_token", "client_id": "admin-cli", "refresh_token": tokens["refresh_token"]}
    return await caller.anonymous().fetch("POST", TOKEN, data=form)


async def realms(caller, token):
    return await caller.anonymous().with_token(token).fetch("GET", "/admin/realms")


@pytest.mark.parametrize(
    ("username", "password"), [("root", PASSWORD), ("ops/root", PASSWORD), ("automation", CLIENT_SECRET)]
)
async def test_an_integrator_logs_in_and_refreshes(acme, username, password):
    await acme.of("ops").add("root", roles=[INTEGRATOR])
    tokens = (await log_in(acme, username, password)).expect(200).json
    renewed = (await refresh(acme, tokens)).expect(200).json

    assert (await realms(acme, renewed["access_token"])).expect(200).json == []
    assert (await realms(acme, renewed["refresh_token"])).status == 401
    assert (await refresh(acme, {"refresh_token": renewed["access_token"]})).status == 400


async def test_nobody_else_gets_a_token_or_through(gateways, tenants):
    acme = await gateways.start(
        tenants, clients={"billing": {"secret": "b", "tenants": "*", "roles": [ADMIN]}}
    )
    await acme.add("pretender", roles=[INTEGRATOR, ADMIN])
    await acme.of("ops").add("helper", roles=[ADMIN])
    for login in [
        ("pretender",),
        ("acme/pretender",),
        ("helper",),
        ("billing", "b"),
        ("automation", "wrong"),
    ]:
        assert (await log_in(acme, *login)).expect(400).json["error"] == "invalid_grant"

    others = [
        await acme.log_in("pretender"),
        acme.of("ops").as_user("helper"),
        await acme.as_client("billing", "b"),
    ]
    for method, path in [("GET", ""), ("POST", ""), ("GET", "/acme/users"), ("DELETE", "/acme")]:
        callers = [acme.anonymous(), *others]
        statuses = [(await each.fetch(method, f"/admin/realms{path}", json={})).status for each in callers]
        assert statuses == [401, 403, 403, 403]


@pytest.mark.parametrize("change", [{"enabled": False}, {"password": "reset"}, {"roles": []}])
async def test_both_tokens_end_with_the_integrators_rights(acme, change):
    root = await acme.of("ops").add("root", roles=[INTEGRATOR])
    tokens = (await log_in(acme, "root")).json
    await acme.of("ops").patch(root, **change)

    assert (await realms(acme, tokens["access_token"])).status in (401, 403)
    assert (await refresh(acme, tokens)).expect(400).json["error"] == "invalid_grant"


async def test_with_several_system_tenants_the_name_says_which(gateways, tenants):
    acme = await gateways.start(tenants | {"acme": tenants["acme"].with_tenant(system=True)})
    await acme.add("root", roles=[INTEGRATOR])
    assert "TENANT/USER" in (await log_in(acme, "root")).expect(400).json["error_description"]
    assert [(await log_in(acme, name)).status for name in ("acme/root", "ops/root")] == [200, 400]


async def test_guessing_is_throttled(gateways, tenants):
    acme = await gateways.start(tenants, auth={"max_failures": 2})
    assert [(await log_in(acme, "automation", "wrong")).status for _ in range(3)] == [400, 400, 429]
