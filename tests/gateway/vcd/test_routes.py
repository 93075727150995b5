"""The VCD routes over plain HTTP."""

from urllib.parse import quote

import pytest

from tests.callers import CLIENT_SECRET, VCD
from tests.servers.site import ADMIN, OTHER_PASSWORD, PASSWORD

TOKEN = "X-VMWARE-VCLOUD-ACCESS-TOKEN"


async def usernames(caller, query):
    return [
        user["username"] for user in (await caller.vcd("GET", f"/users?{query}")).expect(200).json["values"]
    ]


@pytest.fixture
async def staffed(acme):
    for name, family, fields in [
        ("ann", "Lee", {"roles": ["editor"]}),
        ("bob", "Fox", {}),
        ("cyd", "", {"enabled": False}),
    ]:
        await acme.add(name, password=None, lastName=family, **fields)
    return acme


async def test_filters(staffed):
    for text, expected in {
        "username==ANN": "ann",
        "username!=ann": "bob cyd",
        "username==*b*": "bob",
        "username==a*n*n,username==c*": "ann cyd",
        "username==ann*n": "",
        "username==ann,username==bob;familyName==Fox": "ann bob",
        "(username==ann,username==bob);familyName==Fox": "bob",
        "enabled==false": "cyd",
        "familyName==": "cyd",
        "roleEntityRefs.name==editor": "ann",
        "username==\\*": "",
        "familyName==" + "*e" * 200: "",
    }.items():
        assert await usernames(staffed, f"filter={quote(text)}") == expected.split(), text
    assert await usernames(staffed, "filterEncoded=true&filter=familyName==%254Cee") == ["ann"]
    for text in (
        "shoeSize==1",
        "username",
        "(username==ann",
        "enabled==true;",
        "(" * 500,
        "id==1," * 99 + "id==1",
    ):
        assert (await staffed.vcd("GET", f"/users?filter={quote(text)}")).problem == (400, "invalid_value"), (
            text
        )


async def test_pages_and_their_order(staffed):
    answer = await staffed.vcd("GET", "/users/?pageSize=2")
    assert answer.json | {"values": []} == {
        "resultTotal": 3,
        "pageCount": 2,
        "page": 1,
        "pageSize": 2,
        "associations": [],
        "values": [],
    }
    assert answer.headers["Link"].startswith(f'<{staffed.url}{VCD}/users/?pageSize=2&page=2>;rel="nextPage"')
    for query, expected in {
        "pageSize=2&page=2": "cyd",
        "page=9": "",
        "pageSize=0": "",
        "sortDesc=username&pageSize=2": "cyd bob",
        "sortAsc=familyName": "cyd bob ann",
    }.items():
        assert await usernames(staffed, query) == expected.split(), query
    for query in ("page=0", "pageSize=129", "sortAsc=password", "sortAsc=id&sortDesc=id"):
        assert (await staffed.vcd("GET", f"/users?{query}")).expect(400).json[
            "minorErrorCode"
        ] == "BAD_REQUEST"


async def test_a_logout_ends_that_one_token_for_good(gateways, tenants):
    server = {"public_url": "https://id.example.com"}
    acme = await gateways.start(tenants, server=server)
    await acme.add("ann")
    login = acme.anonymous().as_user("ann@acme")
    first, second = [(await login.vcd("POST", "/sessions")).expect(200).headers[TOKEN] for _ in range(2)]
    session = (await acme.anonymous().vcd("GET", "/sessions/current", headers={TOKEN: first})).json
    assert (session["user"]["name"], session["org"]["name"]) == ("ann", "acme")

    (await acme.anonymous().vcd("DELETE", "/sessions/current", headers={TOKEN: first})).expect(204)
    acme = await gateways.start(tenants, server=server)
    assert [await acme.with_token(token).gets_in() for token in (first, second)] == [False, True]


@pytest.mark.parametrize("path", ["/sessions/provider", "/sessions/provider/"])
async def test_only_an_integrator_logs_in_as_provider(acme, path):
    await acme.add("ann", roles=[ADMIN])
    assert (await acme.anonymous().as_user("ann@acme").vcd("POST", path)).status == 401
    assert (
        await acme.anonymous().as_user("automation@System", CLIENT_SECRET).vcd("POST", path)
    ).status == 200


async def test_only_a_provider_reaches_other_organizations(acme):
    login = (
        await acme.anonymous().as_user("automation@System", CLIENT_SECRET).vcd("POST", "/sessions/provider")
    )
    provider = acme.anonymous().with_token(login.expect(200).headers[TOKEN])
    orgs = {org["name"]: org["id"] for org in (await provider.vcd("GET", "/orgs")).json["values"]}
    bob = await acme.of("globex").add("bob")
    await acme.add("ann", roles=[ADMIN])
    ann = acme.as_user("ann")

    assert list(orgs) == ["acme", "globex", "ops"]
    assert [org["name"] for org in (await ann.vcd("GET", "/orgs")).json["values"]] == ["acme"]
    assert b"globex" not in (await ann.fetch("GET", "/api/org")).body
    assert [(await each.vcd("GET", f"/orgs/{orgs['globex']}")).status for each in (provider, ann)] == [
        200,
        403,
    ]
    by_id, by_name = (
        {"X-VMWARE-VCLOUD-TENANT-CONTEXT": orgs["globex"]},
        {"X-VMWARE-VCLOUD-AUTH-CONTEXT": "globex"},
    )
    for headers in (by_id, by_name, {}):
        assert (await provider.vcd("GET", f"/users/{bob}", headers=headers)).status == 200
        for method in ("GET", "PUT", "DELETE"):
            assert (
                await ann.of(None).as_user("ann@acme").vcd(method, f"/users/{bob}", {}, headers=headers)
            ).status in (401, 403)
            assert (await ann.vcd(method, f"/users/{bob}", {}, headers=headers)).status == 403
    assert (
        await provider.vcd("GET", "/users", headers=by_id | {"X-VMWARE-VCLOUD-AUTH-CONTEXT": "acme"})
    ).status == 403


@pytest.mark.parametrize("weak", ["Aa1-Aa1-Aa1-Aa", "aa1-" * 4, "AA1-" * 4, "Aaa-" * 4, "Aa11" * 4])
async def test_a_password_needs_fifteen_characters_of_four_kinds(acme, weak):
    assert (await acme.vcd("POST", "/users", {"username": "ann", "password": weak})).problem == (
        400,
        "invalid_value",
    )
    (await acme.vcd("POST", "/users", {"username": "ann", "password": "Aa1-Aa1-Aa1-Aa1"})).expect(201)


async def test_changing_ones_own_password(acme):
    path = f"/users/urn%3Avcloud%3Auser%3A{await acme.add('ann')}/changePassword"
    await acme.add("admin", roles=[ADMIN])
    ann, body = await acme.log_in("ann"), {"currentPassword": PASSWORD, "newPassword": OTHER_PASSWORD}

    assert (await acme.as_user("admin").vcd("POST", path, body)).status == 403
    for wrong in ({"currentPassword": "wrong"}, {"newPassword": "weak"}):
        assert (await ann.vcd("POST", path, body | wrong)).status == 400
    (await ann.vcd("POST", path, body)).expect(204)
    assert [await each.gets_in() for each in (ann, acme.as_user("ann", OTHER_PASSWORD))] == [False, True]


async def test_groups_are_read_and_replaced(acme):
    path = f"/users/{await acme.add('ann', groups=['staff'])}/groups"
    (sales,) = (await acme.vcd("GET", "/groups?filter=roleEntityRefs.name==viewer")).json["values"]
    assert (await acme.vcd("GET", f"/groups/{sales['id']}")).json == sales
    assert (await acme.vcd("GET", f"/roles/{sales['roleEntityRefs'][0]['id']}")).json["name"] == "viewer"

    replaced = await acme.vcd("PUT", path, {"resultTotal": 1, "values": [{"id": sales["id"]}]})
    assert (
        replaced.json["values"]
        == (await acme.vcd("GET", path)).json["values"]
        == [{"name": "sales", "id": sales["id"]}]
    )
    assert (await acme.vcd("PUT", path, {"values": [{"id": "urn:vcloud:group:1"}]})).problem == (
        409,
        "group_not_found",
    )
    refusal = await acme.vcd("PUT", path.removesuffix("/groups"), {"inheritGroupRoles": False})
    assert refusal.problem == (400, "unsupported")
