"""`idgate serve` as a process, in front of two Keycloaks, OpenLDAP and the embedded backend."""

import itertools
from collections import defaultdict

import pytest

from tests.callers import CLIENT_SECRET, VCD, Caller, configuration, segment
from tests.servers.embedded import Databases
from tests.servers.gateway import GatewayProcess
from tests.servers.site import ADMIN, INTEGRATOR, OTHER_PASSWORD, PASSWORD, running

TENANTS = ["kc-1", "kc-1-too", "kc-2", "ldap", "ldap-too", "local"]


@pytest.fixture(scope="module")
def placements(keycloak, second_keycloak, slapd, tmp_path_factory):
    sqlite = Databases(f"sqlite:///{tmp_path_factory.mktemp('users')}/users.db")
    first = keycloak.new_tenant()
    # One realm name on two instances is two tenants.
    placed = [first, keycloak.new_tenant(), second_keycloak.new_tenant(first.name)]
    placed += [slapd.new_tenant(), slapd.new_tenant(), sqlite.new_tenant()]
    return dict(zip(TENANTS, placed, strict=True))


@pytest.fixture(scope="module")
def gateway(placements, tmp_path_factory):
    settings = configuration(placements, log={"level": "debug"})
    with running(GatewayProcess(tmp_path_factory.mktemp("gateway"), settings)) as gateway:
        yield gateway
    secrets = [PASSWORD, OTHER_PASSWORD, CLIENT_SECRET, "eyJ"]
    secrets += [
        value for placed in placements.values() for key, value in placed.backend.items() if "password" in key
    ]
    assert [secret for secret in secrets if secret in gateway.process.output()] == []
    assert [event for event in gateway.events() if event["level"] == "error"] == []


@pytest.fixture
async def client(session, gateway):
    return await Caller(session, gateway.url).as_client()


@pytest.fixture
def log_in_every_way(client, placements, keycloak, second_keycloak):
    async def log_in(tenant, name, password=PASSWORD):
        caller = client.of(tenant)
        logins = [caller.as_user(name, password), await caller.log_in(name, password)]
        if tenant.startswith("kc"):
            server = second_keycloak if tenant == "kc-2" else keycloak
            logins.append(
                caller.with_token(server.token(placements[tenant].name, name, password)["access_token"])
            )
        return logins

    return log_in


@pytest.mark.parametrize("tenant", ["kc-1", "kc-2", "ldap", "local"])
async def test_the_life_of_a_user(client, log_in_every_way, tenant):
    admin = client.of(tenant)
    fields = {"username": "ann", "email": "ann@example.com", "groups": ["sales"]}
    created = await admin.call(
        "POST", "/admin/users?temporaryPassword=false", fields | {"password": PASSWORD}
    )
    ann = created.expect(201).json["id"]
    one = f"/admin/users/{ann}"

    logins = await log_in_every_way(tenant, "ann")
    user = await admin.read(one)
    assert user.items() >= (fields | {"id": ann, "roles": ["viewer"], "enabled": True}).items()
    assert [await login.read("/idm/me") for login in logins] == [user] * len(logins)

    (await admin.call("PUT", one, user | {"lastName": "Lee"})).expect(200)
    assert {(await login.read("/idm/me"))["lastName"] for login in logins} == {"Lee"}

    (await admin.call("PATCH", one, {"enabled": False})).expect(200)
    assert not any([await login.gets_in() for login in logins])
    (await admin.call("PATCH", one, {"enabled": True})).expect(200)
    assert not any([await login.gets_in() for login in logins[1:]]), "no token revives"
    assert all([await login.gets_in() for login in await log_in_every_way(tenant, "ann")])

    (await admin.call("PATCH", one, {"enabled": False, "username": "ann-disabled"})).expect(200)
    successor = await admin.add("ann", password=OTHER_PASSWORD)
    assert (await admin.read(one))["username"] == "ann-disabled"
    logins = await log_in_every_way(tenant, "ann", OTHER_PASSWORD)
    assert {(await login.read("/idm/me"))["id"] for login in logins} == {successor}

    for user_id in (ann, successor):
        (await admin.call("DELETE", f"/admin/users/{user_id}")).expect(204)
        (await admin.get(f"/admin/users/{user_id}")).expect(404)
    assert not any([await login.gets_in() for login in logins])
    assert await admin.read("/admin/users?search=ann") == []


async def test_a_caller_of_one_tenant_reaches_nothing_of_another(client, log_in_every_way, placements):
    def password(tenant):
        return f"{PASSWORD}-{tenant}"

    bosses = {
        t: await client.of(t).add("boss", password=password(t), roles=[ADMIN, INTEGRATOR]) for t in TENANTS
    }
    before = {tenant: await client.of(tenant).read(f"/admin/users/{bosses[tenant]}") for tenant in TENANTS}
    logins = {tenant: await log_in_every_way(tenant, "boss", password(tenant)) for tenant in TENANTS}
    paths = (await client.fetch("GET", "/openapi.json")).json["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if paths[path][method]["security"]]
    routes.remove(("delete", f"{VCD}/sessions/current"))

    # The table of routes tries the rest, which are refused before any backend is asked.
    routes = [
        (method, path) for method, path in routes if "{tenant}" not in path or path.endswith("/users/{id}")
    ]

    for own, other in itertools.permutations(TENANTS, 2):
        detour = segment(f"../../{placements[other].name}/users/{bosses[other]}")
        for login, (method, template) in itertools.product(logins[own][1:], routes):
            names_one = "{id}" in template or "{user}" in template
            for user_id in (bosses[other], detour) if names_one else ("",):
                path = template.format_map(
                    defaultdict(lambda: "editor", tenant=other, id=user_id, user=user_id, role=ADMIN)
                )
                body = {"values": []} if template == f"{VCD}/users/{{user}}/groups" else {"enabled": False}
                answer = await login.fetch(method, path, json=body)
                if "{tenant}" in template or names_one:
                    status = 403 if "{tenant}" in template or template.startswith(VCD) else 404
                    assert answer.status == status, (own, method, path)
                elif template.endswith("/admin/events"):  # which repeat the ids that the caller has tried
                    assert {event["tenant"] for event in answer.json["events"]} == {own}
                else:
                    assert bosses[other].encode() not in answer.body, (own, method, path)
        assert [(await login.of(other).get("/idm/users")).status for login in logins[own]] == [401] * len(
            logins[own]
        )

    fresh = {"Cache-Control": "no-cache"}
    assert {t: await client.of(t).read(f"/admin/users/{bosses[t]}", headers=fresh) for t in TENANTS} == before
