"""Access tokens, signing keys and the end of sessions."""

import asyncio
import time

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from idgate.backends.errors import InvalidToken, Unavailable, UserNotFound
from idgate.backends.keycloak import keys
from idgate.backends.model import VerifiedToken
from tests.backends.keycloak.proxy import lose_request, refuse
from tests.backends.keycloak.realm import APP
from tests.servers.site import PASSWORD


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def add_key(realm, provider, priority, **config):
    config = {name: [value] for name, value in (config | {"priority": str(priority)}).items()}
    component = {"name": provider, "providerId": provider, "providerType": "org.keycloak.keys.KeyProvider"}
    return realm.admin("POST", "components", component | {"config": config})


@pytest.mark.parametrize("client", ["app", "admin-cli"])
async def test_a_token_names_its_user_with_or_without_sub(realm, proxy, client):
    ann = await realm.add("ann", password=PASSWORD)
    token = realm.log_in("ann", client)["access_token"]
    claims = claims_of(token)

    verified = await realm.directory.verify_token(token)

    assert verified == VerifiedToken(ann.id, claims["sid"], claims["iat"], claims["exp"])
    assert claims["iss"] == realm.directory.issuer
    assert proxy.count("/account") == ("sub" not in claims) == (client == "admin-cli")


async def test_tokens_without_sub_that_arrive_together_are_not_mixed_up(realm):
    users = [await realm.add(f"user{number}", password=PASSWORD) for number in range(4)]
    tokens = [realm.log_in(user.username)["access_token"] for user in users]

    verified = await asyncio.gather(*map(realm.directory.verify_token, tokens * 3))
    assert [token.user_id for token in verified] == [user.id for user in users] * 3


async def test_a_token_without_sub_needs_its_session_and_the_account_role(realm):
    ann, bob = await realm.add("ann", password=PASSWORD), await realm.add("bob", password=PASSWORD)
    tokens = [realm.log_in(name)["access_token"] for name in ["ann", "bob"]]
    await realm.directory.end_sessions(ann.id)
    realm.admin("DELETE", f"users/{bob.id}/role-mappings/realm")

    for token in tokens:
        with pytest.raises(InvalidToken, match="no sub claim"):
            await realm.directory.verify_token(token)


async def test_only_an_access_token_of_this_realm_passes(realm, keycloak):
    await realm.add("ann", password=PASSWORD)
    own = realm.log_in("ann", "app", scope="openid")
    foreign = keycloak.token("master", keycloak.username, keycloak.password)["access_token"]
    head, body, _ = own["access_token"].split(".")
    header = {"kid": jwt.get_unverified_header(own["access_token"])["kid"]}
    claims = claims_of(own["access_token"])
    wrongly_signed = [
        f"{head}.{body}.",
        f"{head}.{body}.{own['id_token'].split('.')[2]}",
        jwt.encode(claims, None, "none", header),
        jwt.encode(claims, "x" * 32, "HS256", header),
    ]
    garbage = ["", "a.b.c", "ü", "\ud800", own["access_token"] + "\n"]

    for token in [own["id_token"], own["refresh_token"], foreign, *wrongly_signed, *garbage]:
        with pytest.raises(InvalidToken):
            await realm.directory.verify_token(token)


async def test_each_claim_of_a_well_signed_token_is_checked(new_realm, proxy):
    realm = await new_realm(clients=[APP], defaultSignatureAlgorithm="RS256")
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    add_key(realm, "rsa", 200, privateKey=pem.decode())
    ann = await realm.add("ann", password=PASSWORD)
    real = realm.log_in("ann", "app")["access_token"]
    header = {"kid": jwt.get_unverified_header(real)["kid"], "jku": f"{proxy.url}/elsewhere"}

    def signed(**changes):
        claims = {name: value for name, value in (claims_of(real) | changes).items() if value is not None}
        return jwt.encode(claims, key, "RS256", header)

    now = int(time.time())
    for token in [real, signed(iat=now + 30)]:
        assert (await realm.directory.verify_token(token)).user_id == ann.id
    for changes in [
        {"exp": now - 1},
        {"nbf": now + 600},
        {"iss": f"{proxy.url}/elsewhere"},
        {"iss": realm.directory.issuer[:-1]},
        {"typ": "Refresh"},
        {"cnf": {"jkt": "a-key"}},
        *({name: None} for name in ["exp", "iat", "iss", "typ"]),
    ]:
        with pytest.raises(InvalidToken):
            await realm.directory.verify_token(signed(**changes))
    assert proxy.count("/elsewhere") == 0


async def test_audiences_are_looked_for_in_aud_and_azp(realm, open_realm):
    ann = await realm.add("ann", password=PASSWORD)
    token = realm.log_in("ann", "app")["access_token"]

    async def verify_for(*audiences):
        return await (await open_realm(realm.placement, audiences=audiences)).directory.verify_token(token)

    assert (await verify_for("other", "app")).user_id == (await verify_for("account")).user_id == ann.id
    with pytest.raises(InvalidToken, match="audiences"):
        await verify_for("ap", "acc")


async def test_a_realm_with_its_own_frontend_url_has_its_own_issuer(keycloak, open_realm):
    placement = keycloak.new_tenant(attributes={"frontendUrl": "https://localhost/acme"})
    realm = await open_realm(placement.with_tenant(public_url="https://localhost/acme"))
    ann = await realm.add("ann", password=PASSWORD)

    assert (await realm.directory.verify_token(realm.log_in("ann")["access_token"])).user_id == ann.id


async def test_a_new_key_works_at_once_and_a_removed_one_not_for_long(new_realm, proxy, monkeypatch):
    realm = await new_realm(clients=[APP])
    ann = await realm.add("ann", password=PASSWORD)
    old = realm.log_in("ann", "app")["access_token"]
    await realm.directory.verify_token(old)

    new_key = add_key(realm, "ecdsa-generated", 200)
    new = realm.log_in("ann", "app")["access_token"]
    verified = await asyncio.gather(*map(realm.directory.verify_token, [new, old] * 10))
    assert {token.user_id for token in verified} == {ann.id}
    assert proxy.count("/certs") == 2

    realm.admin("DELETE", f"components/{new_key}")
    monkeypatch.setattr(keys, "SECONDS_KEYS_ARE_KEPT", 0)
    with pytest.raises(InvalidToken, match="signing key"):
        await realm.directory.verify_token(new)


@pytest.mark.parametrize("keycloak_answers", [True, False])
async def test_made_up_key_ids_do_not_flood_keycloak(realm, proxy, monkeypatch, keycloak_answers):
    monkeypatch.setattr(keys, "SECONDS_BETWEEN_SEARCHES", 600)
    await realm.add("ann", password=PASSWORD)
    good = realm.log_in("ann", "app")["access_token"]
    verified = await realm.directory.verify_token(good)
    proxy.choose = lambda call: not keycloak_answers and refuse

    for number in range(10):
        with pytest.raises(InvalidToken if keycloak_answers else Unavailable):
            await realm.directory.verify_token(jwt.encode({}, "x" * 32, headers={"kid": str(number)}))

    assert proxy.count("/certs") == 2
    assert await realm.directory.verify_token(good) == verified


async def test_expired_keys_are_not_used_while_keycloak_is_down(realm, proxy, monkeypatch):
    await realm.add("ann", password=PASSWORD)
    token = realm.log_in("ann", "app")["access_token"]
    await realm.directory.verify_token(token)
    proxy.choose = lambda call: lose_request
    monkeypatch.setattr(keys, "SECONDS_KEYS_ARE_KEPT", 0)

    with pytest.raises(Unavailable):
        await realm.directory.verify_token(token)


async def test_ended_sessions_stay_ended_offline_ones_too(new_realm):
    realm = await new_realm(clients=[APP])
    realm.admin("POST", "roles", {"name": "offline_access"})
    ann = await realm.add("ann", password=PASSWORD, roles=["offline_access"])
    logins = [realm.log_in("ann", "app"), realm.log_in("ann", "app", scope="offline_access")]
    tokens = [await realm.directory.verify_token(login["access_token"]) for login in logins]
    assert [await realm.directory.session_is_live(token) for token in tokens] == [True, True]

    await realm.directory.end_sessions(ann.id)

    assert (await realm.directory.get_user(ann.id)).sessions_ended_at >= tokens[1].issued_at
    assert [await realm.directory.session_is_live(token) for token in tokens] == [False, False]
    assert [realm.can_refresh(login, "app") for login in logins] == [False, False]
    later = await realm.directory.verify_token(realm.log_in("ann", "app")["access_token"])
    assert await realm.directory.session_is_live(later)

    await realm.directory.delete_user(ann)
    assert not await realm.directory.session_is_live(later)
    with pytest.raises(UserNotFound):
        await realm.directory.end_sessions(ann.id)
