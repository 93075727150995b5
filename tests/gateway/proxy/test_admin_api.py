"""What crosses the Admin API proxy, and what it means for the cache and for sessions."""

import json
from urllib.parse import urlsplit

import aiohttp
import pytest
from aiohttp import web

from tests.backends.keycloak.proxy import lose_answer, lose_request
from tests.gateway.tenants.helpers import discovering, realms_of
from tests.servers.site import INTEGRATOR, OTHER_PASSWORD, PASSWORD


@pytest.fixture(scope="module")
def realms(keycloak):
    return {"acme": keycloak.new_tenant(), "other": keycloak.new_tenant()}


@pytest.fixture
async def acme(gateways, realms, proxy):
    limited = {"secret": "l", "tenants": ["acme"], "roles": [INTEGRATOR]}
    placements = {name: proxy.before(placement) for name, placement in realms.items()}
    return await gateways.start(placements, clients={"limited": limited})


@pytest.fixture
def base(realms):
    return f"/admin/realms/{realms['acme'].name}"


async def test_a_write_is_seen_by_the_next_read_and_its_location_is_the_gateways(acme, base, name):
    assert await acme.read(f"/idm/users?search={name}") == []
    for prefix in ("", "/auth"):
        created = await acme.fetch("POST", f"{prefix}{base}/users", json={"username": name + prefix[1:]})
        place, _, user_id = created.expect(201).headers["Location"].rpartition("/")
        assert place == f"{acme.url}{prefix}{base}/users"
    assert len(await acme.read(f"/idm/users?search={name}")) == 2

    await acme.read(f"/idm/users/{user_id}")
    editor = (await acme.fetch("GET", f"{base}/roles/editor")).json
    (await acme.fetch("POST", f"{base}/users/{user_id}/role-mappings/realm", json=[editor])).expect(204)
    assert (await acme.read(f"/idm/users/{user_id}"))["roles"] == ["editor"]
    taken = await acme.fetch("POST", f"{base}/users", json={"username": name})
    assert taken.expect(409).json == {"errorMessage": "User exists with same username"}


async def test_no_path_reaches_another_realm_or_master(acme, realms, base, proxy):
    limited, other = await acme.as_client("limited", "l"), realms["other"].name
    climbs = [
        "..",
        "%2e%2e",
        "%252e%252e",
        "..;x=1",
        ".%2E",
        "users/../..",
        "..%2f..%2frealms",
        "..%5c",
        "users/%00",
    ]
    proxy.calls.clear()
    for target in ("master", other):
        for climb in climbs:
            assert (await limited.fetch("GET", f"{base}/{climb}/{target}/users")).status == 400, climb
        for spelling in (
            target,
            target.upper(),
            f"/{target}",
            f"{target};x",
            f"%{ord(target[0]):x}{target[1:]}",
        ):
            assert (await limited.fetch("GET", f"/admin/realms/{spelling}/users")).status == 403, spelling
    for path in ("realms/master", "realms/master/users", "realms/MASTER", "serverinfo", "master/console/"):
        assert (await acme.fetch("GET", f"/admin/{path}")).status == 404
    assert [call for call in proxy.calls if other in call.path or "console" in call.path] == []
    assert [call for call in proxy.calls if "master/users" in call.path and "count" not in call.path] == []

    assert [realm["realm"] for realm in (await limited.fetch("GET", "/admin/realms")).json] == [
        base.split("/")[-1]
    ]
    assert (await limited.fetch("POST", "/admin/realms", json={"realm": "new"})).status == 403


async def test_a_limited_client_does_not_open_a_system_tenants_realm(gateways, realms, base):
    limited = {"secret": "l", "tenants": ["acme"], "roles": [INTEGRATOR]}
    acme = await gateways.start(
        {"acme": realms["acme"].with_tenant(system=True)}, clients={"limited": limited}
    )
    assert (await (await acme.as_client("limited", "l")).fetch("GET", f"{base}/users")).status == 403
    assert (await acme.fetch("PUT", base, json={"enabled": False})).status == 409


async def test_neither_sides_credentials_cross(acme, base, proxy):
    seen = []

    async def echo(request, send):
        seen.append(request.headers)
        inside = {"Location": f"{proxy.url}/elsewhere", "Set-Cookie": "a=b", "X-Node": proxy.url}
        return web.Response(status=302, headers=inside)

    proxy.choose = lambda call: echo if call.path.endswith("/echo") else None
    sent = {"Cookie": "own=1", "X-Forwarded-Host": "elsewhere.example"}
    answer = await acme.fetch("GET", f"{base}/echo", headers=sent, allow_redirects=False)

    assert not {"Cookie", "X-Forwarded-Host", "X-ID-TENANT-NAME"} & set(seen[0])
    assert seen[0]["Authorization"] != acme.authorization
    assert not {"Location", "Set-Cookie", "X-Node"} & set(answer.headers)


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PUT", "users/{id}", {"enabled": False}),
        ("PUT", "users/{id}/reset-password", {"type": "password", "value": OTHER_PASSWORD}),
        ("POST", "users/{id}/logout", None),
        ("DELETE", "users/{id}", None),
        ("POST", "logout-all", None),
        ("PUT", "", {"enabled": False}),
    ],
)
async def test_what_ends_sessions_ends_the_gateways_for_good(
    acme, base, realms, keycloak, name, method, path, body
):
    user_id = await acme.add(name)
    own = keycloak.token(realms["acme"].name, name, PASSWORD)["access_token"]
    callers = [await acme.log_in(name), acme.with_token(own)]
    assert [await caller.gets_in() for caller in callers] == [True, True]

    target = f"{base}/{path.format(id=user_id)}"
    assert (await acme.fetch(method, target, json=body)).status in (200, 204)
    assert [await caller.gets_in() for caller in callers] == [False, False]
    if body == {"enabled": False}:
        (await acme.fetch(method, target, json={"enabled": True})).expect(204)
        assert [await each.gets_in() for each in (*callers, acme.as_user(name))] == [False, False, True]


async def test_an_ordinary_or_refused_write_ends_no_session(acme, base, name):
    one = f"{base}/users/{await acme.add(name)}"
    user = await acme.log_in(name)
    (await acme.fetch("PUT", one, json={"enabled": True, "lastName": "Lee"})).expect(204)
    (await acme.fetch("PUT", one, json={"enabled": False, "email": "no address"})).expect(400)
    assert (await acme.fetch("PUT", one, json={"enabled": 0})).problem == (400, "invalid_value")
    assert await user.gets_in()


async def test_a_write_drops_remembered_logins_too(acme, base, name):
    one = f"{base}/users/{await acme.add(name)}"
    assert await acme.as_user(name).gets_in()
    (await acme.fetch("PUT", one, json={"requiredActions": ["UPDATE_PASSWORD"]})).expect(204)
    assert not await acme.as_user(name).gets_in()


async def test_large_bodies_stream_both_ways_and_an_import_ends_the_replaced_users_sessions(acme, base, name):
    user_id = await acme.add(name)
    user = await acme.log_in(name)
    roles = [{"name": f"{name}-{number}", "description": "x" * 250} for number in range(300)]
    users = [{"id": user_id, "username": name, "enabled": True}]
    body = json.dumps({"ifResourceExists": "OVERWRITE", "roles": {"realm": roles}, "users": users}).encode()

    async def chunks():
        for start in range(0, len(body), 4096):
            yield body[start : start + 4096]

    as_json = {"Content-Type": "application/json"}
    report = (
        (await acme.fetch("POST", f"{base}/partialImport", data=chunks(), headers=as_json)).expect(200).json
    )
    assert (report["added"], report["overwritten"]) == (300, 1)
    assert len((await acme.fetch("GET", f"{base}/roles?search={name}")).json) == 300
    assert not await user.gets_in()


async def test_an_outage_is_503_without_an_address_and_a_lost_answer_still_drops_the_cache(
    acme, base, proxy, name
):
    user_id = await acme.add(name)
    await acme.read(f"/idm/users/{user_id}")
    proxy.choose = lambda call: lose_answer if call.is_write else None
    lost = await acme.fetch("PUT", f"{base}/users/{user_id}", json={"lastName": "Lee"})
    assert "may have been applied" in lost.expect(503).json["errorMessage"]
    assert (await acme.read(f"/idm/users/{user_id}"))["lastName"] == "Lee"

    proxy.choose = lambda call: lose_request
    for path in (f"{base}/users", "/admin/realms"):
        down = (await acme.fetch("GET", path)).expect(503)
        assert str(urlsplit(proxy.url).port).encode() not in down.body


async def test_a_reply_that_breaks_off_does_not_pass_for_whole(acme, base, proxy):
    async def break_off(request, send):
        reply = web.StreamResponse()
        await reply.prepare(request)
        await reply.write(b"[")
        return await lose_request(request, send)

    proxy.choose = lambda call: break_off if call.path.endswith("/users") else None
    with pytest.raises(aiohttp.ClientError):
        await acme.fetch("GET", f"{base}/users")


async def test_a_realm_is_deleted_only_as_a_tenant_would_be_and_never_renamed(
    gateways, realms, keycloak, base
):
    found = keycloak.new_tenant().name
    acme = await gateways.start(
        {"acme": realms["acme"], "other": realms["other"].with_tenant(read_only=True)},
        backends={"kc": discovering(keycloak)},
    )
    assert (await acme.fetch("DELETE", base)).problem == (409, "tenant_declared")
    assert (await acme.fetch("PUT", base, json={"realm": "renamed"})).problem == (409, "conflict")
    assert (await acme.fetch("POST", "/admin/realms", json={"realm": found})).problem == (
        409,
        "tenant_exists",
    )
    assert (await acme.fetch("POST", "/admin/realms", json={"realm": "Master"})).status == 400
    copy = {"realm": "copy", "id": keycloak.admin("GET", found)["id"]}
    assert (await acme.fetch("POST", "/admin/realms", json=copy)).problem == (409, "conflict")
    read_only = await acme.fetch(
        "POST", f"/admin/realms/{realms['other'].name}/users", json={"username": "ann"}
    )
    assert read_only.problem == (403, "read_only")

    (await acme.fetch("DELETE", f"/admin/realms/{found}")).expect(204)
    assert found not in realms_of(keycloak)
    assert (await acme.fetch("GET", f"/admin/realms/{found}")).expect(404).json["error"] == "Realm not found."
