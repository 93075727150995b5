"""Many writes in one request."""

from tests.gateway.scim.client import ENTERPRISE, GROUP, USER, members, op, patch_of, refusal


def new_user(name, **attributes):
    data = {"schemas": [USER], "userName": name, **attributes}
    return {"method": "POST", "path": "/Users", "bulkId": name, "data": data}


def statuses(answer):
    return [each["status"] for each in answer.expect(200).json["Operations"]]


async def test_operations_may_refer_to_what_a_later_one_creates(scim):
    old = await scim.add_user("old")
    crew = {"schemas": [GROUP], "displayName": "crew", "members": members("bulkId:ann", "bulkId:bob")}
    answer = await scim.bulk(
        {"method": "POST", "path": "/Groups", "bulkId": "crew", "data": crew},
        new_user("ann", title="Pilot", **{ENTERPRISE: {"manager": "bulkId:bob"}}),
        new_user("bob"),
        {"method": "PATCH", "path": "/Users/bulkId:bob", "data": patch_of(op("Replace", "active", "False"))},
        {"method": "PUT", "path": f"/Users/{old}", "data": {"schemas": [USER], "userName": "older"}},
        {"method": "DELETE", "path": f"/Users/{old}"},
    )
    assert (statuses(answer), answer.headers["X-Ignored-Attributes"]) == (
        ["201"] * 3 + ["200", "200", "204"],
        "title",
    )
    paths = [each["location"].removeprefix(scim.base) for each in answer.json["Operations"]]
    ann, bob = await scim.read(paths[1]), await scim.read(paths[2])
    assert (ann[ENTERPRISE]["manager"]["value"], bob["active"]) == (bob["id"], False)
    assert await scim.member_names(paths[0]) == await scim.names() == ["ann", "bob"]


async def test_only_a_member_or_a_manager_is_a_reference(scim):
    text, crew = "bulkId:ann", await scim.add_group("crew")
    joining = op("add", "members", [{"value": "bulkId:ann", "display": "bulkId:nobody"}])
    changes = op("add", "manager", "bulkId:ann"), op("add", "userType", text)
    answer = await scim.bulk(
        new_user("ann"),
        new_user("bob", displayName=text, phoneNumbers=[{"value": "bulkId:nobody"}]),
        {"method": "PATCH", "path": "/Users/bulkId:bob", "data": patch_of(*changes)},
        {"method": "PATCH", "path": f"/Groups/{crew}", "data": patch_of(joining)},
    )
    assert statuses(answer) == ["201", "201", "200", "200"]
    ann, bob = (await scim.read("/Users"))["Resources"]
    assert (bob["displayName"], bob["userType"], bob[ENTERPRISE]["manager"]["value"]) == (
        text,
        text,
        ann["id"],
    )
    assert await scim.member_names(f"/Groups/{crew}") == ["ann"]


async def test_each_operation_fails_by_itself_until_fail_on_errors(scim):
    ann = await scim.add_user("ann")
    answer = await scim.bulk(
        new_user("ann"),
        {"method": "DELETE", "path": "/Users/bulkId:ann"},
        {"method": "DELETE", "path": f"/Users/{ann}", "version": 'W/"old"'},
        {"method": "DELETE", "path": "/Users"},
        {"method": "DELETE", "path": "/Groups/none"},
        new_user("bob"),
    )
    assert statuses(answer) == ["409", "409", "412", "400", "404", "201"]
    assert answer.json["Operations"][0]["response"]["scimType"] == "uniqueness"
    assert statuses(await scim.bulk(new_user("ann"), new_user("cyd"), failOnErrors=1)) == ["409"]
    assert refusal(await scim.bulk(*(new_user(f"u{n}") for n in range(101)))) == (413, None)
    assert await scim.names() == ["ann", "bob"]
