"""The least rights that the gateway's account needs, and what happens with fewer."""

import asyncio

import pytest

from idgate.backends.catalog import RoleDetails
from idgate.backends.errors import Unavailable, Unsupported
from idgate.backends.model import Password, UserQuery, Verdict
from tests.backends.keycloak.realm import imported_user, read_lists_of_members
from tests.people import group_names
from tests.servers.site import OTHER_PASSWORD, PASSWORD, fresh_name

LEAST = {"view-realm", "view-clients", "manage-users"}
LEAST_TO_READ = {"view-realm", "view-clients", "view-users"}


@pytest.fixture(scope="module")
def placement(keycloak):
    """Ann's role comes by way of a client role, which an account with too few rights cannot see."""
    placement = keycloak.new_tenant(
        clients=[{"clientId": "app"}],
        roles={
            "realm": [{"name": "editor"}, {"name": "viewer"}],
            "client": {"app": [{"name": "bridge", "composite": True, "composites": {"realm": ["viewer"]}}]},
        },
        groups=[{"name": "staff", "clientRoles": {"app": ["bridge"]}}],
        users=[
            imported_user("ann", groups=["/staff"], credentials=[{"type": "password", "value": PASSWORD}])
        ],
    )
    keycloak.admin("POST", f"{placement.name}/roles", {"name": "offline_access"})
    return placement


def service_account(keycloak, realm, rights, **attributes):
    """Make one in the master realm with exactly these rights in `realm`. Return the backend's keys."""
    name, secret = fresh_name(), fresh_name()
    client = keycloak.admin(
        "POST",
        "master/clients",
        {"clientId": name, "secret": secret, "serviceAccountsEnabled": True, "attributes": attributes},
    )
    user = keycloak.admin("GET", f"master/clients/{client}/service-account-user")["id"]
    keycloak.admin("DELETE", f"master/users/{user}/role-mappings/realm")
    [owner] = keycloak.admin("GET", "master/clients", clientId=f"{realm}-realm")
    roles = [
        role
        for role in keycloak.admin("GET", f"master/clients/{owner['id']}/roles")
        if role["name"] in rights
    ]
    keycloak.admin("POST", f"master/users/{user}/role-mappings/clients/{owner['id']}", roles)
    return {"username": None, "password": None, "client_id": name, "client_secret": secret}


@pytest.fixture
def open_with(keycloak, open_realm, placement):
    async def open_with(rights, **attributes):
        return await open_realm(placement, **service_account(keycloak, placement.name, rights, **attributes))

    return open_with


async def assert_reads_everything(realm):
    [ann] = (await realm.directory.list_users(UserQuery())).users
    assert (ann.roles, group_names(ann)) == (("viewer",), ["staff"])
    assert (await realm.directory.get_user(ann.id)).roles == ("viewer",)
    assert await realm.names(role="viewer") == ["ann"]
    assert [group.roles for group in await realm.groups("staff")] == [{"viewer"}]
    assert await realm.verdict("ann", PASSWORD) is Verdict.RIGHT
    assert await realm.directory.has_password(ann)
    assert await realm.directory.can_mark_passwords_temporary()
    return ann


async def test_the_least_rights_are_enough_for_everything(open_with, monkeypatch):
    realm = await open_with(LEAST)
    await assert_reads_everything(realm)
    read_lists_of_members(monkeypatch)
    await assert_reads_everything(realm)

    bob = await realm.add("bob", password=PASSWORD, roles=["editor", "offline_access"], groups=["staff"])
    token = await realm.directory.verify_token(realm.log_in("bob")["access_token"])
    offline = realm.log_in("bob", scope="offline_access")
    assert await realm.directory.session_is_live(token)
    await realm.directory.end_sessions(bob.id)
    assert not await realm.directory.session_is_live(token)
    assert not realm.can_refresh(offline)
    bob = await realm.change(
        bob,
        username="rob",
        enabled=False,
        password=Password(OTHER_PASSWORD, temporary=True),
        remove_roles=await realm.roles(*bob.direct_roles),
        leave_groups=bob.groups,
    )
    assert (bob.username, bob.enabled, bob.roles) == ("rob", False, ())
    await realm.directory.delete_user(bob)
    assert await realm.names() == ["ann"]


async def test_groups_need_no_further_right_and_roles_need_manage_realm(open_with):
    realm = await open_with(LEAST)
    editor = realm.directory.editor
    await editor.create_group("new", await realm.roles("editor"))
    assert {group.name: group.roles for group in await editor.list_groups()}["new"] == ("editor",)
    await editor.delete_group(*await realm.groups("new"))
    with pytest.raises(Unsupported, match="manage-realm"):
        await editor.create_role(RoleDetails("new"))

    editor = (await open_with(LEAST | {"manage-realm"})).directory.editor
    await editor.create_role(RoleDetails("new"))
    await editor.delete_role(*await realm.roles("new"))


async def test_viewing_rights_read_everything_and_write_nothing_also_with_lightweight_tokens(open_with):
    realm = await open_with(LEAST_TO_READ, **{"client.use.lightweight.access.token.enabled": "true"})
    ann = await assert_reads_everything(realm)

    with pytest.raises(Unavailable, match="lacks rights"):
        await realm.change(ann, last_name="Lost")


@pytest.mark.parametrize("missing", [*sorted(LEAST), "all"])
async def test_with_a_right_missing_an_answer_is_whole_or_an_error(open_with, missing):
    # With a query role, Keycloak answers with an empty list where it would otherwise refuse.
    queries = {"query-users", "query-groups", "query-clients", "query-realms"}
    realm = await open_with(set() if missing == "all" else LEAST - {missing} | queries)
    directory, [ann] = realm.directory, realm.admin("GET", "users")

    with pytest.raises(Unavailable, match="lacks rights"):
        await directory.catalog()
    outcomes = [
        (lambda: directory.get_user(ann["id"]), lambda user: user.roles == ("viewer",) and user.groups),
        (lambda: directory.list_users(UserQuery()), lambda page: page.users[0].roles == ("viewer",)),
        (lambda: directory.list_users(UserQuery(max=0)), lambda page: page.total == 1),
        (lambda: directory.list_users(UserQuery(role="viewer")), lambda page: page.total == 1),
        (lambda: realm.verdict("ann", PASSWORD), lambda verdict: verdict is Verdict.RIGHT),
    ]
    for call, is_whole in outcomes:
        [outcome] = await asyncio.gather(call(), return_exceptions=True)
        assert "lacks rights" in str(outcome) if isinstance(outcome, Unavailable) else is_whole(outcome)


async def test_an_account_without_rights_in_its_own_realm_passes_the_ping(keycloak, placement, connect):
    backend, _ = await connect(placement.with_backend(**service_account(keycloak, placement.name, LEAST)))
    assert await backend.ping() is None

    wrong = service_account(keycloak, placement.name, LEAST) | {"client_secret": "wrong"}
    backend, _ = await connect(placement.with_backend(**wrong))
    with pytest.raises(Unavailable, match="refused the credentials"):
        await backend.ping()
