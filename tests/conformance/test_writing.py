"""Creating, changing and deleting users."""

import time
from dataclasses import replace

import pytest

from idgate.backends.errors import EmailTaken, Refused, UsernameTaken, UserNotFound
from idgate.backends.model import Password, User, UserChanges, Verdict
from tests.people import group_names
from tests.servers.site import OTHER_PASSWORD, PASSWORD

ANN = {"email": "ann@example.com", "first_name": "Ann Marie", "last_name": "Öztürk"}


async def test_a_new_user_reads_back_as_written(people):
    ann = await people.add("ann", **ANN, roles=["editor"], groups=["sales", "staff"])

    assert (ann.username, ann.enabled) == ("ann", True)
    assert {field: getattr(ann, field) for field in ANN} == ANN
    assert (ann.roles, ann.direct_roles) == (("editor", "viewer"), ("editor",))
    assert group_names(ann) == ["sales", "staff"]
    assert abs(ann.created_ms / 1000 - time.time()) < 600


async def test_a_username_is_enough_and_nothing_is_made_up(people):
    ann = await people.add("ann")
    assert ann == User(ann.id, "ann", enabled=True, created_ms=ann.created_ms)


async def test_names_and_addresses_are_unique_in_any_case(people):
    await people.add("jürgen", email="ann@example.com")
    bob = await people.add("bob", email="bob@example.com")

    with pytest.raises(UsernameTaken):
        await people.add("JÜRGEN")
    with pytest.raises(EmailTaken):
        await people.add("carol", email="ANN@example.com")
    with pytest.raises(UsernameTaken):
        await people.change(bob, username="Jürgen", first_name="Lost")
    with pytest.raises(EmailTaken):
        await people.change(bob, email="Ann@Example.com", add_roles=await people.roles("viewer"))

    assert await people.names() == ["bob", "jürgen"]
    assert await people.directory.get_user(bob.id) == bob


async def test_a_user_does_not_conflict_with_itself(people):
    ann = await people.add("ann", email="ann@example.com")
    changed = await people.change(ann, username="Ann", email="Ann@example.com")
    assert (changed.id, changed.username.lower(), changed.email.lower()) == (ann.id, "ann", "ann@example.com")


async def test_an_update_changes_only_what_it_names(people):
    ann = await people.add("ann", **ANN, password=PASSWORD, roles=["editor"], groups=["sales"])

    assert await people.change(ann, first_name="Anne") == replace(ann, first_name="Anne")
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT


async def test_empty_text_clears_a_field(people):
    ann = await people.add("ann", **ANN)
    cleared = await people.change(ann, email="", first_name="", last_name="")

    assert cleared == replace(ann, email=None, first_name=None, last_name=None)
    assert await people.change(ann, **ANN) == ann


async def test_roles_and_groups_come_and_go(people):
    ann = await people.add("ann", roles=["editor"], groups=["sales"])
    ann = await people.change(
        ann,
        add_roles=await people.roles("c#dev (50%)", "viewer"),
        remove_roles=await people.roles("editor"),
        join_groups=await people.groups("R&D, Köln (*)"),
        leave_groups=ann.groups,
    )
    assert ann.direct_roles == ("c#dev (50%)", "viewer")
    assert ann.roles == ("c#dev (50%)", "editor", "viewer")
    assert group_names(ann) == ["R&D, Köln (*)"]

    ann = await people.change(
        ann, remove_roles=await people.roles(*ann.direct_roles), leave_groups=ann.groups
    )
    assert (ann.roles, ann.direct_roles, ann.groups) == ((), (), ())


async def test_renaming_a_disabled_user_frees_the_name_and_keeps_the_rest(people):
    old = await people.add("ann", password=PASSWORD, roles=["editor"], groups=["sales"])
    renamed = await people.change(old, username="ann-disabled", enabled=False)
    new = await people.add("ann", password=OTHER_PASSWORD)

    assert renamed == replace(old, username="ann-disabled", enabled=False)
    assert new.id != old.id
    assert (new.roles, new.groups) == ((), ())
    assert await people.directory.get_user(old.id) == renamed
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.RIGHT


async def test_everything_can_change_at_once(people):
    ann = await people.add("ann", **ANN, password=PASSWORD, enabled=False, groups=["sales"])
    changed = await people.change(
        ann,
        username="anne",
        enabled=True,
        email="anne@example.com",
        last_name="Lee",
        password=Password(OTHER_PASSWORD),
        add_roles=await people.roles("editor"),
        join_groups=await people.groups("staff"),
        leave_groups=ann.groups,
    )

    assert (changed.username, changed.email, changed.last_name) == ("anne", "anne@example.com", "Lee")
    assert (changed.roles, group_names(changed)) == (("editor",), ["staff"])
    assert await people.verdict("anne", OTHER_PASSWORD) is Verdict.RIGHT


async def test_a_deleted_user_leaves_nothing_to_a_namesake(people, directory):
    old = await people.add("ann", **ANN, password=PASSWORD, roles=["editor"], groups=["admins"])
    await directory.delete_user(old)
    new = await people.add("ann", **ANN)

    assert new.id != old.id
    assert (new.roles, new.groups) == ((), ())
    assert await people.names(role="editor") == []
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
    with pytest.raises(UserNotFound):
        await directory.get_user(old.id)


async def test_a_write_to_a_vanished_user_never_hits_a_namesake(people, directory):
    old = await people.add("ann")
    await directory.delete_user(old)
    new = await people.add("ann")

    with pytest.raises(UserNotFound):
        await directory.update_user(old, UserChanges(first_name="Ghost"))
    with pytest.raises(UserNotFound):
        await directory.delete_user(old)
    assert await directory.get_user(new.id) == new


async def test_a_role_or_group_of_another_tenant_cannot_be_given(site, open_directory, people):
    foreign = await (await open_directory(site.new_tenant())).catalog()
    ann = await people.add("ann")

    with pytest.raises(Refused):
        await people.change(ann, first_name="Lost", join_groups=foreign.groups[:1])
    with pytest.raises(Refused):
        await people.change(ann, first_name="Lost", add_roles=foreign.roles[:1])
    assert await people.directory.get_user(ann.id) == ann
