"""An untidy realm: every path to a role counts, whichever way the users are read."""

import pytest

from idgate.backends.errors import RoleNotFound, UnknownGroup, UnknownRole, UserNotFound
from idgate.backends.model import NewUser, UserQuery
from tests.backends.keycloak.realm import imported_user, read_lists_of_members
from tests.people import group_names
from tests.servers.site import fresh_name

ODD_NAMES = ["c#dev", "a/b", "x;y", "ü%", "two words", "who?", "a+b", "a%2Fb"]
DEPTH = 12
DEEPEST = "/".join(f"level{number}" for number in range(DEPTH))

# Who holds which roles, as Keycloak's rules have it.
HOLDINGS = {
    "by-circle": {"yin", "yang", "top"},
    "by-client": {"top"},
    "by-client-group": {"top"},
    "by-composite": {"outer", "inner", "top"},
    "by-default": {"basic"},
    "by-detour": {"detour", "top"},
    "by-everything": {"outer", "inner", "top"},
    "by-parent": {"top"},
    "by-sibling": {"inner", "top"},
    "nobody": set(),
    "odd": set(ODD_NAMES),
    "service-account-person": {"top"},
}


def composite(name, *parts, **of_clients):
    return {"name": name, "composite": True, "composites": {"realm": parts, "client": of_clients}}


def nested(level=0):
    children = [nested(level + 1)] if level + 1 < DEPTH else []
    return {"name": f"level{level}", "subGroups": children, "realmRoles": [] if level else ["top"]}


@pytest.fixture(scope="module")
def untidy_placement(keycloak):
    name = fresh_name()
    plain = [{"name": role} for role in ["top", "basic", "welcome", *ODD_NAMES]]
    composites = [composite("outer", "inner"), composite("inner", "top"), composite("detour", app=["bridge"])]
    circle = [composite("yin", "yang"), composite("yang", "yin", "top")]
    of_app = [composite("bridge", "top"), composite("private", "top"), {"name": "inner"}]
    siblings = [{"name": f"{number:03}", "realmRoles": ["inner"] * (number == 119)} for number in range(120)]
    return keycloak.new_tenant(
        name,
        clients=[{"clientId": "app", "serviceAccountsEnabled": True}],
        roles={
            "realm": [*plain, *composites, *circle, composite("stock", "basic")],
            "client": {"app": of_app},
        },
        defaultRole={"name": "stock"},
        groups=[
            nested(),
            {"name": "wide", "subGroups": siblings},
            {"name": "of-client", "clientRoles": {"app": ["bridge"]}},
            {"name": "lobby", "realmRoles": ["welcome"], "subGroups": [{"name": "new"}]},
            {"name": "lobby/new"},
            {"name": "c#; 50%?"},
        ],
        users=[
            imported_user("by-circle", realmRoles=["yin"]),
            imported_user("by-client", clientRoles={"app": ["private"]}),
            imported_user("by-client-group", groups=["/of-client"]),
            imported_user("by-composite", realmRoles=["outer"]),
            imported_user("by-default", realmRoles=["stock"]),
            imported_user("by-detour", realmRoles=["detour"]),
            imported_user("by-everything", realmRoles=["outer", "top"], groups=[DEEPEST, "/of-client"]),
            imported_user("by-parent", groups=[DEEPEST]),
            imported_user("by-sibling", groups=["/wide/119"]),
            imported_user("nobody", clientRoles={"app": ["inner"]}),
            imported_user("odd", realmRoles=ODD_NAMES, groups=["/c#; 50%?"]),
            imported_user("service-account-person", realmRoles=["top"]),
            imported_user("service-account-app", serviceAccountClientId="app", realmRoles=["top"]),
        ],
    )


@pytest.fixture
async def untidy(open_realm, untidy_placement):
    return await open_realm(untidy_placement)


@pytest.fixture(params=["one by one", "from lists of members"])
def either_way(request, monkeypatch):
    if request.param == "from lists of members":
        read_lists_of_members(monkeypatch)
    return request.param


async def test_the_catalog_follows_composites_parents_and_client_roles(untidy):
    catalog = await untidy.directory.catalog()
    groups = {group.name: group.roles for group in catalog.groups}

    assert {role.name: role.includes for role in catalog.roles if role.includes} == {
        "outer": {"inner", "top"},
        "inner": {"top"},
        "detour": {"top"},
        "yin": {"yang", "top"},
        "yang": {"yin", "top"},
    }
    assert len(catalog.groups) == DEPTH + 121 + 5
    assert groups[DEEPEST] == groups["of-client"] == {"top"}
    assert (groups["wide"], groups["wide/118"], groups["wide/119"]) == (set(), set(), {"inner", "top"})


async def test_listed_users_hold_what_they_hold_when_read_alone(untidy, proxy, either_way):
    users = (await untidy.directory.list_users(UserQuery())).users

    assert bool(proxy.count("/members")) == (either_way == "from lists of members")
    assert {user.username: set(user.roles) for user in users} == HOLDINGS
    for listed in users:
        alone = await untidy.directory.get_user(listed.id)
        assert (listed.roles, listed.groups) == (alone.roles, alone.groups)


async def test_the_holders_of_a_role_are_found_by_every_path_and_paged(untidy):
    for role in ["top", "inner", "basic", "a/b"]:
        holders = [name for name, roles in HOLDINGS.items() if role in roles]
        assert await untidy.names(role=role, brief=True) == holders, role

    page = await untidy.directory.list_users(UserQuery(role="top", first=1, max=2))
    assert ([user.username for user in page.users], page.total) == (["by-client", "by-client-group"], 9)
    for hidden in ["stock", "bridge"]:
        with pytest.raises(RoleNotFound):
            await untidy.names(role=hidden)


async def test_a_service_account_is_no_user_but_a_person_named_like_one_is(untidy):
    [robot] = untidy.admin("GET", "users", username="service-account-app")

    with pytest.raises(UserNotFound):
        await untidy.directory.get_user(robot["id"])
    for filters in [{}, {"enabled": True}]:
        assert await untidy.names(brief=True, **filters) == list(HOLDINGS)
        assert (await untidy.directory.list_users(UserQuery(max=0, **filters))).total == len(HOLDINGS)
    assert await untidy.names(search="service-account") == ["service-account-person"]


async def test_defaults_are_announced_given_and_kept(untidy):
    catalog = await untidy.directory.catalog()
    inner, slashed = sorted((g for g in catalog.groups if g.name == "lobby/new"), key=lambda g: not g.roles)
    untidy.admin("PUT", f"default-groups/{inner.id}")
    assert (await untidy.directory.catalog()).default_roles == {"basic", "welcome"}

    ann = await untidy.add("ann", roles=ODD_NAMES, groups=["c#; 50%?"])
    try:
        assert set(ann.roles) == {"basic", "welcome", *ODD_NAMES}
        assert group_names(ann) == ["c#; 50%?", "lobby/new"]
        ann = await untidy.change(
            ann,
            remove_roles=await untidy.roles(*ann.direct_roles),
            leave_groups=ann.groups,
            join_groups=[slashed],
        )
        assert (ann.roles, ann.direct_roles) == (("basic",), ())
        assert [membership.group_id for membership in ann.groups] == [slashed.id]
    finally:
        await untidy.directory.delete_user(ann)


@pytest.mark.usefixtures("either_way")
async def test_a_role_whose_name_is_a_path_is_held_like_any_other(new_realm):
    realm = await new_realm(roles={"realm": [{"name": ".."}, {"name": "a/../b"}]}, groups=[])
    await realm.add("ann", roles=[".."])
    await realm.add("bob", roles=["a/../b"])

    assert await realm.names(role="..") == ["ann"]
    assert [user.roles for user in (await realm.directory.list_users(UserQuery())).users] == [
        ("..",),
        ("a/../b",),
    ]


async def test_a_role_or_group_that_has_just_gone_is_named_and_leaves_no_user(new_realm):
    realm = await new_realm()
    roles, groups = await realm.roles("viewer"), await realm.groups("staff")
    realm.admin("DELETE", "roles/viewer")
    realm.admin("DELETE", f"groups/{groups[0].id}")

    with pytest.raises(UnknownRole, match="viewer"):
        await realm.directory.create_user(NewUser("ann", roles=roles))
    with pytest.raises(UnknownGroup, match="staff"):
        await realm.directory.create_user(NewUser("ann", groups=groups))
    assert await realm.names() == []
