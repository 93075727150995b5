"""The gateway's own tokens, and the end of sessions."""

import time
from dataclasses import replace
from urllib.parse import quote_plus

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.callers import basic
from tests.servers.site import INTEGRATOR, OTHER_PASSWORD, PASSWORD

FIXED_ISSUER = {"public_url": "https://id.example.com"}


def token_of(caller):
    return caller.authorization.removeprefix("Bearer ")


async def test_another_service_can_verify_a_token_with_the_published_keys(acme):
    ann = await acme.add("ann", roles=[INTEGRATOR], groups=["sales"])
    answer = await acme.of(None).grant(
        grant_type="password", tenant="acme", username="ann", password=PASSWORD
    )
    token = answer.json["access_token"]
    keys = jwt.PyJWKSet.from_dict((await acme.anonymous().fetch("GET", "/.well-known/jwks.json")).json)
    claims = jwt.decode(token, keys[jwt.get_unverified_header(token)["kid"]], ["RS256"], issuer=acme.url)

    assert (claims["sub"], claims["tenant"], claims["name"]) == (ann, "acme", "ann")
    assert claims["authorities"] == ["viewer"], "the integrator's role does not count in this tenant"
    assert claims["exp"] - claims["iat"] == answer.json["expires_in"] == 900
    assert (answer.json["token_type"], answer.headers["Cache-Control"]) == ("Bearer", "no-store")


async def test_a_token_selects_its_tenant_and_no_header_changes_that(acme):
    await acme.add("ann")
    await acme.of("globex").add("ann")
    ann = await acme.log_in("ann")

    assert await ann.of(None).read("/idm/me") == await ann.read("/idm/me")
    assert (await ann.of("globex").get("/idm/me")).problem == (401, "tenant_mismatch")


async def test_a_token_that_the_gateway_did_not_sign_is_refused(acme):
    claims = jwt.decode(token_of(acme), options={"verify_signature": False})
    header, _, signature = token_of(acme).split(".")
    unsigned = jwt.encode(claims | {"exp": claims["exp"] + 1}, None, "none")
    forgeries = [
        unsigned,
        f"{header}.{unsigned.split('.')[1]}.{signature}",
        jwt.encode(claims, "k" * 32, "HS256"),
        jwt.encode(claims, rsa.generate_private_key(65537, 2048), "RS256"),
        jwt.encode(claims | {"iss": "https://elsewhere.example"}, "k" * 32, "HS256"),
        jwt.api_jws.encode(b'{"iss": ["a"]}', "k" * 32, "HS256"),
        jwt.api_jws.encode(b"[" * 5000, "k" * 32, "HS256"),
    ]
    for forgery in forgeries:
        assert (await acme.with_token(forgery).get("/idm/users")).problem == (401, "invalid_token")


async def test_an_expired_token_is_refused(acme, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda now=time.time: now() - 901)
        late = await acme.as_client()
    assert "expired" in (await late.get("/idm/users")).expect(401).json["detail"]


@pytest.mark.parametrize(
    ("form", "status", "error"),
    [
        ({"username": "ann"}, 400, "invalid_request"),
        ({"grant_type": "implicit"}, 400, "unsupported_grant_type"),
        ({"grant_type": "password", "username": "ann"}, 400, "invalid_request"),
        ({"grant_type": "password", "username": "ann", "password": "x"}, 400, "invalid_grant"),
        (
            {"grant_type": "password", "username": "ann", "password": "x", "tenant": "ops"},
            400,
            "invalid_request",
        ),
        ({"grant_type": "client_credentials", "client_id": "automation"}, 401, "invalid_client"),
        (
            {"grant_type": "client_credentials", "client_id": "automation", "client_secret": "ü"},
            401,
            "invalid_client",
        ),
        (
            {"grant_type": "client_credentials", "client_id": "nobody", "client_secret": "x"},
            401,
            "invalid_client",
        ),
    ],
)
async def test_the_token_endpoint_refuses_in_the_words_of_oauth(acme, form, status, error):
    assert (await acme.grant(**form)).expect(status).json["error"] == error


async def test_a_client_may_send_its_secret_as_basic_credentials_encoded_or_not(gateways, tenants):
    secret = "a+b%41 c:d"
    clients = {"my app": {"secret": secret, "tenants": "*"}}
    acme = await gateways.start(tenants, clients=clients, auth={"max_failures": 2})

    async def status(name, secret):
        caller = replace(acme, authorization=basic(name, secret))
        return (await caller.fetch("POST", "/oauth2/token", data={"grant_type": "client_credentials"})).status

    assert await status("my app", secret) == await status("my+app", quote_plus(secret)) == 200
    assert [await status(name, "guess") for name in ("my app", "my+app", "my%20app")] == [401, 401, 429]


async def test_a_clients_token_follows_the_configuration(gateways, tenants):
    async def restart(**billing):
        clients = {"billing": billing} if billing else {}
        return await gateways.start(tenants, server=FIXED_ISSUER, clients=clients)

    token = token_of(await (await restart(secret="one", tenants="*")).as_client("billing", "one"))
    for client, status in [
        ({"secret": "one", "tenants": ["acme"]}, 200),
        ({"secret": "one", "tenants": ["ops"]}, 403),
        ({"secret": "two", "tenants": "*"}, 401),
        ({}, 401),
    ]:
        assert (await (await restart(**client)).with_token(token).get("/idm/users")).status == status


async def test_a_password_reset_ends_tokens_and_remembered_logins(acme):
    ann = await acme.add("ann")
    await acme.add("bob")
    sessions, bystander = [await acme.log_in("ann"), acme.as_user("ann")], await acme.log_in("bob")
    assert [await session.gets_in() for session in sessions] == [True, True]

    await acme.patch(ann, password=OTHER_PASSWORD)
    assert [await session.gets_in() for session in sessions] == [False, False]
    assert await (await acme.log_in("ann", OTHER_PASSWORD)).gets_in()
    assert await bystander.gets_in()


async def test_other_changes_end_no_session(acme):
    ann = await acme.add("ann")
    token = await acme.log_in("ann")
    await acme.patch(ann, username="anne", enabled=True, groups=["sales"])
    assert await token.gets_in()


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def state(request):
    return {} if request.param == "sqlite" else {"url": request.getfixturevalue("postgresql").new_database()}


async def test_neither_enabling_nor_a_restart_revives_a_session(gateways, tenants, state):
    acme = await gateways.start(tenants, server=FIXED_ISSUER, state=state)
    ann = await acme.add("ann")
    old = await acme.log_in("ann")
    await acme.patch(ann, enabled=False)
    assert not await old.gets_in()
    await acme.patch(ann, enabled=True)
    new = await acme.log_in("ann")
    assert (await old.gets_in(), await new.gets_in()) == (False, True)

    acme = await gateways.start(tenants, server=FIXED_ISSUER, state=state)
    assert [await acme.with_token(token_of(caller)).gets_in() for caller in (old, new)] == [False, True]


@pytest.mark.parametrize("enabled_by", ["the gateway", "another program"])
async def test_disabling_behind_the_gateways_back_ends_sessions_for_good(
    gateways, tenants, behind_the_gateway, enabled_by
):
    acme = await gateways.start(tenants, cache={"ttl": "0s"})
    people = await behind_the_gateway("acme", tenants["acme"])
    ann = await people.add("ann", password=PASSWORD)
    token = await acme.log_in("ann")
    await people.change(ann, enabled=False)

    if enabled_by == "the gateway":
        await acme.patch(ann.id, enabled=True)
    else:
        assert not await token.gets_in()
        await people.change(ann, enabled=True)
    assert not await token.gets_in()
    assert await acme.as_user("ann").gets_in()


async def test_a_user_enabled_behind_the_gateways_back_can_log_in_at_once(acme, tenants, behind_the_gateway):
    people = await behind_the_gateway("acme", tenants["acme"])
    ann = await people.add("ann", password=PASSWORD, enabled=False)
    await acme.read(f"/idm/users/{ann.id}")
    await people.change(ann, enabled=True)
    assert await acme.as_user("ann").gets_in()
