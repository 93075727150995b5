"""What the audit trail records."""

import json
from datetime import UTC, datetime, timedelta

from idgate.gateway.accounts import audit, timekeeper
from tests.backends.keycloak.proxy import lose_answer
from tests.gateway.audit.helpers import Follower, summary
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import ADMIN, INTEGRATOR, MANAGER, OTHER_PASSWORD, PASSWORD


async def test_an_event_says_who_did_what_to_whom_and_holds_no_value_but_rights(acme, tmp_path):
    boss_id = await acme.add("boss", roles=[ADMIN])
    ann = await acme.add("ann", email="ann@example.com", roles=["viewer"], groups=["staff"])
    trail, began = Follower(acme), datetime.now(UTC) - timedelta(milliseconds=1)
    assert (await trail.summary())[1] == (
        "user.create",
        "ann",
        "email enabled groups password roles username",
        "ok",
    )

    body = {"email": "ann@example.com", "lastName": "Private", "password": OTHER_PASSWORD, "enabled": False}
    body |= {"roles": ["editor"], "groups": ["sales"]}
    answer = await acme.as_user("boss").call("PATCH", f"/admin/users/{ann}?x={PASSWORD}", body)
    [event] = await trail.news()

    assert began <= datetime.fromisoformat(event.pop("time")) <= datetime.now(UTC)
    assert event == {
        "cursor": trail.cursor,
        "action": "user.update",
        "result": "ok",
        "tenant": "acme",
        "actor": {"type": "user", "id": boss_id, "name": "boss", "tenant": "acme"},
        "user": {"id": ann, "username": "ann"},
        "fields": ["enabled", "groups", "lastName", "password", "roles"],
        "changes": {
            "enabled": False,
            "addedRoles": ["editor"],
            "removedRoles": ["viewer"],
            "joinedGroups": ["sales"],
            "leftGroups": ["staff"],
        },
        "request": {
            "id": answer.headers["X-Request-ID"],
            "method": "PATCH",
            "path": f"/tenant-management/api/admin/users/{ann}",
            "address": "127.0.0.1",
        },
    }
    stored = b"".join(file.read_bytes() for file in tmp_path.glob("state.db*"))
    assert b'"lastName"' in stored
    assert not any(value.encode() in stored for value in (PASSWORD, OTHER_PASSWORD, "Private", "ann@"))


async def test_writes_in_every_dialect_are_recorded_once(acme):
    trail = Follower(acme)
    ann = (await acme.vcd("POST", "/users", {"username": "ann", "password": PASSWORD})).expect(201).json["id"]
    change = {"username": "ann", "password": PASSWORD, "newPassword": OTHER_PASSWORD}
    (await acme.anonymous().of("acme").call("POST", "/idm/password", change)).expect(204)
    statuses = [{"loginId": "ann", "disabled": True}, {"loginId": "nobody", "disabled": True}]
    (await acme.primavera("PUT", "/v3/user/change-status", statuses)).expect(200)
    (await acme.vcd("DELETE", f"/users/{ann}")).expect(204)
    (await acme.call("POST", "/admin/roles", {"name": "pilot"})).expect(201)
    crew = (await acme.call("POST", "/admin/groups", {"name": "crew", "realmRoles": ["pilot"]})).json["id"]
    (await acme.call("DELETE", f"/admin/groups/{crew}")).expect(204)
    (await acme.call("DELETE", "/admin/roles/pilot")).expect(204)
    (await acme.call("PUT", "/system/tenants/acme", {"description": "Anvils"})).expect(200)
    (await acme.fetch("POST", "/manage/cache/flush?tenant=acme")).expect(200)

    assert await trail.summary() == [
        ("user.create", "ann", "enabled password username", "ok"),
        ("user.update", "ann", "password", "ok"),
        ("user.update", "ann", "enabled", "ok"),
        ("user.update", "nobody", "", "user_not_found"),
        ("user.delete", "ann", "", "ok"),
        ("role.create", "pilot", "", "ok"),
        ("group.create", "crew", "", "ok"),
        ("group.delete", "crew", "", "ok"),
        ("role.delete", "pilot", "", "ok"),
        ("tenant.update", None, "description", "ok"),
        ("cache.flush", None, "", "ok"),
    ]

    whole = Follower(acme, "/system/events")
    await whole.news()
    (await acme.call("POST", "/system/profile", {})).expect(201)
    (await acme.fetch("POST", "/manage/refresh")).expect(200)
    await acme.read("/idm/users"), await acme.as_client(), await acme.as_user("ann").gets_in()
    assert [event["action"] for event in await whole.news()] == ["profile.update", "configuration.reload"]


async def test_a_job_records_the_rows_that_change_or_are_refused_and_a_dry_run_none(acme):
    await acme.add("same"), await acme.add("ann")
    trail, file = Follower(acme), b"username,lastName,roles\nsame,,\nann,Lee,\nbob,,pilot\n"
    await trail.news()

    await acme.import_file(file, "?dryRun=true")
    assert await trail.summary() == [("job.rehearse", None, "", "ok")]
    await acme.import_file(file)
    events = await trail.news()
    assert sorted(map(summary, events), key=str) == [
        ("job.submit", None, "", "ok"),
        ("user.create", "bob", "roles username", "role_not_found"),
        ("user.update", "ann", "lastName", "ok"),
    ]
    assert len({(event["job"], event["actor"]["name"]) for event in events}) == 1


async def test_the_end_of_a_validity_is_the_gateways_own_write(gateways, tenants, monkeypatch):
    monkeypatch.setattr(timekeeper, "SECONDS_BETWEEN_ROUNDS", 0.02)
    monkeypatch.setattr(timekeeper, "SECONDS_BETWEEN_LOOKS", 0)
    acme = await gateways.start(tenants)
    ann = await acme.add("ann")
    await acme.patch(ann, endDate=(datetime.now(UTC) + timedelta(seconds=1)).isoformat())

    async def has_three():
        return len(await Follower(acme).news()) >= 3

    await eventually(has_three)
    await acme.add("bob")  # meanwhile the gateway looks at ann again and again
    _, dated, ended, _ = await Follower(acme).news()
    assert dated["fields"] == ["endDate"]
    assert (ended["actor"], ended["changes"]) == ({"type": "gateway"}, {"enabled": False})


async def test_refusals_are_recorded_wherever_they_arise(acme):
    boss = await acme.add("boss", roles=[ADMIN])
    await acme.add("manager", roles=[MANAGER]), await acme.add("plain")
    trail, one = Follower(acme), f"/admin/users/{boss}"
    await trail.news()

    await acme.as_user("plain").call("DELETE", one)
    await acme.as_user("plain").vcd("DELETE", f"/users/urn:vcloud:user:{boss}")
    await acme.as_user("manager").call("PATCH", one, {"password": OTHER_PASSWORD})
    await acme.as_user("manager").call("POST", "/admin/users", {"username": "eve", "groups": ["admins"]})
    await acme.call("POST", "/admin/users", {"username": "BOSS"})
    await acme.call("POST", "/admin/users", {"username": "a\x00\ud800"})
    await acme.fetch("PUT", f"/api{one}", data=b"{")
    await acme.call("PATCH", one, {"lastName": "Lee"}, headers={"If-Match": '"old"'})
    await (await acme.log_in("plain")).vcd("POST", "/users", {"username": "eve"})
    await acme.as_user("plain").primavera("POST", "/v3/user", {})
    await acme.as_user("plain").fetch("DELETE", f"/admin/realms/acme/users/{boss}")
    await acme.as_user("plain").get("/admin/users")

    events = await trail.news()
    assert {event["result"] for event in events} == {"refused"}
    assert [(event["actor"]["name"], *summary(event)) for event in events] == [
        ("plain", "user.delete", boss, "", "forbidden"),
        ("plain", "user.delete", boss, "", "forbidden"),
        ("manager", "user.update", "boss", "password", "forbidden"),
        ("manager", "user.create", "eve", "groups username", "forbidden"),
        ("automation", "user.create", "BOSS", "enabled username", "username_taken"),
        ("automation", "user.create", "a\ufffd\ufffd", "username", "invalid_value"),
        ("automation", "user.update", boss, "", "malformed_body"),
        ("automation", "user.update", "boss", "lastName", "precondition_failed"),
        ("plain", "user.create", None, "", "forbidden"),
        ("plain", "job.submit", None, "", "forbidden"),
        ("plain", "user.delete", boss, "", "forbidden"),
    ]


async def test_nobody_writes_into_the_trail_of_a_tenant_beyond_their_reach(gateways, tenants):
    limited = {"secret": "s", "tenants": ["globex"], "roles": [INTEGRATOR, ADMIN]}
    acme = await gateways.start(tenants, clients={"limited": limited})
    globex = acme.of("globex")
    await globex.add("carol", roles=[ADMIN])
    whole = Follower(acme, "/system/events")
    await whole.news()

    for caller in (globex.as_user("carol"), await acme.as_client("limited", "s"), acme.as_user("x", "wrong")):
        assert (await caller.call("POST", "/system/tenants/acme/users", {"username": "eve"})).status in (
            401,
            403,
        )
    assert (await acme.call("POST", "/system/tenants", {"name": "acme"})).status == 409

    assert await Follower(acme).news() == []
    assert [(event["actor"]["type"], event.get("tenant"), event["code"]) for event in await whole.news()] == [
        ("user", "globex", "forbidden"),
        ("client", None, "forbidden"),
        ("anonymous", None, "invalid_credentials"),
        ("client", None, "tenant_exists"),
    ]


async def test_a_proxied_write_that_reaches_no_realm_is_recorded_for_no_tenant(acme):
    (await acme.fetch("DELETE", "/admin/realms/globex/users/its-secret-id")).expect(404)
    (await acme.fetch("DELETE", "/admin/realms/globex/users/%01")).expect(400)
    (await acme.fetch("GET", "/admin/realms/globex/users/%01")).expect(400)

    assert await Follower(acme).news() == []
    assert await Follower(acme, "/system/events").summary() == [
        ("user.delete", "its-secret-id", "", "realm_not_found"),
        ("realm.write", None, "", "malformed_request"),
    ]


async def test_strangers_cannot_fill_the_database(gateways, tenants, monkeypatch):
    monkeypatch.setattr(audit, "STRANGERS_PER_MINUTE", 2)
    acme = await gateways.start(tenants)
    for _ in range(5):
        (await acme.anonymous().call("POST", "/admin/users", {})).expect(401)

    events = await Follower(await gateways.start(tenants), "/system/events").news()
    assert [(event["action"], event.get("count")) for event in events] == [
        ("user.create", None),
        ("user.create", None),
        ("flood", 3),
    ]


async def test_writes_through_the_proxy_are_recorded_with_keycloaks_verdict(gateways, keycloak, proxy):
    realm = keycloak.new_tenant()
    acme = await gateways.start({"acme": proxy.before(realm)})
    base, secret = f"/admin/realms/{realm.name}", {"type": "password", "value": PASSWORD}
    created = await acme.fetch("POST", f"{base}/users", json={"username": "ann", "credentials": [secret]})
    ann = created.expect(201).headers["Location"].rpartition("/")[2]
    (await acme.fetch("POST", f"{base}/users", json={"username": "ann"})).expect(409)
    (await acme.fetch("PUT", f"{base}/users/{ann}/reset-password", json=secret)).expect(204)
    (await acme.fetch("PUT", f"{base}/users/{ann}", json={"enabled": False})).expect(204)
    (await acme.fetch("POST", f"{base}/clients", json={"clientId": "app", "secret": PASSWORD})).expect(201)
    (await acme.fetch("GET", f"{base}/users")).expect(200)
    proxy.choose = lambda call: lose_answer if call.is_write else None
    (await acme.fetch("DELETE", f"{base}/users/{ann}")).expect(503)

    events = await Follower(acme).news()
    assert list(map(summary, events)) == [
        ("user.create", "ann", "credentials username", "ok"),
        ("user.create", "ann", "username", "keycloak_409"),
        ("user.update", ann, "password", "ok"),
        ("user.update", ann, "enabled", "ok"),
        ("realm.write", None, "clientId secret", "ok"),
        ("user.delete", ann, "", "backend_unavailable"),
    ]
    assert (events[0]["user"]["id"], events[1]["result"], events[-1]["result"]) == (ann, "refused", "unknown")
    assert PASSWORD not in json.dumps(events)
