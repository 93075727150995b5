"""A failure at each request of a write leaves the user as before, or the error says what was applied."""

import itertools

import pytest

from idgate.backends.errors import OutcomeUnknown, PartiallyApplied, Unavailable
from idgate.backends.model import NewUser, Password, UserChanges, Verdict
from tests.backends.keycloak.proxy import answer, lose_answer, lose_request, refuse
from tests.people import group_names
from tests.servers.site import OTHER_PASSWORD, PASSWORD

each_fault = pytest.mark.parametrize(
    ("fault", "lasting"),
    [(refuse, False), (refuse, True), (lose_request, False), (lose_answer, False), (lose_answer, True)],
)


async def failure_of(write, proxy, position, fault, *, lasting):
    """Spoil the request at this position, and in a lasting outage all later ones. None means success."""
    positions = itertools.count()

    def choose(call):
        if not call.is_admin or (distance := next(positions) - position) < 0:
            return None
        # aiohttp tries a broken read again, which would hide a single fault.
        return (fault if call.is_write else refuse) if distance == 0 else lasting and refuse

    proxy.choose = choose
    try:
        await write
    except Unavailable as failure:
        return failure
    finally:
        proxy.choose = lambda call: None
    assert next(positions) <= position, "a failed request went unnoticed"
    return None


def assert_told_exactly(failure, facts):
    """`facts` says of each step whether it has really happened."""
    happened = {step for step, is_so in facts.items() if is_so}
    if isinstance(failure, PartiallyApplied):
        assert set(failure.applied) <= happened <= {*failure.applied, *failure.uncertain}
        assert len(failure.uncertain) <= 1
    else:
        assert not happened


@each_fault
async def test_a_failed_create(realm, proxy, fault, lasting):
    roles, groups = await realm.roles("editor"), await realm.groups("staff")
    for position in itertools.count():
        name = f"user{position}"
        new = NewUser(name, password=Password(PASSWORD), roles=roles, groups=groups)
        failure = await failure_of(realm.directory.create_user(new), proxy, position, fault, lasting=lasting)
        if failure is None:
            break
        found = realm.admin("GET", "users", username=name)
        user = await realm.directory.get_user(found[0]["id"]) if found else None
        facts = {
            f"create the user {name!r}, disabled": user,
            "add the role 'editor'": user and user.roles,
            "join the group 'staff'": user and user.groups,
            "enable the user": user and user.enabled,
        }
        assert_told_exactly(failure, facts)
        assert lasting or not user

    assert position == 6
    assert await realm.verdict(name, PASSWORD) is Verdict.RIGHT


@each_fault
async def test_a_failed_update(realm, proxy, fault, lasting):
    viewer, editor = await realm.roles("viewer", "editor")
    admins, staff = await realm.groups("admins", "staff")
    for position in itertools.count():
        name = f"user{position}"
        new = NewUser(name, enabled=False, password=Password(PASSWORD), roles=(viewer,), groups=(admins,))
        before = await realm.directory.get_user(await realm.directory.create_user(new))
        changes = UserChanges(
            username=f"{name}-new",
            last_name="Lee",
            enabled=True,
            password=Password(OTHER_PASSWORD, temporary=True),
            add_roles=(editor,),
            remove_roles=(viewer,),
            join_groups=(staff,),
            leave_groups=before.groups,
        )
        update = realm.directory.update_user(before, changes)
        failure = await failure_of(update, proxy, position, fault, lasting=lasting)
        if failure is None:
            break
        user = await realm.directory.get_user(before.id)
        reversible = {
            "change username, lastName": (user.username, user.last_name) != (name, None),
            "remove the role 'viewer'": "viewer" not in user.roles,
            "leave the group 'admins'": "admins" not in group_names(user),
            "add the role 'editor'": "editor" in user.roles,
            "join the group 'staff'": "staff" in group_names(user),
        }
        final = {
            "set the password": realm.admin("GET", f"users/{user.id}")["requiredActions"],
            "enable the user": user.enabled,
        }
        assert_told_exactly(failure, reversible | final)
        assert lasting or not any(reversible.values())

    assert position == 11


async def test_a_create_whose_answer_is_lost_never_deletes_an_older_namesake(realm, proxy):
    ann = await realm.add("ann")
    proxy.choose = lambda call: call.method == "POST" and call.is_write and lose_answer

    with pytest.raises(OutcomeUnknown):
        await realm.directory.create_user(NewUser("ann"))
    assert await realm.directory.get_user(ann.id) == ann


async def test_an_undo_never_takes_what_the_user_had_before(realm, proxy):
    ann = await realm.add("ann", roles=["editor"], groups=["staff"])
    again = {"add_roles": await realm.roles("editor"), "join_groups": await realm.groups("staff")}
    proxy.choose = lambda call: call.path.endswith("reset-password") and refuse

    with pytest.raises(Unavailable):
        await realm.change(ann, password=Password(PASSWORD), **again)
    assert await realm.directory.get_user(ann.id) == ann


@pytest.mark.parametrize("fault", [lose_answer, answer(status=502), answer(text="<html>")])
async def test_a_delete_without_a_clear_answer_is_sent_once_and_called_unknown(realm, proxy, fault):
    ann = await realm.add("ann")
    proxy.calls.clear()
    proxy.choose = lambda call: call.is_write and fault

    with pytest.raises(OutcomeUnknown):
        await realm.directory.delete_user(ann)
    assert proxy.count(ann.id) == 1
