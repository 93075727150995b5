"""Listing, creating and deleting roles and groups."""

import uuid

import pytest

from idgate.backends.catalog import GroupDetails, RoleDetails
from idgate.backends.errors import GroupExists, GroupNotFound, RoleExists, RoleNotFound, UnknownRole
from tests.people import People, group_names
from tests.servers.ldap_site import LdapSite
from tests.servers.site import GROUPS, ROLES

ODD_NAMES = ["a*b (c), d=e+f", "#1 \\ 50% ?", "\"quoted\" 'too'; <x>", "Küche 研究 😀"]


@pytest.fixture
def new_directory(site, open_directory):
    return lambda: open_directory(
        site.new_editable_tenant() if isinstance(site, LdapSite) else site.new_tenant()
    )


@pytest.fixture
async def directory(new_directory):
    return await new_directory()


@pytest.fixture
def editor(directory):
    return directory.editor


async def test_lists_are_ordered_and_hold_direct_roles_and_members(people, editor):
    for name in ("bob", "ann"):
        await people.add(name, groups=["sales"], roles=["editor"])

    assert [role.name for role in await editor.list_roles()] == sorted(ROLES)
    groups = await editor.list_groups()
    assert [(group.name, group.roles) for group in groups] == sorted(GROUPS.items())
    assert {group.name: group.members for group in groups if group.members} == {"sales": ("ann", "bob")}
    assert tuple([await editor.get_group(group.id) for group in groups]) == groups


async def test_what_is_deleted_leaves_its_holders_and_a_namesake_inherits_nothing(people, editor):
    await editor.create_role(RoleDetails("pilot", "Flies"))
    crew_id = await editor.create_group("crew", await people.roles("pilot", "viewer"))
    ann, bob = await people.add("ann", groups=["crew"]), await people.add("bob", roles=["pilot"])
    assert RoleDetails("pilot", "Flies") in await editor.list_roles()
    assert await editor.get_group(crew_id) == GroupDetails("crew", crew_id, ("pilot", "viewer"), ("ann",))
    assert (ann.roles, bob.roles) == (("pilot", "viewer"), ("pilot",))

    await editor.delete_role(*await people.roles("pilot"))
    await editor.create_role(RoleDetails("pilot"))
    assert await people.names(role="pilot") == []

    await editor.delete_group(*await people.groups("crew"))
    ann = await people.directory.get_user(ann.id)
    assert (ann.roles, ann.groups) == ((), ())
    new_id = await editor.create_group("crew", ())
    assert new_id != crew_id
    assert await editor.get_group(new_id) == GroupDetails("crew", new_id, (), ())
    assert (await people.add("cyd", groups=["crew"])).roles == ()


async def test_taken_and_missing_ones_are_refused_by_name(people, editor):
    await editor.create_role(RoleDetails("pilot"))
    await editor.create_group("crew", ())
    (pilot,), (crew,) = await people.roles("pilot"), await people.groups("crew")
    before = await editor.list_roles(), await editor.list_groups()
    with pytest.raises(RoleExists):
        await editor.create_role(RoleDetails("pilot"))
    with pytest.raises(GroupExists):
        await editor.create_group("crew", ())
    assert (await editor.list_roles(), await editor.list_groups()) == before

    await editor.delete_role(pilot)
    await editor.delete_group(crew)
    with pytest.raises(RoleNotFound):
        await editor.delete_role(pilot)
    with pytest.raises(GroupNotFound):
        await editor.delete_group(crew)
    with pytest.raises(UnknownRole):
        await editor.create_group("crew", [pilot])
    assert [group.name for group in await editor.list_groups()] == sorted(GROUPS)


async def test_odd_names_stay_plain_text(people, editor):
    for name in ODD_NAMES:
        await editor.create_role(RoleDetails(name, name))
        await editor.create_group(name, await people.roles(name))
    assert {RoleDetails(name, name) for name in ODD_NAMES} <= set(await editor.list_roles())
    ann = await people.add("ann", groups=ODD_NAMES)
    assert list(ann.roles) == group_names(ann) == sorted(ODD_NAMES)

    for name in ODD_NAMES:
        await editor.delete_group(*await people.groups(name))
        await editor.delete_role(*await people.roles(name))
    assert [role.name for role in await editor.list_roles()] == sorted(ROLES)


async def test_an_id_reaches_nothing_but_this_tenants_own_group(people, editor, new_directory):
    other = People(await new_directory())
    await other.directory.editor.create_role(RoleDetails("pilot"))
    await other.directory.editor.create_group("crew", ())
    (role,), (group,) = await other.roles("pilot"), await other.groups("crew")
    (own_role,), ann = await people.roles("viewer"), await people.add("ann")

    for group_id in (group.id, own_role.id, ann.id, str(uuid.uuid4()), "*", "..", "count", "a/b"):
        with pytest.raises(GroupNotFound):
            await editor.get_group(group_id)
    with pytest.raises(GroupNotFound):
        await editor.delete_group(group)
    with pytest.raises(RoleNotFound):
        await editor.delete_role(role)
    assert (await other.roles("pilot"), await other.groups("crew")) == ((role,), (group,))
