"""What a backend keeps beyond the common data set, and finding a user by name."""

import pytest

from idgate.backends.errors import EmailTaken, Refused, UsernameTaken
from idgate.backends.model import Detail, NewUser, UserChanges, UserQuery

DETAILS = {
    Detail.FULL_NAME: "Dr. Änn (Annie) Lee",
    Detail.DESCRIPTION: 'Flies * \\ "high" 研究',
    Detail.PHONE: "+49 (30) 123-45",
    Detail.EMPLOYEE_NUMBER: "007",
    Detail.USER_TYPE: "EMP",
}


async def test_details_are_stored_changed_and_cleared_one_by_one(people):
    boss = await people.add("boss")
    details = DETAILS | {Detail.MANAGER_ID: boss.id}
    ann = await people.add(
        "ann", email="ann@example.com", roles=["editor"], groups=["sales"], details=details
    )
    account = await people.account(ann)
    assert (account.details, account.locked, account.user.direct_roles) == (details, False, ("editor",))

    assert await people.change(ann, details={Detail.PHONE: "1", Detail.USER_TYPE: ""}) == ann
    await people.change(ann, last_name="Lee", username="anne")
    await people.change(boss, username="chief")
    del details[Detail.USER_TYPE]
    assert (await people.account(ann)).details == details | {Detail.PHONE: "1"}

    await people.change(ann, details=dict.fromkeys(Detail, ""))
    assert (await people.account(ann)).details == {}


async def test_a_deleted_managers_namesake_manages_nobody(people):
    boss = await people.add("boss")
    ann = await people.add("ann", details={Detail.MANAGER_ID: boss.id})
    await people.directory.delete_user(boss)
    namesake = await people.add("boss")
    assert (await people.account(ann)).details.get(Detail.MANAGER_ID) != namesake.id


@pytest.mark.parametrize(
    ("detail", "text"),
    [(Detail.MIDDLE_NAME, "Marie"), (Detail.MANAGER, "Somebody Else"), (Detail.PHONE, "☎ #1")],
)
async def test_a_detail_is_kept_or_refused_by_name(people, detail, text):
    try:
        outcome = (await people.account(await people.add("ann", details={detail: text}))).details[detail]
    except Refused as refusal:
        outcome = refusal.field, await people.names()
    assert outcome in (text, (detail, []))


async def test_a_name_finds_its_one_user_in_any_case(people, directory):
    ann, _ = await people.add("ann"), await people.add("anna", email="ann@example.com")
    assert [await directory.id_of(name) for name in ("ann", "ANN")] == [ann.id] * 2
    for name in ("an", "an*", "*", " ann", "ann@example.com", "%", ann.id):
        assert await directory.id_of(name) is None, name


async def test_accounts_are_paged_like_users(people, directory):
    for name in ("cyd", "ann", "bob"):
        await people.add(name)
    page = await directory.list_accounts(UserQuery(first=1, max=1))
    assert ([account.user.username for account in page.accounts], page.total) == (["bob"], 3)


async def test_a_rehearsal_finds_what_is_taken_and_changes_nothing(people, directory):
    ann, bob = await people.add("ann", email="ann@example.com"), await people.add("bob")
    with pytest.raises(UsernameTaken):
        await directory.rehearse(None, NewUser("ANN"))
    with pytest.raises(EmailTaken):
        await directory.rehearse(bob, UserChanges(email=ann.email))
    await directory.rehearse(None, NewUser("cyd"))
    await directory.rehearse(bob, UserChanges(last_name="Lee"))
    assert (await people.names(), await directory.get_user(bob.id)) == (["ann", "bob"], bob)
