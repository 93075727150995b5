"""What a realm forbids is named, and nothing is accepted and then lost."""

from dataclasses import replace

import pytest

from idgate.backends.errors import EmailTaken, Rejected, Unsupported, UsernameTaken
from idgate.backends.keycloak import accounts
from idgate.backends.model import Detail, Password, Verdict
from tests.servers.keycloak import CHEAP_HASHES
from tests.servers.site import OTHER_PASSWORD, PASSWORD, fresh_name

ADMINS = {"view": ["admin"], "edit": ["admin"]}


async def refused_field(write, message, kind=Rejected):
    with pytest.raises(kind, match=message) as caught:
        await write
    return caught.value.field


async def test_a_realm_that_forbids_renaming_says_which_setting_does(new_realm):
    realm = await new_realm(editUsernameAllowed=False)
    ann = await realm.add("ann")

    rename = realm.change(ann, username="ann-disabled", enabled=False)
    assert await refused_field(rename, "editUsernameAllowed", Unsupported) == "username"
    assert await realm.change(ann, username="ANN", last_name="Lee") == replace(ann, last_name="Lee")


async def test_with_email_as_username_neither_silently_replaces_the_other(new_realm):
    realm = await new_realm(registrationEmailAsUsername=True, editUsernameAllowed=False)
    ann = await realm.add("Ann@example.com", email="ann@example.com")
    setting = "registrationEmailAsUsername"

    assert await refused_field(realm.add("bob", email="bob@example.com"), setting) == "username"
    assert await refused_field(realm.add("bob@example.com"), setting) == "username"
    assert await refused_field(realm.change(ann, username="ann-disabled"), setting) == "username"
    assert await refused_field(realm.change(ann, email="new@example.com"), setting) == "email"
    assert await realm.names() == ["ann@example.com"]

    ann = await realm.change(ann, username="new@example.com", email="new@example.com")
    assert (ann.username, ann.email) == ("new@example.com", "new@example.com")
    assert await realm.change(ann, last_name="Lee", enabled=False) == replace(
        ann, last_name="Lee", enabled=False
    )


async def test_addresses_stay_unique_in_a_realm_that_allows_duplicates(new_realm):
    realm = await new_realm(duplicateEmailsAllowed=True, loginWithEmailAllowed=False)
    ann, bob = await realm.add("ann", email="ann@example.com"), await realm.add("bob")

    with pytest.raises(EmailTaken):
        await realm.add("carol", email="ANN@example.com")
    with pytest.raises(EmailTaken):
        await realm.change(bob, email="ann@example.com")

    realm.admin("PUT", f"users/{bob.id}", {"email": ann.email})
    assert (await realm.change(bob, email=ann.email, last_name="Lee")).last_name == "Lee"


async def test_a_name_that_is_somebodys_address_is_taken(realm):
    await realm.add("ann", email="ann@example.com")
    with pytest.raises(UsernameTaken):
        await realm.add("ann@example.com")


async def test_a_password_policy_is_quoted_and_undoes_the_rest(new_realm):
    realm = await new_realm(passwordPolicy=f"{CHEAP_HASHES} and length(12) and passwordHistory(2)")
    ann = await realm.add("ann", password=PASSWORD, groups=["staff"])

    assert await refused_field(realm.add("bob", password="short"), "Password policy.*length 12") == "password"
    for password in ["short", PASSWORD]:
        change = realm.change(
            ann,
            last_name="Lost",
            password=Password(password),
            enabled=False,
            add_roles=await realm.roles("editor"),
            leave_groups=ann.groups,
        )
        assert await refused_field(change, "Password policy") == "password"
    assert await realm.names() == ["ann"]
    assert await realm.directory.get_user(ann.id) == ann


async def test_the_rules_of_the_user_profile_name_their_field(realm):
    assert await refused_field(realm.add("al"), "User profile.*invalid-length: 3, 255") == "username"
    assert await refused_field(realm.add("ann", email="nowhere"), "invalid-email") == "email"
    assert await refused_field(
        realm.add("ann", first_name="(x)", last_name="(y)"), "firstName.*lastName|lastName.*firstName"
    )
    assert await refused_field(realm.add("ann", password=" "), "blank") == "password"
    assert await realm.names() == []


async def test_a_required_attribute_is_named(new_realm):
    realm = await new_realm()
    ann = await realm.add("ann", last_name="Lee")
    realm.set_attribute("lastName", permissions=ADMINS, required={"roles": ["admin"]})
    assert await refused_field(realm.change(ann, last_name=""), "requires.*lastName") == "lastName"

    realm.set_attribute("department", permissions=ADMINS, required={"roles": ["admin"]})
    await refused_field(realm.add("bob", last_name="Lee"), "requires.*department")
    await refused_field(realm.change(ann, enabled=False), "requires.*department")


@pytest.mark.parametrize(
    "definition",
    [
        {},
        {"permissions": {"view": ["admin"], "edit": ["user"]}},
        {"permissions": {"view": [], "edit": ["user"]}},
    ],
    ids=["undeclared", "read-only", "hidden"],
)
async def test_a_value_that_the_realm_would_drop_is_refused(new_realm, definition):
    realm = await new_realm()
    ann = await realm.add("ann", first_name="Ann", last_name="Lee")
    realm.set_attribute("lastName", **definition)

    assert await refused_field(realm.add("bob", last_name="Lost"), "User profile") == "lastName"
    change = realm.change(ann, first_name="Anne", last_name="Lost")
    assert await refused_field(change, "User profile") == "lastName"

    realm.set_attribute("lastName", permissions=ADMINS)
    assert await realm.names() == ["ann"]
    assert await realm.directory.get_user(ann.id) == ann


async def test_text_is_kept_to_the_letter_or_refused(realm):
    ann = await realm.add("ann", first_name=" Ann ", last_name="Lee")
    assert ann.first_name == " Ann "

    assert await refused_field(realm.change(ann, last_name=" "), "blank") == "lastName"
    assert await realm.directory.get_user(ann.id) == ann


async def test_an_update_keeps_all_that_the_gateway_does_not_know(new_realm):
    attributes = {"declared": ["1", "2"], "hidden": ["3"], "undeclared": ["4"]}
    known = {"attributes": attributes, "requiredActions": ["CONFIGURE_TOTP"], "emailVerified": True}
    realm = await new_realm(users=[{"username": "ann", "enabled": True, "email": "ann@example.com", **known}])
    realm.set_attribute("declared", permissions=ADMINS, multivalued=True)
    realm.set_attribute("hidden", permissions={"view": ["user"], "edit": ["user"]})
    [stored] = realm.admin("GET", "users")
    ann = await realm.directory.get_user(stored["id"])

    await realm.change(ann, username="anne", last_name="Lee", enabled=False, password=Password(PASSWORD))

    realm.set_attribute("hidden", permissions=ADMINS)
    realm.set_attribute("undeclared", permissions=ADMINS)
    stored = realm.admin("GET", f"users/{ann.id}")
    assert {key: stored[key] for key in known} == known
    assert stored["email"] == "ann@example.com"


async def test_a_brute_force_lock_survives_all_but_enabling_a_disabled_user(new_realm):
    realm = await new_realm(bruteForceProtected=True, failureFactor=1, waitIncrementSeconds=600)
    ann = await realm.add("ann", password=PASSWORD)
    assert await realm.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG
    # Keycloak counts failures in the background.
    lock_state = f"attack-detection/brute-force/users/{ann.id}"
    assert any(realm.admin("GET", lock_state)["disabled"] for _ in range(500))

    assert (
        await realm.change(ann, enabled=True, last_name="Lee", add_roles=await realm.roles("editor"))
    ).enabled
    with pytest.raises(Rejected):
        await realm.change(ann, enabled=False, email="nowhere")
    await realm.change(ann, password=Password(PASSWORD))

    assert await realm.verdict("ann", PASSWORD) is Verdict.WRONG

    await realm.change(ann, enabled=False)
    await realm.change(ann, enabled=True)
    assert await realm.verdict("ann", PASSWORD) is Verdict.RIGHT

    await realm.verdict("ann", OTHER_PASSWORD)
    assert any(realm.admin("GET", lock_state)["disabled"] for _ in range(500))
    await realm.change(ann, details={Detail.PHONE: "1"})
    await realm.assert_locked_until_unlocked(ann, PASSWORD)


async def test_a_detail_needs_its_attribute_and_erases_no_other(realm):
    realm.set_attribute("shoeSize", permissions=ADMINS, multivalued=True)
    realm.set_attribute("hidden", permissions=ADMINS)
    attributes = {"shoeSize": ["38", "39"], "hidden": ["kept"]}
    ann = await realm.directory.get_user(
        realm.admin("POST", "users", {"username": "ann", "lastName": "Lee", "attributes": attributes})
    )
    realm.set_attribute("hidden")
    realm.set_attribute("userType")
    try:
        write = realm.change(ann, first_name="Lost", details={Detail.USER_TYPE: "EMP"})
        assert await refused_field(write, "needs the attribute 'userType'", Unsupported) == "userType"
        assert await realm.change(ann, details={Detail.PHONE: "1"}) == ann
    finally:
        realm.set_attribute("userType", permissions=ADMINS)
    realm.set_attribute("hidden", permissions=ADMINS)
    assert realm.admin("GET", f"users/{ann.id}")["attributes"] == attributes | {"phoneNumber": ["1"]}


async def test_many_accounts_read_in_bulk_are_the_same(realm, monkeypatch):
    monkeypatch.setattr(accounts, "ALWAYS_ONE_BY_ONE", 0)
    ann = await realm.add("ann", roles=["editor"], groups=["sales"], details={Detail.PHONE: "1"})
    assert (await realm.account(ann)).user.direct_roles == ("editor",)


async def test_realms_whose_names_differ_in_case_or_hold_odd_letters_stay_apart(new_realm):
    name = f"Größe 1.{fresh_name()}"
    upper, lower = await new_realm(name=name), await new_realm(name=name.lower())
    ann = await upper.add("ann", password=PASSWORD)

    assert (await upper.names(), await lower.names()) == (["ann"], [])
    assert ann.roles == ()
    assert (await upper.directory.verify_token(upper.log_in("ann")["access_token"])).user_id == ann.id


async def test_email_as_username_turned_on_later_shows_the_address_before_and_after_a_write(new_realm):
    realm = await new_realm()
    ann = await realm.add("ann", email="ann@example.com")
    realm.admin("PUT", "", {"registrationEmailAsUsername": True})

    ann = await realm.directory.get_user(ann.id)
    assert ann.username == "ann@example.com"
    assert await realm.change(ann, enabled=False) == replace(ann, enabled=False)
