"""Users: what is published, refused and kept, and writes that meet."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from idgate.gateway.state.database import StateUnavailable
from idgate.gateway.state.labels import Labels
from tests.gateway.scim.client import ENTERPRISE, USER, Scim, on_three_backends, op, patch_of, refusal
from tests.servers.site import PASSWORD


async def published(scim):
    schemas = (await scim.read("/Schemas"))["Resources"]
    attributes = [each for schema in schemas if schema["name"] != "Group" for each in schema["attributes"]]
    parts = next(each for each in attributes if each["name"] == "name")["subAttributes"]
    return {each["name"] for each in (*attributes, *parts)}


async def test_a_tenant_publishes_only_what_its_backend_stores(provision, keycloak, slapd, sqlite):
    everything = await published(await provision(sqlite.new_tenant()))
    assert everything - await published(await provision(slapd.new_tenant())) == {"middleName"}

    stock = await provision(await asyncio.to_thread(keycloak.new_tenant, profile=None))
    details = {"middleName", "displayName", "userType", "phoneNumbers", "employeeNumber", "manager"}
    assert everything - await published(stock) == details
    sent = {"schemas": [USER, ENTERPRISE], "displayName": "Ann", ENTERPRISE: {"employeeNumber": "7"}}
    created = (await stock.post_user("ann", **sent)).expect(201)
    assert created.headers["X-Ignored-Attributes"] == f"displayName, {ENTERPRISE}"
    changed = await stock.patch(f"/Users/{created.json['id']}", op("Add", f"{ENTERPRISE}:manager", "x"))
    assert changed.expect(200).json == created.json


async def test_a_wrong_value_is_refused_by_name_and_nothing_changes(scim):
    ann = await scim.add_user("ann", emails=[{"value": "ann@example.com"}])
    path, before = f"/Users/{ann}", await scim.read(f"/Users/{ann}")
    for operation, scim_type, named in [
        (op("replace", "activ", False), "invalidPath", "activ"),
        (op("replace", None, {"name": {"givenNam": "A"}}), "invalidPath", "name.givenNam"),
        (op("replace", "user_name", "anne"), "invalidPath", "user_name"),
        (op("add", "phoneNumbers", [{"type": "fax", "value": "1"}] * 100), "invalidValue", "at most 100 "),
        (op("add", None, {f"urn:other:a{n}": 1 for n in range(1000)}), "invalidValue", "at most 1000 "),
        (op("replace", "active", "perhaps"), "invalidValue", "active"),
        (op("add", "emails", [{"value": "other@example.com"}]), "invalidValue", "emails"),
        (op("replace", "emails", [{"value": "no address"}]), "invalidValue", "email"),
        (op("replace", "externalId", "a\x00b"), "invalidValue", "externalId"),
        (op("replace", "externalId", "x" * 256), "invalidValue", "externalId"),
        (op("add", "roles", [{"value": "editor"}]), "mutability", "roles"),
        (op("add", "groups", [{"value": "x"}]), "mutability", "groups"),
        (op("replace", None, {"id": "another"}), "mutability", "id"),
        (op("remove", "userName"), "mutability", "required"),
        (op("add", f"{ENTERPRISE}:manager", "nobody"), "invalidValue", "nobody"),
        (op("remove"), "noTarget", "path"),
        (op("move", "active", False), "invalidValue", "op"),
    ]:
        answer = await scim.patch(path, op("replace", "displayName", "Changed"), operation)
        assert (refusal(answer), named in answer.json["detail"]) == ((400, scim_type), True), answer.body
    assert refusal(await scim.post_user("bob", roles=[{"value": "editor"}])) == (400, "mutability")
    assert refusal(await scim.post_user("bob", emails=[{"value": "ANN@example.com"}])) == (409, "uniqueness")
    assert refusal(await scim.call("POST", "/Users", b"[")) == (400, "invalidSyntax")
    assert (await scim.read("/Users"))["Resources"] == [before]


async def test_put_clears_what_it_omits_but_keeps_state_password_and_what_scim_does_not_show(acme):
    scim = Scim(acme)
    ann = await scim.caller.add("ann", lastName="Lee", roles=["editor"], groups=["sales"], enabled=False)
    (await scim.patch(f"/Users/{ann}", op("add", None, {"externalId": "7", "userType": "Pilot"}))).expect(200)
    user = (await scim.call("PUT", f"/Users/{ann}", {"schemas": [USER], "USERNAME": "anne"})).expect(200).json
    assert user.keys() == {"schemas", "id", "userName", "active", "groups", "roles", "meta"}
    assert (user["active"], user["roles"]) == (False, [{"value": "editor"}, {"value": "viewer"}])
    (await scim.patch(f"/Users/{ann}", op("replace", "active", True))).expect(200)
    assert await scim.caller.as_user("anne", PASSWORD).gets_in()


async def test_groups_that_come_with_a_user_are_named_as_ignored_unless_held(scim):
    crew = await scim.add_group("crew")
    whole = {"schemas": [USER], "userName": "ann", "groups": [{"value": crew}]}
    created = (await scim.call("POST", "/Users", whole)).expect(201)
    assert (created.headers.get("X-Ignored-Attributes"), "groups" in created.json) == ("groups", False)
    (await scim.patch(f"/Groups/{crew}", op("add", "members", [{"value": created.json["id"]}]))).expect(204)
    echoed = (await scim.call("PUT", f"/Users/{created.json['id']}", whole)).expect(200)
    assert "X-Ignored-Attributes" not in echoed.headers


async def test_removing_active_enables_nobody_and_lasts_until_the_state_changes(scim):
    ann = await scim.add_user("ann", active=False)
    assert "active" not in (await scim.patch(f"/Users/{ann}", op("remove", "active"))).expect(200).json
    assert (await scim.caller.read(f"/idm/users/{ann}"))["enabled"] is False
    (await scim.caller.call("PATCH", f"/admin/users/{ann}", {"enabled": True})).expect(200)
    assert (await scim.read(f"/Users/{ann}"))["active"] is True


@on_three_backends
async def test_versions_guard_writes_and_spare_reads(anywhere):
    scim = anywhere
    created = await scim.post_user("Ann", externalId="7")
    path, version = f"/Users/{created.json['id']}", created.headers["ETag"]
    assert (
        version
        == created.json["meta"]["version"]
        == (await scim.read("/Users"))["Resources"][0]["meta"]["version"]
    )
    assert (await scim.call("GET", path, headers={"If-None-Match": version})).status == 304

    rivals = [scim.patch(path, op("replace", "displayName", n), headers={"If-Match": version}) for n in "ABC"]
    assert sorted(answer.status for answer in await asyncio.gather(*rivals)) == [200, 412, 412]
    assert refusal(await scim.call("DELETE", path, headers={"If-Match": version})) == (412, None)
    current = (await scim.call("GET", path, headers={"If-None-Match": version})).expect(200).headers["ETag"]
    (await scim.call("DELETE", path, headers={"If-Match": current})).expect(204)


@on_three_backends
async def test_concurrent_patches_of_one_user_lose_nothing(anywhere):
    path = f"/Users/{await anywhere.add_user('ann')}"
    wanted = {
        "externalId": "7",
        "userName": "Anne",
        "displayName": "Anne Lee",
        "userType": "Pilot",
        "active": False,
        "emails": [{"value": "Anne@example.com", "type": "home", "primary": False}],
    }
    for answer in await asyncio.gather(*(anywhere.patch(path, op("add", *pair)) for pair in wanted.items())):
        answer.expect(200)
    user = await anywhere.read(path)
    assert {key: user[key] for key in wanted} == wanted


async def test_a_write_starts_from_the_backend_and_not_the_cache(provision, sqlite, behind_the_gateway):
    placement = sqlite.new_tenant()
    scim, people = await provision(placement), await behind_the_gateway("acme", placement)
    ann = await scim.add_user("ann", name={"familyName": "Lee"})
    await people.change(await people.directory.get_user(ann), last_name="Li", first_name="Ann")
    cached = await scim.call("GET", f"/Users/{ann}")
    assert (cached.json["name"], cached.headers["Cache-Status"]) == ({"familyName": "Lee"}, "idgate; hit")

    changed = await scim.patch(f"/Users/{ann}", op("replace", "name.familyName", "Lee"))
    assert changed.json["name"] == {"givenName": "Ann", "familyName": "Lee"}


async def test_external_ids_outlast_a_restart_and_pass_to_no_namesake(provision, sqlite, behind_the_gateway):
    placement = sqlite.new_tenant()
    ann = await (await provision(placement)).add_user("ann", externalId="7")
    scim, people = await provision(placement), await behind_the_gateway("acme", placement)
    assert (await scim.names(filter='externalId eq "7"'), await scim.names(filter='externalId eq "07"')) == (
        ["ann"],
        [],
    )

    await people.directory.delete_user(await people.directory.get_user(ann))
    await scim.add_user("ann")
    assert await scim.names(filter='externalId eq "7"') == await scim.names(filter="externalId pr") == []


async def test_if_the_external_id_cannot_be_kept_the_write_is_undone(scim, monkeypatch):
    async def fail(*_):
        raise StateUnavailable("The state is down.")

    ann = await scim.add_user("ann")
    monkeypatch.setattr(Labels, "keep", fail)
    assert refusal(await scim.post_user("bob", externalId="8")) == (503, None)
    assert refusal(await scim.post_group("crew", externalId="9")) == (503, None)
    assert (await scim.names(), "crew" in await scim.names("/Groups")) == (["ann"], False)

    answer = await scim.patch(f"/Users/{ann}", op("add", None, {"externalId": "7", "active": False}))
    assert (refusal(answer), (await scim.read(f"/Users/{ann}"))["active"]) == ((503, None), True)


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/Nothing", 404),
        ("GET", "/Users/a/b", 404),
        ("DELETE", "/Users", 405),
        ("GET", "/Schemas/x", 404),
    ],
)
async def test_what_is_no_route_is_refused_in_scims_shape(scim, method, path, status):
    answer = await scim.call(method, path, patch_of() if method == "DELETE" else None)
    assert (refusal(answer), answer.headers.get("Allow")) == (
        (status, None),
        "GET,POST" if status == 405 else None,
    )


async def test_a_removed_password_opens_nothing(acme):
    ann, scim = await acme.add("ann"), Scim(acme)
    session = await acme.log_in("ann")
    whole = {"schemas": [USER], "userName": "ann", "password": None}
    (await scim.call("PUT", f"/Users/{ann}", whole)).expect(200)
    assert await session.gets_in()
    (await scim.patch(f"/Users/{ann}", op("remove", "password"))).expect(200)
    assert (await session.gets_in(), await acme.as_user("ann").gets_in()) == (False, False)


async def test_no_refusal_repeats_a_password(provision, sqlite):
    scim = await provision(sqlite.new_tenant(), scim_passwords=True)
    path = f"/Users/{await scim.add_user('ann')}"
    for value in ([PASSWORD], {"value": PASSWORD}, f"{PASSWORD}\x00", PASSWORD * 100):
        for answer in (
            await scim.post_user("bob", password=value),
            await scim.patch(path, op("replace", "password", value)),
            await scim.patch(path, op("move", "password", value)),
        ):
            assert PASSWORD.encode() not in answer.expect(400).body


async def test_external_ids_go_with_their_user_group_or_tenant(gateways, ops, tmp_path):
    def kept():
        with closing(sqlite3.connect(tmp_path / "state.db")) as state:
            return [row[0] for row in state.execute("SELECT external_id FROM gateway_labels")]

    system = await gateways.start(ops, backends={"host": {"type": "embedded", "url": "sqlite:///hosted.db"}})
    tenant = {"name": "acme", "backend": "host", "adminPassword": PASSWORD}
    (await system.call("POST", "/system/tenants", tenant)).expect(201)
    scim = Scim(system)
    ann, crew = await scim.add_user("ann", externalId="1"), await scim.add_group("crew", externalId="2")
    await scim.add_user("bob", externalId="3")
    for path in (f"/Users/{ann}", f"/Groups/{crew}"):
        (await scim.call("DELETE", path)).expect(204)
    assert await asyncio.to_thread(kept) == ["3"]
    (await system.call("DELETE", "/system/tenants/acme")).expect(204)
    assert await asyncio.to_thread(kept) == []
