"""The user routes: shapes, field rules and status codes."""

import asyncio
from datetime import datetime

import pytest

from idgate.gateway.api.tenant_management import rendering
from tests.callers import API
from tests.servers.site import OTHER_PASSWORD, PASSWORD

ANN = {"username": "ann", "email": "ann@example.com", "firstName": "Ann", "lastName": "Lee"}
SECTIONS = [
    f"{prefix}{base}/users" for prefix in (API, "/api") for base in ("/admin", "/system/tenants/acme")
]


@pytest.mark.parametrize("users", SECTIONS)
async def test_a_user_is_created_read_changed_counted_and_deleted(acme, users):
    ignored = {"id": "mine", "createdTimestamp": "2001-01-01T00:00:00Z"}
    created = (await acme.fetch("POST", users, json=ANN | ignored | {"groups": ["sales"]})).expect(201)
    one = f"{users}/{created.json['id']}"
    assert created.headers["Location"] == acme.url + one

    user = (await acme.fetch("GET", one)).json
    assert user.pop("createdTimestamp") > 1_700_000_000_000
    assert user == ANN | {"id": created.json["id"], "enabled": True, "roles": ["viewer"], "groups": ["sales"]}

    changed = await acme.fetch("PUT", one, json={"userName": "anne", "createdTimestamp": 1})
    assert (changed.status, changed.body) == (200, b"")
    assert [user["username"] for user in (await acme.fetch("GET", users)).json] == ["anne"]
    assert (await acme.fetch("GET", f"{users}/count")).body == b"1"

    (await acme.fetch("DELETE", one)).expect(204)
    for method in ("GET", "PUT", "PATCH", "DELETE"):
        assert (await acme.fetch(method, one, json={})).problem == (404, "user_not_found")
    assert (await acme.fetch("GET", f"{users}/count")).body == b"0"


async def test_the_new_id_is_bare_text_only_for_those_who_do_not_take_json(acme):
    bare = await acme.call("POST", "/admin/users", {"username": "ann"}, headers={"Accept": "text/plain"})
    both = await acme.call(
        "POST", "/admin/users", {"username": "bob"}, headers={"Accept": "application/json, text/plain, */*"}
    )

    assert bare.headers["Content-Type"] == "text/plain; charset=utf-8"
    assert [user["id"] for user in await acme.read("/admin/users")] == [bare.body.decode(), both.json["id"]]


async def test_absent_values_are_left_out(acme):
    user_id = await acme.add("ann", email=None, firstName="", roles=[], groups=None)
    assert set(await acme.read(f"/idm/users/{user_id}")) == {"id", "username", "enabled", "createdTimestamp"}


async def test_put_keeps_what_it_omits_except_groups_and_patch_keeps_everything(acme):
    one = f"/admin/users/{await acme.add(**ANN, roles=['editor'], groups=['staff'])}"
    before = await acme.read(one)

    (await acme.call("PATCH", one, {"firstName": "Anne"})).expect(200)
    assert await acme.read(one) == before | {"firstName": "Anne"}

    (await acme.call("PUT", one, {"firstName": "Ann", "lastName": None, "roles": None})).expect(200)
    assert await acme.read(one) == {key: value for key, value in before.items() if key != "groups"}


async def test_null_in_a_patch_clears(acme):
    one = f"/admin/users/{await acme.add(**ANN, roles=['editor'], groups=['staff'])}"
    nulls = dict.fromkeys(["email", "firstName", "lastName", "roles", "groups"])
    (await acme.call("PATCH", one, nulls, headers={"Content-Type": "application/merge-patch+json"})).expect(
        200
    )

    assert set(await acme.read(one)) == {"id", "username", "enabled", "createdTimestamp"}
    for field in ("username", "enabled", "password"):
        assert (await acme.call("PATCH", one, {field: None})).expect(400).json["field"] == field


async def test_an_inherited_role_stays_inherited_when_written_back(acme):
    one = f"/admin/users/{await acme.add('ann', roles=['editor'], groups=['sales'])}"
    before = await acme.read(one)
    (await acme.call("PUT", one, before)).expect(200)
    assert await acme.read(one) == before

    (await acme.call("PATCH", one, {"groups": []})).expect(200)
    assert (await acme.read(one))["roles"] == ["editor"]


@pytest.mark.parametrize(
    ("body", "code", "named"),
    [
        ({"username": "BOB"}, "username_taken", "user name"),
        ({"email": "Bob@example.com"}, "email_taken", "e-mail address"),
        ({"roles": ["viewer", "pilot"]}, "role_not_found", "pilot"),
        ({"groups": ["sales", "pilots"]}, "group_not_found", "pilots"),
    ],
)
async def test_a_conflict_is_409_and_changes_nothing(acme, body, code, named):
    await acme.add("bob", email="bob@example.com")
    ann = await acme.add(**ANN, groups=["staff"])
    token = await acme.log_in("ann")
    before = await acme.read("/admin/users")

    for method, path in [("POST", "/admin/users"), ("PUT", f"/admin/users/{ann}")]:
        answer = await acme.call(
            method, path, {"username": "new", "lastName": "Lost", "enabled": False} | body
        )
        assert answer.problem == (409, code)
        assert named in answer.json["detail"]
        assert answer.headers["Content-Type"].startswith("application/problem+json")
    assert await acme.read("/admin/users") == before
    assert await token.gets_in()


async def test_a_user_is_not_left_with_neither_address_nor_password(acme):
    required = (409, "email_or_password_required")
    one = f"/admin/users/{await acme.add(**ANN, password=None)}"

    assert (
        await acme.call("POST", "/admin/users?withInvitation=true", {"username": "bob"})
    ).problem == required
    assert (await acme.call("PUT", one, {"email": ""})).problem == required
    (await acme.call("PUT", one, {"email": "", "password": PASSWORD})).expect(200)


async def test_an_invitation_is_refused_rather_than_not_sent(acme):
    assert (await acme.call("POST", "/admin/users?withInvitation=true", ANN)).problem == (400, "unsupported")
    assert await acme.read("/admin/users") == []


async def test_lists_are_filtered_paged_and_counted_alike(acme):
    for name in ["dora", "Bob", "ann", "carl"]:
        await acme.add(name, enabled=name != "dora", groups=["sales"], password=None)

    async def listed(path):
        answer = (await acme.get(path)).expect(200)
        return [user["username"] for user in answer.json], int(answer.headers["X-Total-Count"])

    for users in ("/admin/users", "/idm/users", "/idm/roles/viewer/users"):
        assert await listed(users) == (["ann", "Bob", "carl", "dora"], 4)
        assert await listed(f"{users}?first=1&max=2") == (["Bob", "carl"], 4)
        assert await listed(f"{users}?search=A&enabled=true&first=1") == (["carl"], 2)
        assert await listed(f"{users}?max=0") == ([], 4)
        assert (await acme.read(users))[0].keys() >= {"roles", "groups"}
        assert not (await acme.read(f"{users}?briefRepresentation=true"))[0].keys() & {"roles", "groups"}
    assert await acme.read("/admin/users/count?search=A&enabled=true") == 2
    assert (await acme.get("/idm/roles/pilot/users")).problem == (404, "role_not_found")


async def test_a_long_list_is_streamed_whole(acme, monkeypatch):
    monkeypatch.setattr(rendering, "USERS_PER_CHUNK", 10)
    names = [f"user{number:04}" for number in range(21)]
    for name in names:
        await acme.add(name, password=None, groups=["sales"])

    everyone = await acme.get("/admin/users")
    assert [(user["username"], user["roles"]) for user in everyone.json] == [
        (name, ["viewer"]) for name in names
    ]
    assert everyone.headers["X-Total-Count"] == "21"
    assert "X-Request-ID" in everyone.headers
    assert (await acme.get("/admin/users", headers={"If-None-Match": everyone.headers["ETag"]})).status == 304


async def test_compat_settings_change_the_timestamp_and_wrap_idm_lists(gateways, tenants, acme):
    await acme.add("ann")
    [plain] = await acme.read("/idm/users")
    acme = await gateways.start(tenants, compat={"created_timestamp": "iso", "idm_lists": "wrapped"})

    [user] = await acme.read("/admin/users")
    assert (
        round(datetime.fromisoformat(user["createdTimestamp"]).timestamp() * 1000)
        == plain["createdTimestamp"]
    )
    assert await acme.read("/idm/users") == {"objects": [user]}
    assert await acme.read("/idm/roles/viewer/users") == {"objects": []}


async def test_location_is_on_the_public_url(gateways, sqlite):
    caller = await gateways.start(
        {"Köln 1": sqlite.new_tenant()}, server={"public_url": "https://id.example.com/"}
    )
    created = await caller.call("POST", "/system/tenants/K%C3%B6ln%201/users", {"username": "ann"})

    expected = f"https://id.example.com{API}/system/tenants/K%C3%B6ln%201/users/{created.json['id']}"
    assert created.headers["Location"] == expected
    assert await caller.read("/admin/users/count") == 1


async def test_if_match_stops_a_write_over_somebody_elses(acme):
    one = f"/admin/users/{await acme.add('ann')}"
    unchanged = {"If-Match": (await acme.get(one)).headers["ETag"]}

    answers = await asyncio.gather(
        *(acme.call("PATCH", one, {"lastName": name}, headers=unchanged) for name in "AB")
    )
    assert sorted(answer.status for answer in answers) == [200, 412]
    assert (await acme.call("DELETE", one, headers=unchanged)).problem == (412, "precondition_failed")
    assert (await acme.call("DELETE", one, headers={"If-Match": "nonsense"})).status == 412
    (await acme.call("DELETE", one, headers={"If-Match": "*"})).expect(204)


async def test_a_read_only_tenant_is_read_and_logged_in_to_but_never_written(gateways, tenants, acme):
    one = f"/admin/users/{await acme.add('ann')}"
    acme = await gateways.start({"acme": tenants["acme"].with_tenant(read_only=True)})
    own_password = {"username": "ann", "password": PASSWORD, "newPassword": OTHER_PASSWORD}

    for method, path, body in [
        ("POST", "/admin/users", {"username": "bob"}),
        *((method, one, {}) for method in ("PUT", "PATCH", "DELETE")),
        ("POST", "/idm/password", own_password),
    ]:
        assert (await acme.call(method, path, body)).problem == (403, "read_only")
    assert await acme.as_user("ann").gets_in()
