"""No membership passes from one entry to another that has, or had, the same name."""

import pytest

from idgate.backends.errors import Conflict, Unsupported, UsernameTaken
from idgate.backends.ldap.protocol import vacancies
from tests.backends.ldap.tenant import on, on_standard_schema, read
from tests.servers.slapd import BARE_SUFFIX


@on_standard_schema
async def test_a_rename_does_not_take_a_posix_membership_to_another_tenants_user(tenant):
    mine, theirs = (tenant.unit(name, tenant.users_dn) for name in ("mine", "theirs"))
    tenant.person("ann", base=theirs)
    tenant.person("bob", base=mine)
    group = tenant.posix_group("posix", "bob")
    people = await tenant.open(users_dn=mine)

    with pytest.raises(UsernameTaken):
        await people.change(await read(people, "bob"), username="ann")
    assert tenant.admin.values(group, "memberUid") == ["bob"]


@on("slapd")
async def test_a_posix_group_is_not_written_where_namesakes_cannot_be_ruled_out(tenant, tenant_on):
    other = tenant_on(tenant.site)
    other.person("ann")
    group = other.posix_group("posix", "ann")
    people = await tenant.open(groups_dn=other.groups_dn)

    for username, groups in [("ann", []), ("bob", ["posix"])]:
        with pytest.raises(Unsupported, match="above both"):
            await people.add(username, groups=groups)
    assert (tenant.admin.values(group, "memberUid"), await people.names()) == (["ann"], [])


async def test_a_stale_member_outside_the_bases_blocks_the_name(slapd, tenant_on):
    tenant = tenant_on(slapd, suffix=BARE_SUFFIX)
    apps = tenant.unit("apps", tenant.root)
    group = tenant.group("vpn", f"uid=ann,{tenant.users_dn}", "", base=apps)
    sees_all = {"bind_dn": tenant.admin.connection.user, "bind_password": slapd.admin_password}

    with pytest.raises(Conflict, match="nesting_dns"):
        await (await tenant.open(sees_all)).add("ann")
    await (await tenant.open(sees_all, nesting_dns=[apps])).add("ann")
    assert tenant.admin.values(group, "member") == [""]


@on("slapd")
async def test_only_a_name_that_was_just_freed_waits_for_the_servers_repairs(tenant, monkeypatch):
    waits = []

    async def sleep(seconds):
        waits.append(round(seconds / 3600))

    monkeypatch.setattr(vacancies, "sleep", sleep)
    people = await tenant.open({"name_reuse_delay": "1h"})
    await people.change(await people.add("ann"), username="ann-disabled")
    await people.directory.delete_user(await people.add("bob"))
    carol = await people.add("carol")
    assert waits == []

    await people.add("ann")
    await people.change(carol, username="bob")
    assert waits == [1, 1]


@on("slapd")
async def test_names_that_the_gateway_folds_alike_are_one_name(tenant):
    people = await tenant.open()
    for first, second in [("straße", "STRAẞE"), ("Weiß", "weiss")]:
        await people.add(first)
        with pytest.raises(UsernameTaken):
            await people.add(second)


@on("slapd")
async def test_a_padded_posix_member_counts_in_lists_too(tenant):
    tenant.person("ann")
    tenant.posix_group("posix", "ann ")
    assert len((await read(await tenant.open(), "ann")).groups) == 1
