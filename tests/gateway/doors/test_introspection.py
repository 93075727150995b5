"""Introspection, its metadata, and clients' lasting tokens."""

import jwt
import pytest

from tests.backends.keycloak.proxy import refuse
from tests.callers import CLIENT_SECRET
from tests.servers.site import ADMIN, PASSWORD

LASTING = "0123456789abcdef" * 4
INACTIVE = {"active": False}
CLIENTS = {
    "billing": {"secret": "b", "tenants": ["acme", "ops"]},
    "entra": {"token": LASTING, "tenants": ["acme", "globex"], "roles": [ADMIN]},
    "shop": {"secret": "s", "tenants": ["globex"]},
}


@pytest.fixture
async def acme(gateways, tenants):
    return await gateways.start(tenants, clients=CLIENTS)


def token_of(caller):
    return caller.authorization.removeprefix("Bearer ")


async def ask(caller, token, **form):
    return await caller.fetch("POST", "/oauth2/introspect", data={"token": token, **form})


async def test_it_shows_the_holder_as_of_now_to_the_clients_of_that_tenant(acme):
    ann = await acme.add("ann", email="ann@example.com")
    token, billing = token_of(await acme.log_in("ann")), acme.as_user("billing", "b")
    await acme.patch(ann, groups=["sales"])

    assert (await ask(billing, token, token_type_hint="access_token")).json == {
        "active": True,
        "token_type": "Bearer",
        "iss": acme.url,
        "exp": jwt.decode(token, options={"verify_signature": False})["exp"],
        "sub": ann,
        "username": "ann",
        "email": "ann@example.com",
        "tenant": "acme",
        "authorities": ["viewer"],
        "groups": ["sales"],
    }
    assert (await ask(acme.as_user("shop", "s"), token)).json == INACTIVE
    for wrong in ("x", token[:-4] + "AAAA", "é"):
        assert (await ask(billing, wrong)).expect(200).json == INACTIVE
    await acme.patch(ann, enabled=False)
    assert (await ask(billing, token)).json == INACTIVE


async def test_only_clients_may_ask_and_they_learn_only_of_common_tenants(acme):
    await acme.add("ann", roles=[ADMIN])
    for stranger in (
        acme.anonymous(),
        acme.as_user("ann"),
        await acme.log_in("ann"),
        acme.as_user("shop", "x"),
    ):
        assert (await ask(stranger, token_of(acme))).problem == (401, "invalid_client")

    lasting = await ask(acme.anonymous(), LASTING, client_id="billing", client_secret="b")
    assert lasting.json == {
        "active": True,
        "token_type": "Bearer",
        "sub": "entra",
        "client_id": "entra",
        "tenants": ["acme"],
        "authorities": [ADMIN],
    }
    assert (await ask(acme, token_of(acme))).json["tenants"] == "*"
    assert (
        await ask(await acme.as_client("shop", "s"), token_of(await acme.as_client("billing", "b")))
    ).json == INACTIVE


async def test_a_keycloak_token_is_introspected_and_passes_forward_auth(gateways, keycloak, proxy):
    realm = keycloak.new_tenant()
    acme = await gateways.start({"acme": proxy.before(realm)}, cache={"ttl": "0s", "stale_if_error": "0s"})
    ann = await acme.add("ann", email="ann@example.com", firstName="Ann", lastName="Lee")
    token = keycloak.token(realm.name, "ann", PASSWORD)["access_token"]

    shown = (await ask(acme, token)).json
    assert (shown["sub"], shown["tenant"], shown["iss"]) == (
        ann,
        "acme",
        f"{keycloak.url}/realms/{realm.name}",
    )
    assert (await acme.with_token(token).fetch("GET", "/forward-auth")).headers["X-Auth-User-Id"] == ann
    proxy.choose = lambda call: refuse
    assert (await ask(acme, token)).problem == (503, "backend_unavailable")


async def test_the_metadata_leads_to_working_endpoints(gateways, tenants):
    issuer = "https://example.com/id"
    acme = await gateways.start(tenants, server={"public_url": issuer})
    metadata = (await acme.fetch("GET", "/.well-known/oauth-authorization-server")).json
    assert (await acme.fetch("GET", "/.well-known/oauth-authorization-server/id")).json == metadata

    async def at(name, method, **form):
        path = metadata[name].removeprefix(issuer)
        return (await acme.as_user("automation", CLIENT_SECRET).fetch(method, path, data=form or None)).json

    token = (await at("token_endpoint", "POST", grant_type="client_credentials"))["access_token"]
    key = jwt.PyJWKSet.from_dict(await at("jwks_uri", "GET"))[jwt.get_unverified_header(token)["kid"]]
    assert jwt.decode(token, key, issuer=metadata["issuer"])["sub"] == "automation"
    assert (await at("introspection_endpoint", "POST", token=token))["active"]


async def test_a_lasting_token_has_its_clients_rights_until_it_is_changed(gateways, tenants, acme):
    entra = acme.with_token(LASTING)
    (await entra.call("POST", "/admin/users", {"username": "ann"})).expect(201)
    assert (await entra.import_file(b"username\nbob\n"))["outcomes"] == {"created": 1}
    assert (await entra.of("ops").get("/idm/users")).status == 403
    assert (await acme.with_token(LASTING[:-1]).get("/idm/users")).status == 401
    assert (
        await acme.grant(grant_type="client_credentials", client_id="entra", client_secret=LASTING)
    ).status == 401

    gateways.write(tenants, clients={"entra": CLIENTS["entra"] | {"token": LASTING[::-1]}})
    (await acme.fetch("POST", "/manage/refresh")).expect(200)
    assert [(await acme.with_token(each).get("/idm/users")).status for each in (LASTING, LASTING[::-1])] == [
        401,
        200,
    ]
