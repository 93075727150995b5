"""Password checks, beyond what every backend shares."""

import asyncio
import hashlib
import json
from base64 import b64encode

import pytest

from idgate.backends.errors import Rejected, Unavailable, Unsupported
from idgate.backends.keycloak.passwords import LONGEST_PASSWORD
from idgate.backends.model import WRONG_PASSWORD, Password, PasswordCheck, Verdict
from tests.backends.keycloak.proxy import lose_request
from tests.backends.keycloak.realm import APP, imported_user
from tests.servers.keycloak import CHEAP_HASHES
from tests.servers.site import OTHER_PASSWORD, PASSWORD


def password(text, *, temporary=False):
    return {"type": "password", "value": text, "temporary": temporary}


async def test_a_check_leaves_no_session_and_ends_no_other(realm):
    ann = await realm.add("ann", password=PASSWORD)
    own = realm.log_in("ann")

    assert await realm.verdict("ann", PASSWORD) is Verdict.RIGHT
    await realm.change(ann, password=Password(PASSWORD, temporary=True))
    assert await realm.verdict("ann", PASSWORD) is Verdict.MUST_CHANGE

    assert [session["id"] for session in realm.admin("GET", f"users/{ann.id}/sessions")] == [
        own["session_state"]
    ]


async def test_a_check_that_cannot_log_out_does_not_pass(realm, proxy):
    await realm.add("ann", password=PASSWORD)
    proxy.choose = lambda call: (
        call.path.endswith(f"{realm.name}/protocol/openid-connect/logout") and lose_request
    )

    with pytest.raises(Unavailable):
        await realm.verdict("ann", PASSWORD)


async def test_only_the_username_logs_in(realm):
    ann = await realm.add("ann", email="ann@example.com", password=PASSWORD)

    for name in ["ann@example.com", " ann", "ann\0", "a" * 9000]:
        assert await realm.directory.check_password(name, PASSWORD) == WRONG_PASSWORD
    assert realm.admin("GET", f"users/{ann.id}/sessions") == []


async def test_ones_password_never_opens_the_user_who_is_named_like_ones_address(new_realm):
    address = "shared@example.com"
    realm = await new_realm(
        users=[
            imported_user(address, credentials=[password(PASSWORD)], requiredActions=["UPDATE_PASSWORD"]),
            imported_user("bob", email=address, credentials=[password(OTHER_PASSWORD)]),
        ]
    )
    [bob] = realm.admin("GET", "users", username="bob")

    assert await realm.directory.check_password(address, OTHER_PASSWORD) == WRONG_PASSWORD
    realm.admin("PUT", f"users/{bob['id']}/reset-password", password(OTHER_PASSWORD, temporary=True))
    assert await realm.directory.check_password(address, OTHER_PASSWORD) == WRONG_PASSWORD


async def test_a_missing_name_is_not_mistaken_for_a_temporary_password(new_realm):
    realm = await new_realm(profile=None)
    ann = await realm.add("ann", password=PASSWORD)

    assert await realm.directory.check_password("ann", PASSWORD) == PasswordCheck(Verdict.INCOMPLETE, ann.id)
    assert await realm.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG
    await realm.change(ann, email="ann@example.com", first_name="Ann", last_name="Lee")
    assert await realm.verdict("ann", PASSWORD) is Verdict.RIGHT


async def test_an_expired_password_must_be_changed(new_realm):
    digest = hashlib.pbkdf2_hmac("sha256", PASSWORD.encode(), b"salt", 1)
    secret = {"value": b64encode(digest).decode(), "salt": b64encode(b"salt").decode()}
    from_1970 = {
        "type": "password",
        "createdDate": 1,
        "secretData": json.dumps(secret),
        "credentialData": json.dumps({"algorithm": "pbkdf2-sha256", "hashIterations": 1}),
    }
    realm = await new_realm(
        passwordPolicy=f"{CHEAP_HASHES} and forceExpiredPasswordChange(90)",
        users=[imported_user("ann", credentials=[from_1970])],
    )

    assert await realm.verdict("ann", PASSWORD) is Verdict.MUST_CHANGE


async def test_a_password_that_can_be_set_can_log_in_and_a_longer_one_is_just_wrong(realm):
    longest = "😀" * LONGEST_PASSWORD
    ann = await realm.add("ann", password=longest)

    assert await realm.verdict("ann", longest) is Verdict.RIGHT
    assert await realm.verdict("ann", longest * 2) is Verdict.WRONG
    with pytest.raises(Rejected, match="longer than"):
        await realm.change(ann, password=Password(longest + "!"))


async def test_a_password_alone_does_not_pass_for_a_user_with_a_second_factor(realm):
    otp = {
        "type": "otp",
        "secretData": json.dumps({"value": "12345678901234567890"}),
        "credentialData": json.dumps({"subType": "totp", "digits": 6, "period": 30, "algorithm": "HmacSHA1"}),
    }
    realm.admin("POST", "users", imported_user("ann", credentials=[password(PASSWORD), otp]))

    assert await realm.verdict("ann", PASSWORD) is Verdict.WRONG


async def test_a_password_is_not_called_temporary_where_the_realm_would_ignore_that(new_realm):
    realm = await new_realm()
    path = "authentication/required-actions/UPDATE_PASSWORD"
    realm.admin("PUT", path, realm.admin("GET", path) | {"enabled": False})

    assert not await realm.directory.can_mark_passwords_temporary()
    with pytest.raises(Unsupported, match="Update Password"):
        await realm.add("ann", password=Password(PASSWORD, temporary=True))


async def test_nobody_logs_in_to_a_disabled_realm(new_realm):
    realm = await new_realm(enabled=False)
    await realm.add("ann", password=PASSWORD)

    assert await realm.directory.check_password("ann", PASSWORD) == WRONG_PASSWORD


async def test_checks_at_the_same_time_all_pass_under_brute_force_detection(new_realm):
    realm = await new_realm(bruteForceProtected=True)
    await realm.add("ann", password=PASSWORD)

    verdicts = await asyncio.gather(*(realm.verdict("ann", PASSWORD) for _ in range(8)))
    assert set(verdicts) == {Verdict.RIGHT}


async def test_the_login_client_is_the_configured_one_and_its_faults_are_not_the_users(keycloak, open_realm):
    placement = keycloak.new_tenant(
        users=[imported_user("ann", credentials=[password(PASSWORD)])],
        clients=[
            APP | {"clientId": "private", "publicClient": False, "secret": "s3cret"},
            APP | {"clientId": "short-lived", "attributes": {"use.refresh.tokens": "false"}},
            APP | {"clientId": "asks", "consentRequired": True},
        ],
    )
    for client in [
        {"login_client_id": "private", "login_client_secret": "s3cret"},
        {"login_client_id": "short-lived"},
    ]:
        realm = await open_realm(placement, **client)
        check = await realm.directory.check_password("ann", PASSWORD)
        assert check.verdict is Verdict.RIGHT
        assert realm.admin("GET", f"users/{check.user_id}/sessions") == []

    for unfit in ["private", "missing", "account", "asks"]:
        realm = await open_realm(placement, login_client_id=unfit)
        with pytest.raises(Unavailable, match="login_client_id"):
            await realm.verdict("ann", PASSWORD)
