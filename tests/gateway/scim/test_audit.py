"""What SCIM leaves in the audit trail."""

import pytest

from tests.gateway.audit.helpers import Follower, summary
from tests.gateway.scim.client import USER, Scim, members, op, patch_of
from tests.servers.site import OTHER_PASSWORD, PASSWORD


@pytest.fixture
def trail(scim):
    return Follower(scim.caller)


async def test_a_write_to_a_user_is_one_event_without_a_value(provision, sqlite, tmp_path):
    scim = await provision(sqlite.new_tenant(), scim_passwords=True)
    path = f"/Users/{await scim.add_user('ann', externalId='Private-7', password=PASSWORD)}"
    (await scim.patch(path, op("replace", "externalId", "Private-8"))).expect(200)
    (await scim.patch(path, op("replace", None, {"active": False, "password": OTHER_PASSWORD}))).expect(200)
    (await scim.call("POST", "/Users/.search", {"filter": "("})).expect(400)
    (await scim.call("DELETE", path)).expect(204)

    events = await Follower(scim.caller).news()
    assert list(map(summary, events)) == [
        ("user.create", "ann", "enabled externalId password username", "ok"),
        ("user.update", "ann", "externalId", "ok"),
        ("user.update", "ann", "enabled password", "ok"),
        ("user.delete", "ann", "", "ok"),
    ]
    assert all(event["actor"] == {"type": "client", "name": "tool"} for event in events)
    assert "Private" not in str(events)
    stored = b"".join(file.read_bytes() for file in tmp_path.glob("state.db*"))
    secrets = PASSWORD, OTHER_PASSWORD, scim.caller.authorization.split()[1]
    assert (b"externalId" in stored, [each for each in secrets if each.encode() in stored]) == (True, [])


async def test_a_membership_is_an_event_of_the_member(scim, trail):
    ann, bob = await scim.add_user("ann"), await scim.add_user("bob")
    await trail.news()
    path = f"/Groups/{await scim.add_group('crew', externalId='7', members=members(ann))}"
    change = op("replace", None, {"displayName": "pilots", "members": members(bob)})
    for _ in range(2):
        (await scim.patch(path, change)).expect(204)
    (await scim.call("DELETE", path)).expect(204)

    assert [(*summary(event), event.get("changes")) for event in await trail.news()] == [
        ("group.create", "crew", "", "ok", None),
        ("group.update", "crew", "externalId", "ok", None),
        ("user.update", "ann", "groups", "ok", {"joinedGroups": ["crew"]}),
        ("group.update", "pilots", "name", "ok", {"formerName": "crew"}),
        ("user.update", "ann", "groups", "ok", {"leftGroups": ["pilots"]}),
        ("user.update", "bob", "groups", "ok", {"joinedGroups": ["pilots"]}),
        ("group.update", "pilots", "", "ok", None),
        ("group.delete", "pilots", "", "ok", None),
    ]


async def test_a_refusal_is_one_event_wherever_it_arises(scim, trail):
    ann, crew = await scim.add_user("ann"), f"/Groups/{await scim.add_group('crew')}"
    await trail.news()
    await scim.post_user("ANN")
    await scim.call("POST", "/Users", b"[")
    await scim.patch(f"/Users/{ann}", op("replace", "activ", False))
    await scim.call("DELETE", f"/Users/{ann}", headers={"If-Match": 'W/"old"'})
    await scim.post_group("new", members=members("nobody"))
    await scim.patch(crew, op("add", "members", members(ann, "nobody")))
    await scim.patch(crew, op("replace", "displayName", "sales"))
    await scim.call("DELETE", "/Groups/none")
    await scim.call("POST", "/Bulk", {})

    events = await trail.news()
    assert list(map(summary, events)) == [
        ("user.create", "ANN", "enabled username", "username_taken"),
        ("user.create", None, "", "malformed_body"),
        ("user.update", ann, "", "invalid_value"),
        ("user.delete", ann, "", "precondition_failed"),
        ("group.create", "new", "members", "member_not_found"),
        ("group.update", "crew", "members", "member_not_found"),
        ("group.update", "crew", "name", "group_exists"),
        ("group.delete", None, "", "group_not_found"),
        ("bulk.submit", None, "", "invalid_value"),
    ]
    assert {event["result"] for event in events} == {"refused"}


async def test_a_stranger_is_recorded_but_not_in_the_tenants_trail(acme):
    (await Scim(acme.with_token("wrong")).post_user("eve")).expect(401)
    (event,) = await Follower(acme, "/system/events").news()
    assert (event["action"], event["actor"], "tenant" in event) == (
        "user.create",
        {"type": "anonymous"},
        False,
    )


async def test_each_step_of_a_bulk_request_is_recorded(scim, trail):
    new = {"method": "POST", "path": "/Users", "data": {"schemas": [USER], "userName": "ann"}}
    answer = await scim.bulk(
        new | {"bulkId": "a"},
        {"method": "DELETE", "path": "/Users/nobody"},
        new | {"bulkId": "b"},
        {"method": "PATCH", "path": "/Groups/none", "data": patch_of(op("remove", "members"))},
        {"method": "DELETE", "path": "/Things/1"},
        {"method": "DELETE", "path": "/Users/bulkId:a"},
    )
    events = await trail.news()
    assert list(map(summary, events)) == [
        ("user.create", "ann", "enabled username", "ok"),
        ("user.delete", "nobody", "", "user_not_found"),
        ("user.create", "ann", "enabled username", "username_taken"),
        ("group.update", "none", "", "group_not_found"),
        ("bulk.submit", None, "", "invalid_value"),
        ("user.delete", "ann", "", "ok"),
    ]
    assert {event["request"]["id"] for event in events} == {answer.headers["X-Request-ID"]}
