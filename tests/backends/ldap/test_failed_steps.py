"""A failure at each write of a create, an update and a delete."""

import itertools
from dataclasses import replace

import pytest

from idgate.backends.errors import DirectoryError, OutcomeUnknown, PartiallyApplied
from idgate.backends.model import NewUser, Password, UserChanges, UserQuery, Verdict
from tests.backends.ldap.tenant import on, on_every_server
from tests.people import group_names
from tests.servers.ldap_tap import Exchange
from tests.servers.site import OTHER_PASSWORD, PASSWORD

FAULTS = pytest.mark.parametrize("fault", [Exchange.refuse, Exchange.lose_reply])


@pytest.fixture
def tap(site, tap_on):
    return tap_on(site)


@pytest.fixture
async def people(tenant, tap):
    return await tenant.open({"urls": [tap.url]})


async def fails_at(number, fault, tap, write, afterwards=Exchange.pass_on):
    """Return the error, or None if the write went through."""
    writes = itertools.count(1)

    def handle(exchange):
        if not (exchange.is_write and next(writes) == number):
            return exchange.pass_on()
        tap.handle = afterwards
        return fault(exchange)

    tap.handle = handle
    try:
        await write
    except DirectoryError as error:
        return error
    finally:
        tap.handle = Exchange.pass_on
    return None


async def count_writes(tap, write):
    tap.seen.clear()
    await write
    return sum(exchange.is_write for exchange in tap.seen)


async def everyone(people):
    return (await people.directory.list_users(UserQuery())).users


@on_every_server
@FAULTS
async def test_a_failed_create_leaves_nobody(tenant, people, tap, fault):
    roles, groups = await people.roles("editor"), await people.groups("sales")
    new = NewUser(
        "ann", enabled=False, password=Password(PASSWORD, temporary=True), roles=roles, groups=groups
    )
    for step in range(1, 20):
        error = await fails_at(step, fault, tap, people.directory.create_user(new))
        if error is None:
            break
        assert not isinstance(error, PartiallyApplied)
        assert isinstance(error, OutcomeUnknown) == (fault is Exchange.lose_reply)
        assert tenant.admin.find(tenant.users_dn, "(objectClass=person)") == []
        assert tenant.admin.find(tenant.root, f"(member=uid=ann,{tenant.users_dn})") == []

    assert step > 3
    assert [user.roles for user in await everyone(people)] == [("editor", "viewer")]


@on_every_server
@FAULTS
async def test_a_failed_update_leaves_the_user_as_before_or_says_what_stays(tenant, people, tap, fault):
    changes = UserChanges(
        username="anne",
        email="",
        last_name="Lee",
        enabled=False,
        password=Password(OTHER_PASSWORD, temporary=True),
        join_groups=await people.groups("staff"),
    )

    async def add_ann():
        return await people.add(
            "ann", email="ann@example.com", password=PASSWORD, roles=["editor"], groups=["sales"]
        )

    async def check_and_remove_anne():
        (anne,) = await everyone(people)
        assert (anne.username, anne.email, anne.last_name, anne.enabled) == ("anne", None, "Lee", False)
        assert (anne.roles, group_names(anne)) == (("editor",), ["staff"])
        await people.directory.delete_user(anne)

    ann = await add_ann()
    changes = replace(changes, leave_groups=ann.groups)
    steps = await count_writes(tap, people.directory.update_user(ann, changes))
    await check_and_remove_anne()
    assert steps >= 6

    ann = await add_ann()
    for step in range(1, steps + 1):
        error = await fails_at(step, fault, tap, people.directory.update_user(ann, changes))
        if error is None:  # The server had already done what the refused step was for.
            await check_and_remove_anne()
            ann = await add_ann()
            continue
        assert await everyone(people) == (ann,), (step, error)
        if isinstance(error, PartiallyApplied):
            assert "set the password" in error.applied + error.uncertain
            assert await people.verdict("ann", OTHER_PASSWORD) is not Verdict.WRONG
            await people.change(ann, password=Password(PASSWORD))
        assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT


@on("slapd")
async def test_an_undone_rename_keeps_member_of_and_posix_members(tenant, people, tap):
    posix = tenant.posix_group("posix")
    ann = await people.add("ann", groups=["posix", "staff"])
    # The entry is renamed, and in each group the new name is added and the old one removed.
    for step in range(1, 6):
        assert await fails_at(step, Exchange.lose_reply, tap, people.change(ann, username="anne"))
        assert await everyone(people) == (ann,)
        assert tenant.admin.values(posix, "memberUid") == ["ann"]
        assert tenant.admin.values(tenant.dn_of("ann"), "memberOf") == [f"cn=staff,{tenant.groups_dn}"]


@on("slapd", "ds389")
async def test_a_refused_delete_gives_the_memberships_back(people, tap):
    ann = await people.add("ann", roles=["editor"], groups=["sales"])
    for step in [1, 2, 3]:
        assert await fails_at(step, Exchange.refuse, tap, people.directory.delete_user(ann))
        assert await everyone(people) == (ann,)


@on("slapd")
async def test_when_the_server_goes_away_the_error_lists_what_was_applied(people, tap):
    ann = await people.add("ann", groups=["sales"])
    changes = UserChanges(first_name="Ann", leave_groups=ann.groups, add_roles=await people.roles("editor"))
    write = people.directory.update_user(ann, changes)

    error = await fails_at(3, Exchange.lose_request, tap, write, afterwards=Exchange.lose_request)

    assert error.applied == ("change firstName", "leave the group 'sales'")
    assert error.uncertain == ("join the role 'editor'",)
    assert await everyone(people) == (replace(ann, first_name="Ann", roles=(), groups=()),)
