"""The forms in which Entra ID and Okta provision, on every kind of backend."""

import pytest

from tests.gateway.scim.client import ENTERPRISE, GROUP, USER, members, op, refusal
from tests.servers.site import OTHER_PASSWORD, PASSWORD

IGNORED = "X-Ignored-Attributes"

on_each_kind = pytest.mark.parametrize("site", ["sqlite", "postgresql", "keycloak", "slapd"], indirect=True)


@on_each_kind
async def test_entra_id_provisions_a_user(anywhere):
    scim, name, address = anywhere, "Ann.Lee@Example.com", "Ann.Lee@Mail.example.com"
    probe = await scim.read("/Users", filter='userName eq "f3a1c2d4"', aadOptscim062020="")
    assert (probe["totalResults"], probe["Resources"]) == (0, [])
    boss, new_boss = await scim.add_user("boss"), await scim.add_user("new-boss")

    sent = {
        "schemas": [USER, ENTERPRISE, "urn:ietf:params:scim:schemas:extension:custom:2.0:User"],
        "externalId": "Entra-17",
        "userName": name,
        "active": True,
        "displayName": "Ann Lee",
        "emails": [{"primary": True, "type": "work", "value": address}],
    }
    extras = {
        "meta": {"resourceType": "User"},
        "roles": [],
        "title": "Pilot",
        "addresses": [{"type": "work", "locality": "Köln"}],
        "name": {"formatted": "Ann Lee", "familyName": "Lee", "givenName": "Ann"},
        "phoneNumbers": [{"type": "mobile", "value": "0171 1", "primary": False}],
        ENTERPRISE: {"department": "Air", "employeeNumber": "17", "manager": boss},
        "urn:ietf:params:scim:schemas:extension:custom:2.0:User": {"tag": "x"},
    }
    created = (await scim.call("POST", "/Users", sent | extras)).expect(201)
    ann, path = created.json, f"/Users/{created.json['id']}"
    assert {key: ann[key] for key in sent} == sent | {"schemas": [USER, ENTERPRISE]}
    assert ann[ENTERPRISE] == {
        "employeeNumber": "17",
        "manager": {"value": boss, "$ref": f"{scim.base}/Users/{boss}"},
    }
    assert created.headers["Location"] == scim.base + path
    assert created.headers[IGNORED].split(", ") == [
        "addresses",
        "name.formatted",
        "phoneNumbers.mobile",
        "title",
        "urn:ietf:params:scim:schemas:extension:custom:2.0:User",
        f"{ENTERPRISE}:department",
    ]
    for condition in (
        f'userName eq "{name}"',
        'externalId eq "Entra-17"',
        f'emails[type eq "work"].value eq "{address}"',
        f'id eq "{ann["id"]}" and manager eq "{boss}"',
    ):
        assert (await scim.read("/Users", filter=condition))["Resources"] == [ann], condition

    changed = await scim.patch(
        path,
        op("Replace", 'emails[type eq "work"].value', "Lee@example.com"),
        op("Add", 'phoneNumbers[type eq "work"].value', "+49 221 1"),
        op("Replace", 'phoneNumbers[type eq "fax"].value', "+49 221 2"),
        op("Add", 'addresses[type eq "work"].postalCode', "50667"),
        op("Add", f"{ENTERPRISE}:manager", new_boss),
        op("replace", None, {"name.familyName": "Li", f"{ENTERPRISE}:employeeNumber": "18", "nickName": "A"}),
        op("Replace", "active", "False"),
    )
    ann = changed.expect(200).json
    assert changed.headers[IGNORED] == "addresses, nickName, phoneNumbers.fax"
    assert (ann["emails"][0]["value"], ann["phoneNumbers"][0]["value"]) == ("Lee@example.com", "+49 221 1")
    assert (ann["name"], ann["active"]) == ({"givenName": "Ann", "familyName": "Li"}, False)
    assert (ann[ENTERPRISE]["employeeNumber"], ann[ENTERPRISE]["manager"]["value"]) == ("18", new_boss)
    assert (await scim.read("/Users", filter=f'userName eq "{name}"'))["Resources"] == [ann]
    assert (await scim.caller.read(f"/idm/users/{ann['id']}"))["enabled"] is False

    as_list = op("Add", "manager", [{"$ref": f"{scim.base}/Users/{boss}", "value": boss}])
    assert (await scim.patch(path, as_list)).json[ENTERPRISE]["manager"]["value"] == boss
    assert "manager" not in (await scim.patch(path, op("Remove", f"{ENTERPRISE}:manager"))).json[ENTERPRISE]
    (await scim.call("DELETE", path)).expect(204)
    assert refusal(await scim.call("GET", path)) == (404, None)
    assert await scim.names(filter='externalId eq "Entra-17"') == []


@on_each_kind
async def test_entra_id_provisions_a_group(anywhere):
    scim = anywhere
    ann, bob = await scim.add_user("ann"), await scim.add_user("bob")
    schemas = [GROUP, "http://schemas.microsoft.com/2006/11/ResourceManagement/ADSCIM/2.0/Group"]
    group_id = await scim.add_group("Crew", schemas=schemas, externalId="g-1", meta={"resourceType": "Group"})
    path = f"/Groups/{group_id}"
    assert refusal(await scim.post_group("crew")) == (409, "uniqueness")

    joining = [{"$ref": None, "value": each} for each in (ann, bob)]
    assert (await scim.patch(path, op("Add", "members", joining))).expect(204).body == b""
    (await scim.patch(path, op("Replace", "displayName", "Flight Crew"))).expect(204)
    (await scim.patch(path, op("Remove", "members", joining[:1]))).expect(204)
    assert await scim.member_names(path) == ["bob"]

    bare = await scim.read(path, excludedAttributes="members")
    assert (bare["displayName"], bare["externalId"], "members" in bare) == ("Flight Crew", "g-1", False)
    for condition, found in {
        'displayName eq "flight crew"': [bare["id"]],
        'externalId eq "g-1"': [bare["id"]],
        'displayName eq "Crew"': [],
        f'id eq "{group_id}" and members[value eq "{bob}"]': [bare["id"]],
        f'id eq "{group_id}" and members eq "{ann}"': [],
    }.items():
        page = await scim.read("/Groups", filter=condition, excludedAttributes="members")
        assert [each["id"] for each in page["Resources"] if "members" not in each] == found, condition

    (await scim.patch(path, op("remove", f'members[value eq "{bob}"]'))).expect(204)
    assert await scim.member_names(path) == []
    (await scim.call("DELETE", path)).expect(204)
    assert refusal(await scim.call("GET", path)) == (404, None)


@on_each_kind
async def test_okta_provisions_users_and_groups(anywhere):
    scim = anywhere
    sent = {
        "name": {"givenName": "Ann", "familyName": "Lee"},
        "emails": [{"primary": True, "value": "ann@example.com", "type": "work"}],
        "displayName": "Ann Lee",
        "locale": "en-US",
        "externalId": "00u1",
        "groups": [],
        "password": PASSWORD,
        "active": True,
    }
    created = (await scim.post_user("ann@example.com", **sent)).expect(201)
    ann, login = created.json["id"], scim.caller.as_user("ann@example.com")
    assert (created.headers[IGNORED], await login.gets_in()) == ("locale, password", False)
    assert refusal(await scim.post_user("ANN@example.com")) == (409, "uniqueness")

    bob, group_id = await scim.add_user("bob"), await scim.add_group("Crew", members=[])
    path = f"/Groups/{group_id}"
    (await scim.patch(path, op("replace", None, {"id": group_id, "displayName": "Pilots"}))).expect(204)
    (await scim.patch(path, op("add", "members", [{"value": ann, "display": "ann@example.com"}]))).expect(204)

    echo = await scim.read(f"/Users/{ann}")
    assert [group["display"] for group in echo["groups"]] == ["Pilots"]
    echo |= {"name": {"givenName": "Anne", "familyName": "Lee"}, "password": OTHER_PASSWORD}
    replaced = (await scim.call("PUT", f"/Users/{ann}", echo)).expect(200).json
    assert (replaced["name"]["givenName"], replaced["groups"]) == ("Anne", echo["groups"])
    session = await scim.caller.log_in("ann@example.com", OTHER_PASSWORD)

    assert (await scim.patch(f"/Users/{ann}", op("replace", None, {"active": False}))).json["active"] is False
    assert not await session.gets_in()

    whole = {"schemas": [GROUP], "id": group_id, "displayName": "Pilots", "members": members(bob)}
    assert [each["value"] for each in (await scim.call("PUT", path, whole)).expect(200).json["members"]] == [
        bob
    ]
    (await scim.patch(path, op("replace", "members", members(ann)))).expect(204)
    assert await scim.member_names(path) == ["ann@example.com"]

    page = await scim.read("/Users", startIndex=2, count=100)
    assert (page["totalResults"], page["startIndex"], page["itemsPerPage"]) == (2, 2, 1)
    assert page["Resources"][0]["id"] == bob


async def test_a_client_that_is_set_up_for_it_gives_new_users_their_passwords(provision, sqlite):
    scim = await provision(sqlite.new_tenant(), scim_passwords=True)
    created = (await scim.post_user("ann", password=PASSWORD)).expect(201)
    assert (IGNORED in created.headers, "password" in created.json) == (False, False)
    assert await scim.caller.as_user("ann").gets_in()
