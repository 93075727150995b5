"""Lists, search, counts and the catalog."""

import pytest

from idgate.backends.errors import RoleNotFound, UserNotFound
from idgate.backends.model import UserQuery, Verdict
from tests.people import People
from tests.servers.site import GROUPS, PASSWORD, ROLES


@pytest.fixture
async def crowd(people):
    await people.add("zoe", first_name="Zoë", last_name="Ångström", roles=["viewer"], groups=["sales"])
    await people.add("Bob", email="bob@sales.example", enabled=False, groups=["sales"])
    await people.add("ann", email="ann@example.com", first_name="Ann Marie", roles=["viewer"])
    await people.add("ann_b", last_name="Marie Ann", roles=["c#dev (50%)"])
    await people.add("ann-c", first_name="Иван")
    return people


def lowered(names):
    """Keycloak stores usernames in lower case."""
    return [name.lower() for name in names]


async def test_the_catalog_tells_what_each_group_gives(directory):
    catalog = await directory.catalog()

    assert {role.name for role in catalog.roles} == set(ROLES)
    assert {group.name: group.roles for group in catalog.groups} == {g: set(r) for g, r in GROUPS.items()}
    assert catalog.default_roles == set()


async def test_pages_are_ordered_by_name_and_carry_the_total(crowd, directory):
    everyone = ["ann", "ann-c", "ann_b", "bob", "zoe"]
    for first, size in [
        (0, None),
        (0, 2),
        (2, 2),
        (4, 2),
        (5, 2),
        (99, 1),
        (3, None),
        (0, 0),
        (1, 2**31 - 1),
    ]:
        page = await directory.list_users(UserQuery(first=first, max=size))
        assert lowered(user.username for user in page.users) == everyone[first:][:size], (first, size)
        assert page.total == 5


async def test_a_listed_user_equals_the_user_read_alone(crowd, directory):
    fields = ["id", "username", "enabled", "email", "first_name", "last_name", "created_ms"]
    for query in [UserQuery(), UserQuery(max=2), UserQuery(role="viewer"), UserQuery(brief=True)]:
        users = (await directory.list_users(query)).users
        assert users
        for listed in users:
            alone = await directory.get_user(listed.id)
            for field in fields if query.brief else [*fields, "roles", "groups"]:
                assert getattr(listed, field) == getattr(alone, field), (query, field)


async def test_search_finds_plain_text_anywhere_in_any_case(crowd, directory):
    expected = {
        "ANN": ["ann", "ann-c", "ann_b"],
        "sales.ex": ["bob"],
        "n mar": ["ann"],
        "marie ann": ["ann_b"],
        "ann  marie": [],
        " ": ["ann", "ann_b"],
        "ÅNGSTRÖM": ["zoe"],
        "ива": ["ann-c"],
        "_": ["ann_b"],
        "zoe zoë": [],
        **{text: [] for text in ["*", "a*n", "%", "?", '"ann"', "\\", "id:x", ")(uid=*", "' or 1=1 --"]},
    }
    for text, names in expected.items():
        assert lowered(await crowd.names(search=text)) == names, text
        assert (await directory.list_users(UserQuery(search=text, max=0))).total == len(names), text


async def test_filters_combine(crowd, directory):
    assert lowered(await crowd.names(enabled=False)) == ["bob"]
    assert await crowd.names(enabled=True, search="o") == ["ann", "zoe"]
    page = await directory.list_users(UserQuery(enabled=True, first=3, max=9))
    assert ([user.username for user in page.users], page.total) == (["zoe"], 4)


async def test_holders_of_a_role_are_listed_once_by_any_path(crowd, directory):
    assert lowered(await crowd.names(role="viewer")) == ["ann", "bob", "zoe"]
    assert await crowd.names(role="c#dev (50%)", brief=True) == ["ann_b"]
    assert await crowd.names(role="editor") == []
    page = await directory.list_users(UserQuery(role="viewer", enabled=True, first=1, max=5))
    assert ([user.username for user in page.users], page.total) == (["zoe"], 2)


async def test_a_role_is_known_by_its_exact_name_only(crowd):
    for name in ["nobody", "VIEWER", "view*", "*", "..", "viewer/users", "viewer?x", "viewer#", "sales"]:
        with pytest.raises(RoleNotFound):
            await crowd.names(role=name)


async def test_tenants_on_one_server_see_nothing_of_each_other(site, open_directory, people, directory):
    other = People(await open_directory(site.new_tenant()))
    stranger = await other.add("bob", email="shared@example.com", password=PASSWORD, groups=["sales"])
    await people.add("ann", email="shared@example.com")

    assert await people.names() == ["ann"]
    assert await people.names(role="viewer") == []
    assert await people.verdict("bob", PASSWORD) is Verdict.WRONG
    with pytest.raises(UserNotFound):
        await directory.get_user(stranger.id)
    with pytest.raises(UserNotFound):
        await directory.delete_user(stranger)
    assert await other.directory.get_user(stranger.id) == stranger
