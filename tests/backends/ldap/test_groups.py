"""Groups and roles as a grown directory has them."""

import asyncio

import pytest

from idgate.backends.errors import Rejected, UnknownGroup, UnknownRole, UsernameTaken, UserNotFound
from idgate.backends.model import Group, Role
from tests.backends.ldap.tenant import on, on_every_server, on_standard_schema, read
from tests.people import group_names
from tests.servers.ldap_tap import Exchange
from tests.servers.site import ADMIN
from tests.servers.slapd import BARE_SUFFIX


@pytest.fixture(params=["overlays", "no overlays", "389"])
def any_tenant(request, tenant_on, slapd):
    """With memberOf and referential integrity, and without."""
    if request.param == "389":
        return tenant_on(request.getfixturevalue("ds389"))
    return tenant_on(slapd, suffix=BARE_SUFFIX) if request.param == "no overlays" else tenant_on(slapd)


@on_every_server
async def test_roles_pass_through_nested_and_circular_groups_and_roles(tenant):
    inner = tenant.group("inner", tenant.person("ann"))
    outer = tenant.group("outer", tenant.group("middle", inner))
    tenant.admin.append(inner, member=outer)
    tenant.give("editor", outer)
    tenant.give(ADMIN, f"cn=editor,{tenant.roles_dn}")
    tenant.give("editor", f"cn={ADMIN},{tenant.roles_dn}")
    tenant.admin.append(f"cn=sales,{tenant.groups_dn}", member=f"cn={ADMIN},{tenant.roles_dn}")
    people = await tenant.open()

    ann = await read(people, "ann")
    assert (ann.roles, ann.direct_roles, group_names(ann)) == ((ADMIN, "editor", "viewer"), (), ["inner"])
    assert [group.roles for group in await people.groups("inner", "middle", "outer")] == [set(ann.roles)] * 3
    assert [role.includes for role in await people.roles("editor", "viewer")] == [{ADMIN, "viewer"}, set()]
    assert await people.names(role=ADMIN) == ["ann"]


@on_every_server
async def test_a_role_is_mapped_to_a_group_by_its_full_name(tenant):
    elsewhere = tenant.unit("elsewhere", tenant.groups_dn)
    mapped = tenant.group("it", tenant.group("helpdesk", tenant.person("ann")))
    tenant.group("it", tenant.person("eve"), base=elsewhere)
    mappings = {"operator": [mapped.upper().replace(",", ", "), f"cn=gone,{tenant.root}"], "editor": [mapped]}
    people = await tenant.open(role_mappings=mappings)

    assert (await read(people, "ann")).roles == ("editor", "operator")
    eve = await read(people, "eve")
    assert (eve.roles, group_names(eve)) == ((), ["it"])
    assert (await people.groups("helpdesk"))[0].roles == {"editor", "operator"}
    assert [role.assignable for role in await people.roles("operator", "editor")] == [False, True]
    assert await people.names(role="operator") == ["ann"]
    with pytest.raises(Rejected, match="through a group only"):
        await people.change(eve, add_roles=await people.roles("operator"))


@on_every_server
async def test_groups_outside_groups_dn_count_where_the_configuration_names_them(tenant):
    own, other = tenant.unit("own", tenant.groups_dn), tenant.unit("other", tenant.groups_dn)
    between = tenant.group("between", tenant.group("team", tenant.person("ann"), base=own), base=other)
    tenant.give("editor", between)

    for keys, roles in [
        ({}, ()),
        ({"nesting_dns": [other]}, ("editor",)),
        ({"role_mappings": {"operator": [between]}}, ("editor", "operator")),
    ]:
        people = await tenant.open(groups_dn=own, **keys)
        assert (await read(people, "ann")).roles == roles
        assert [(g.name, g.roles) for g in (await people.directory.catalog()).groups] == [
            ("team", set(roles))
        ]


@on("slapd")
async def test_roles_may_lie_inside_groups_dn_and_neither_passes_for_the_other(tenant):
    inside = tenant.unit("special", tenant.groups_dn)
    tenant.group("auditor", tenant.person("ann"), base=inside)
    people = await tenant.open(roles_dn=inside)
    ann = await read(people, "ann")
    (auditor,), (staff,) = await people.roles("auditor"), await people.groups("staff")

    assert (ann.roles, ann.groups) == (("auditor",), ())
    with pytest.raises(UnknownGroup):
        await people.change(ann, join_groups=(Group(auditor.id, "staff"),))
    with pytest.raises(UnknownRole):
        await people.change(ann, add_roles=(Role(staff.id, "auditor"),))


@on("slapd")
async def test_a_role_with_two_entries_is_taken_away_in_both(tenant):
    ann = tenant.person("ann")
    tenant.give("editor", ann)
    tenant.group("editor", ann, base=tenant.unit("old", tenant.roles_dn))
    people = await tenant.open()

    assert (
        await people.change(await read(people, "ann"), remove_roles=await people.roles("editor"))
    ).roles == ()


@on("slapd")
async def test_a_tenant_needs_no_groups(tenant):
    people = await tenant.open(groups_dn=None, roles_dn=None)
    await people.directory.delete_user(await people.change(await people.add("ann"), username="anne"))
    assert (await people.directory.catalog()).roles == ()


async def test_every_class_of_group_is_joined_renamed_in_and_left_by_its_last_member(any_tenant):
    tenant, names = any_tenant, ["plain", "posix", "unique"]
    founder = tenant.person("founder")
    groups = [
        tenant.group("plain", founder),
        tenant.posix_group("posix", "founder"),
        tenant.unique_group("unique", founder),
    ]
    tenant.give("editor", *groups[1:])
    people = await tenant.open()

    ann = await people.add("ann", groups=names)
    await people.directory.delete_user(await read(people, "founder"))
    await people.change(ann, username="Ann")
    await people.change(ann, username="anne")
    anne = await read(people, "anne")
    assert (group_names(anne), anne.roles) == (names, ("editor",))
    assert tenant.admin.values(groups[1], "memberUid") == ["anne"]
    assert tenant.admin.values(groups[0], "member") == [tenant.dn_of("anne")]

    await people.change(anne, leave_groups=anne.groups)
    assert (await read(people, "anne")).groups == ()
    assert len(await people.groups(*names)) == 3


async def test_a_newcomer_gets_nothing_through_a_stale_member_value(any_tenant):
    tenant = any_tenant
    for name in ["ann", "bob"]:
        stale = f"UID={name.upper()}, {tenant.users_dn}"
        tenant.give(ADMIN, stale, tenant.group(f"plain-{name}", stale))
        tenant.unique_group(f"unique-{name}", stale)
        tenant.posix_group(f"posix-{name}", name)
    people = await tenant.open()
    assert await people.names(role=ADMIN) == []

    ann = await people.add("ann", groups=["posix-ann"])
    bob = await people.change(await people.add("carol", groups=["staff"]), username="bob")

    assert (ann.roles, group_names(ann)) == ((), ["posix-ann"])
    assert (bob.roles, group_names(bob)) == ((), ["staff"])


@on_every_server
async def test_concurrent_writers_lose_no_member_of_one_group(tenant):
    founder = tenant.person("founder")
    tenant.group("club", founder)
    people = await tenant.open()
    await asyncio.gather(*(people.add(f"user{number}", groups=["club"]) for number in range(5)))
    users = [await read(people, name) for name in await people.names()]
    assert [group_names(user) for user in users] == [["club"]] * 6

    left = await asyncio.gather(*(people.change(user, leave_groups=user.groups) for user in users))
    assert [user.groups for user in left] == [()] * 6


@on_every_server
async def test_a_member_from_outside_users_dn_is_no_user(tenant):
    own = tenant.unit("own", tenant.users_dn)
    tenant.give("editor", tenant.person("ann", base=own), tenant.person("eve"))
    eve = await read(await tenant.open(), "eve")
    people = await tenant.open(users_dn=own)

    assert await people.names(role="editor") == ["ann"]
    with pytest.raises(UserNotFound):
        await people.directory.get_user(eve.id)


@on_standard_schema
async def test_a_posix_primary_group_counts_and_cannot_be_left(tenant):
    posix = {"uidNumber": "1000", "gidNumber": "7000", "homeDirectory": "/home/ann"}
    tenant.admin.append(tenant.person("ann"), objectClass="posixAccount", **posix)
    tenant.give("editor", tenant.posix_group("home", number=7000))
    people = await tenant.open()
    ann = await read(people, "ann")

    assert (ann.roles, group_names(ann)) == (("editor",), ["home"])
    with pytest.raises(Rejected, match="primary group"):
        await people.change(ann, first_name="Lost", leave_groups=ann.groups)
    assert await read(people, "ann") == ann


@on("ds389")
async def test_a_group_of_two_classes_is_left_in_both_attributes(tenant):
    group = tenant.group("both", tenant.person("ann"))
    tenant.admin.append(group, objectClass="posixGroup", gidNumber="5000", memberUid="ann")
    people = await tenant.open()
    ann = await read(people, "ann")

    assert group_names(ann) == ["both"]
    assert (await people.change(ann, leave_groups=ann.groups)).groups == ()


@on("slapd")
async def test_the_memberships_of_a_user_who_was_just_created_are_not_taken_for_stale(tenant, tap_on):
    tap = tap_on(tenant.site)
    people = await tenant.open({"urls": [tap.url]})

    def get_there_first(exchange):
        if tenant.groups_dn.encode() in exchange.parts[1][1]:
            tap.handle = Exchange.pass_on
            tenant.give("editor", tenant.person("ann"))
        exchange.pass_on()

    tap.handle = get_there_first
    with pytest.raises(UsernameTaken):
        await people.add("ann")
    assert (await read(people, "ann")).roles == ("editor",)


@on_standard_schema
async def test_a_posix_member_is_matched_in_its_exact_case(tenant):
    tenant.person("ann")
    tenant.posix_group("posix", "ANN")
    assert (await read(await tenant.open(), "ann")).groups == ()


@on("slapd")
async def test_tenants_that_share_a_posix_group_cannot_take_each_others_places(tenant):
    mine, theirs = (tenant.unit(name, tenant.users_dn) for name in ("mine", "theirs"))
    shared = tenant.unit("groups", tenant.users_dn)
    tenant.person("ann", base=theirs)
    tenant.person("bob", base=theirs)
    group = tenant.posix_group("posix", "ann", base=shared)
    people = await tenant.open(users_dn=mine, groups_dn=shared)

    with pytest.raises(UsernameTaken):
        await people.add("ann")
    with pytest.raises(Rejected, match="cannot tell the two apart"):
        await people.add("bob", groups=["posix"])
    assert tenant.admin.values(group, "memberUid") == ["ann"]
    assert await people.names() == []
