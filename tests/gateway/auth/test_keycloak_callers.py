"""Callers of a Keycloak tenant: its own tokens, its sessions, and rights through its composites."""

import time

import pytest

from tests.servers.site import ADMIN, MANAGER, OTHER_PASSWORD, PASSWORD

PORTAL = {"clientId": "portal", "publicClient": True, "directAccessGrantsEnabled": True}


@pytest.fixture
def realm(keycloak):
    placement = keycloak.new_tenant()
    keycloak.admin("POST", f"{placement.name}/clients", PORTAL)
    return placement


@pytest.mark.parametrize("client_id", ["admin-cli", "portal"])
async def test_a_reset_ends_a_token_and_a_new_one_works_even_within_the_same_second(
    gateways, keycloak, realm, client_id
):
    acme = await gateways.start_for(realm)
    ann = await acme.add("ann")

    for old_password, new_password in [(PASSWORD, OTHER_PASSWORD), (OTHER_PASSWORD, PASSWORD)] * 3:
        tokens = keycloak.token(realm.name, "ann", old_password, client_id)
        old = acme.of(None).with_token(tokens["access_token"])
        assert (await old.read("/idm/me"))["id"] == ann

        await acme.patch(ann, password=new_password)
        assert not await old.gets_in()
        assert keycloak.admin("GET", f"{realm.name}/users/{ann}/sessions") == []


async def test_a_logout_in_keycloak_ends_a_token_at_the_gateway(gateways, keycloak, realm):
    acme = await gateways.start_for(realm, cache={"ttl": "0s"})
    ann = await acme.add("ann")
    caller = acme.with_token(keycloak.token(realm.name, "ann", PASSWORD, "portal")["access_token"])
    assert await caller.gets_in()

    keycloak.admin("POST", f"{realm.name}/users/{ann}/logout")
    assert not await caller.gets_in()


async def test_a_remembered_token_still_expires(gateways, keycloak, realm, monkeypatch):
    acme = await gateways.start_for(realm)
    await acme.add("ann")
    tokens = keycloak.token(realm.name, "ann", PASSWORD, "portal")
    assert await acme.with_token(tokens["access_token"]).gets_in()

    monkeypatch.setattr(time, "time", lambda now=time.time: now() + tokens["expires_in"] + 1)
    assert not await acme.with_token(tokens["access_token"]).gets_in()


async def test_a_token_of_a_realm_that_is_no_tenant_is_refused(gateways, keycloak, realm):
    acme = await gateways.start_for(realm)
    master = keycloak.token("master", keycloak.username, keycloak.password)["access_token"]
    assert (await acme.with_token(master).get("/idm/users")).problem == (401, "invalid_token")


async def test_a_higher_role_is_not_granted_through_a_composite_a_parent_group_or_a_default(
    gateways, keycloak, realm
):
    def admin(method, path, body=None):
        return keycloak.admin(method, f"{realm.name}/{path}", body)

    admin("POST", "roles/viewer/composites", [admin("GET", "roles/editor")])
    admin("POST", "roles/editor/composites", [admin("GET", f"roles/{ADMIN}")])
    admin("POST", f"groups/{admin('GET', 'group-by-path/admins')['id']}/children", {"name": "interns"})
    acme = await gateways.start_for(realm)
    ann = await acme.add("ann", roles=[MANAGER])
    manager = await acme.log_in("ann")

    for grant in [{"roles": [MANAGER, "viewer"]}, {"groups": ["admins/interns"]}, {"groups": ["sales"]}]:
        assert (await manager.call("PATCH", f"/admin/users/{ann}", grant)).problem == (403, "forbidden")
    (await manager.call("POST", "/admin/users", {"username": "bob"})).expect(201)
    admin("POST", f"roles/default-roles-{realm.name}/composites", [admin("GET", "roles/viewer")])
    assert (await manager.call("POST", "/admin/users", {"username": "carol"})).problem == (403, "forbidden")


async def test_a_realm_with_keycloaks_defaults_explains_its_refusals(gateways, keycloak):
    acme = await gateways.start_for(keycloak.new_tenant(profile=None, editUsernameAllowed=False))
    ann = await acme.add("ann")

    assert (await acme.as_user("ann").get("/idm/me")).problem == (401, "account_incomplete")
    rename = await acme.call("PATCH", f"/admin/users/{ann}", {"username": "ann-disabled", "enabled": False})
    assert "editUsernameAllowed" in rename.expect(400).json["detail"]
    assert (await acme.read(f"/admin/users/{ann}"))["enabled"]


async def test_an_ambiguous_group_name_is_refused(gateways, keycloak, realm):
    parent = keycloak.admin("POST", f"{realm.name}/groups", {"name": "a"})
    keycloak.admin("POST", f"{realm.name}/groups/{parent}/children", {"name": "b"})
    keycloak.admin("POST", f"{realm.name}/groups", {"name": "a/b"})
    acme = await gateways.start_for(realm)

    answer = await acme.call("POST", "/admin/users", {"username": "ann", "groups": ["a/b"]})
    assert answer.problem == (409, "ambiguous_name")
