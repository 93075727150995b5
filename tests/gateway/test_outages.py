"""A backend or the state database is down."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tests.gateway.tenants.helpers import eventually
from tests.servers.process import free_port
from tests.servers.site import PASSWORD, Placement


def nobody_listens(kind):
    address = f"127.0.0.1:{free_port()}"
    backend, tenant = {
        "keycloak": ({"url": f"http://{address}", "username": "admin", "password": "hunter2"}, {}),
        "ldap": (
            {
                "flavor": "openldap",
                "urls": [f"ldap://{address}"],
                "bind_dn": "cn=a",
                "bind_password": "hunter2",
            },
            {"users_dn": "ou=people,dc=example", "groups_dn": "ou=groups,dc=example"},
        ),
        "embedded": ({"url": f"postgresql://idgate:hunter2@{address}/users"}, {}),
    }[kind]
    return Placement("gone", {"type": kind, **backend}, tenant)


@pytest.mark.parametrize("kind", ["keycloak", "ldap", "embedded"])
async def test_a_backend_that_is_down_is_503_for_its_tenant_and_nothing_to_the_others(gateways, sqlite, kind):
    acme = await gateways.start(
        {"acme": sqlite.new_tenant(), "gone": nobody_listens(kind)}, auth={"max_failures": 1}
    )
    gone = acme.of("gone")

    for answer in [
        *[
            await gone.get(path)
            for path in ("/idm/users", "/idm/users/x", "/idm/roles/x/users", "/admin/users/count")
        ],
        await gone.call("POST", "/admin/users", {"username": "ann"}),
        await gone.as_user("ann").get("/idm/me"),
        await gone.grant(grant_type="password", username="ann", password=PASSWORD),
    ]:
        assert (answer.problem, answer.headers["Retry-After"]) == ((503, "backend_unavailable"), "5")
        assert b"hunter2" not in answer.body
        assert b"127.0.0.1" not in answer.body

    await acme.add("ann")
    assert await acme.as_user("ann").gets_in()
    ready = (await acme.fetch("GET", "/readyz")).expect(200).json
    assert (ready["status"], ready["backends"]["acme"]) == ("degraded", "up")


async def test_with_no_backend_up_the_gateway_lives_but_is_not_ready(gateways):
    gone = await gateways.start({"gone": nobody_listens("embedded")})
    assert [(await gone.fetch("GET", path)).status for path in ("/healthz", "/readyz")] == [200, 503]


async def test_without_its_state_a_revocation_still_holds_and_the_caller_is_told(gateways, tenants, tmp_path):
    acme = await gateways.start(tenants, state={"timeout": "200ms"})
    one = f"/admin/users/{await acme.add('ann')}"
    token = await acme.log_in("ann")

    with closing(sqlite3.connect(tmp_path / "state.db", isolation_level=None)) as database:
        database.execute("begin immediate")
        disabling = await acme.call("PATCH", one, {"enabled": False})
        enabling = await acme.call("PATCH", one, {"enabled": True})

    assert (disabling.problem, disabling.json["applied"]) == ((503, "partially_applied"), ["change the user"])
    assert enabling.problem == (503, "state_unavailable")
    assert not (await acme.read(one))["enabled"]
    (await acme.call("PATCH", one, {"enabled": True})).expect(200)
    assert not await token.gets_in()


async def test_an_embedded_backend_on_a_postgresql_that_is_frozen_has_its_deadline(gateways, postgresql):
    acme = await gateways.start_for(
        postgresql.new_tenant().with_backend(timeout="200ms"), cache={"ttl": "0s"}
    )
    ann = await acme.add("ann")
    await acme.read(f"/idm/users/{ann}")
    with postgresql.frozen():
        assert "stale" in (await acme.get(f"/idm/users/{ann}")).headers["Cache-Status"]
        assert (await acme.get("/system/tenants/" + acme.tenant + "/users/count")).status == 503

    async def is_back():
        return (await acme.get("/admin/users/count")).status == 200

    await eventually(is_back)


async def test_a_revocation_that_could_not_be_stored_is_stored_later(gateways, tenants, tmp_path):
    sections = {"server": {"public_url": "https://id.example.com"}, "state": {"timeout": "1s"}}
    acme = await gateways.start(tenants, **sections)
    one = f"/admin/users/{await acme.add('ann')}"
    token = await acme.log_in("ann")

    with closing(sqlite3.connect(tmp_path / "state.db", isolation_level=None)) as database:
        database.execute("begin immediate")
        assert (await acme.call("PATCH", one, {"password": "reset"})).problem == (503, "partially_applied")

    restarted = await gateways.start(tenants, **sections)
    assert not await replace(token, url=restarted.url).gets_in()
