"""Checking and setting passwords."""

import pytest

from idgate.backends.errors import Rejected, Unsupported
from idgate.backends.model import WRONG_PASSWORD, Password, PasswordCheck, Verdict
from tests.servers.site import OTHER_PASSWORD, PASSWORD


async def test_only_the_right_name_with_the_right_password_passes(people, directory):
    ann = await people.add("ann", password=PASSWORD)
    await people.add("bob")

    for name in ["ann", "ANN"]:
        assert await directory.check_password(name, PASSWORD) == PasswordCheck(Verdict.RIGHT, ann.id)
    for name in ["", "nobody", "bob", "*", "a*", "an_", "ann)(uid=*"]:
        assert await directory.check_password(name, PASSWORD) == WRONG_PASSWORD, name
    for password in ["", "*", PASSWORD.lower(), PASSWORD + " "]:
        assert await directory.check_password("ann", password) == WRONG_PASSWORD, password
    assert await directory.check_password("bob", "") == WRONG_PASSWORD


async def test_a_password_is_any_text(site, people):
    passwords = ["Pä\u00a0ss²-wörd e\u0301 密码 7", ' Q"uo\\te&=+%41 7 ', "{SSHA}Looks-Hashed-7"]
    if getattr(site, "flavor", None) == "389ds":
        # This server takes it for a hash, and has no way to be told otherwise.
        with pytest.raises(Rejected, match="hash"):
            await people.add("ann", password=passwords.pop())
    for number, password in enumerate(passwords):
        user = await people.add(f"user{number}", password=password)
        assert await people.verdict(user.username, password) is Verdict.RIGHT, password
        await people.change(user, password=Password(password + "!"))
        assert await people.verdict(user.username, password + "!") is Verdict.RIGHT, password


async def test_a_new_password_replaces_the_old_one(people, directory):
    ann = await people.add("ann")
    assert not await directory.has_password(ann)

    await people.change(ann, password=Password(PASSWORD))
    await people.change(ann, password=Password(OTHER_PASSWORD))

    assert await directory.has_password(ann)
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.RIGHT


async def test_a_disabled_user_stays_out_until_enabled_whatever_happens_to_the_password(people):
    ann = await people.add("ann", password=PASSWORD, enabled=False)
    assert not ann.enabled
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG

    assert not (await people.change(ann, password=Password(OTHER_PASSWORD))).enabled
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG

    assert (await people.change(ann, enabled=True)).enabled
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.RIGHT

    assert not (await people.change(ann, enabled=False, password=Password(PASSWORD))).enabled
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG


async def test_a_temporary_password_must_be_changed_or_is_refused(people, directory):
    temporary = Password(PASSWORD, temporary=True)
    if not await directory.can_mark_passwords_temporary():
        with pytest.raises(Unsupported):
            await people.add("ann", password=temporary)
        assert await people.names() == []
        return

    ann = await people.add("ann", password=temporary)
    assert await directory.check_password("ann", PASSWORD) == PasswordCheck(Verdict.MUST_CHANGE, ann.id)
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG

    await people.change(ann, password=Password(OTHER_PASSWORD))
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.RIGHT

    await people.change(ann, password=temporary)
    assert await people.verdict("ann", PASSWORD) is Verdict.MUST_CHANGE
    await people.change(ann, enabled=False)
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
