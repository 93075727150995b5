"""The Primavera routes, and what a job does with each user."""

import jwt
import pytest

from idgate.gateway.jobs import runner
from tests.backends.keycloak.proxy import lose_answer, lose_request
from tests.callers import PRIMAVERA
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import ADMIN, MANAGER, OTHER_PASSWORD, PASSWORD, ROLES


def causes(users):
    return {user["loginId"]: user["statusInfo"] for user in users}


@pytest.fixture
async def acme_on_keycloak(gateways, keycloak, proxy):
    return await gateways.start_for(proxy.before(keycloak.new_tenant()))


async def test_a_token_is_the_bare_body_and_needs_a_password(acme):
    await acme.add("ann@example.com")
    login = acme.anonymous().as_user("ann@example.com@acme")
    token = (await login.primavera("GET", "/oauth2/token?tokenExpiry=60")).expect(200).body.decode()
    claims, ann = jwt.decode(token, options={"verify_signature": False}), acme.anonymous().with_token(token)

    assert claims["exp"] - claims["iat"] == 60
    assert [role["name"] for role in (await ann.primavera("GET", "/roles")).json] == sorted(ROLES)
    assert (await ann.primavera("GET", "/v3/user")).json == [await ann.user_ro(claims["sub"])]
    assert (await ann.primavera("GET", "/oauth2/token")).status == 401
    assert (await ann.primavera("GET", "/v3/user/nobody")).expect(404).json["exception"] == "user_not_found"


async def test_a_job_upserts_replaces_roles_deletes_and_carries_on_after_failures(acme):
    bob = await acme.add("bob", roles=["editor", ADMIN], groups=["sales"], lastName="Fox")
    await acme.add("old", email="reused@example.com")
    ann = {"loginId": "ann", "emailAddress": "reused@example.com", "roles": [{"name": "editor"}]}
    company = {"organization": {"name": "acme", "type": "Customer"}, "createdDate": "2018-01-01T00:00:00"}
    bad = [
        {"loginId": "cyd", "roles": [{"name": "pilot"}]},
        {"loginId": "dan", "pasword": "hunter2"},
        {"firstName": "Eve"},
    ]
    body = {
        "added": [{"loginId": "BOB"}, *bad],
        "modified": [ann | company | {"password": PASSWORD}],
        "deleted": ["old", "never"],
    }

    accepted = (await acme.primavera("POST", "/v3/user", body)).expect(202)
    assert accepted.headers["Location"] == f"{acme.url}{PRIMAVERA}/v3/user/status/{accepted.json}"
    result = await acme.job_result(accepted.json)

    assert causes(result["added"]) == {
        "BOB": "",
        "cyd": "The role 'pilot' was not found.",
        "dan": "pasword is not a known field.",
        "": "The user's name is required, as text.",
    }
    done = {"processed": True, "statusInfo": "", "statusInfoOK": True, "lastAction": "Created"}
    assert result["modified"] == [ann | done | {"id": (await acme.user_ro("ann"))["id"]}]
    assert (result["deleted"], causes(result["deleteFailed"])) == (
        ["old"],
        {"never": "There is no user of this name."},
    )
    assert ("roles" in result["added"][1], "hunter2" in str(result), result["exception"]) == (
        False,
        False,
        "",
    )
    kept = {"username": "bob", "lastName": "Fox", "roles": ["viewer"], "groups": ["sales"]}
    assert (await acme.read(f"/admin/users/{bob}")).items() >= kept.items()
    assert [user["username"] for user in await acme.read("/admin/users")] == ["ann", "bob"]
    assert await acme.as_user("ann").gets_in()


async def test_rows_that_would_depend_on_their_order_fail(acme):
    await acme.add("ann")
    twins = [{"loginId": name, "emailAddress": "same@example.com"} for name in ("bob", "cyd")]
    result = await acme.run_job(added=[{"loginId": "Ann"}, *twins, {"loginId": "a\0\ud800"}], deleted=["ann"])
    assert [user["statusInfoOK"] for user in (*result["added"], *result["deleteFailed"])] == [
        False,
        True,
        False,
        False,
        False,
    ]
    assert await acme.read("/admin/users/count") == 2


async def test_managers_may_come_later_in_the_job_or_manage_themselves(gateways, slapd):
    client = await gateways.start_for(slapd.new_tenant())
    managers = {"ann": "boss", "boss": "boss", "yin": "yang", "yang": "yin", "lost": "bad", "odd": "nobody"}
    users = [{"loginId": name, "manager": manager} for name, manager in managers.items()]
    failed = causes((await client.run_job(added=[*users, {"loginId": "bad", "emailAddress": "no"}]))["added"])

    assert {name for name, cause in failed.items() if cause} == {"lost", "odd", "bad"}
    assert failed["lost"].startswith("All but the manager was applied.")
    listed = {
        user["loginId"]: user.get("manager") for user in (await client.primavera("GET", "/v3/user")).json
    }
    assert listed == {name: managers[name] for name in ("ann", "boss", "yin", "yang")} | {"lost": None}


async def test_the_callers_own_row_comes_last(acme):
    await acme.add("admin", roles=[ADMIN])
    users = [{"loginId": name} for name in ("admin", *"abcdefghij")]
    assert set(causes((await acme.as_user("admin").run_job(added=users))["added"]).values()) == {""}


@pytest.mark.parametrize(
    ("body", "status", "named"),
    [(b"[]", 400, "UserDataStore"), (b'{"aded": []}', 400, "aded"), (b'{"added": [', 400, "not valid JSON")],
)
async def test_a_body_that_is_no_data_store_starts_no_job(acme, body, status, named):
    assert (
        named in (await acme.fetch("POST", f"{PRIMAVERA}/v3/user", data=body)).expect(status).json["message"]
    )


async def test_the_limits_are_named(acme):
    too_many = await acme.primavera("POST", "/v3/user", {"deleted": ["a"] * 50_001})
    assert "at most 50000 users" in too_many.expect(400).json["message"]
    headers = {"Content-Length": str(32 * 2**20 + 1)}
    too_large = await acme.fetch("POST", f"{PRIMAVERA}/v3/user", data=b"{", headers=headers)
    assert "32 MiB" in too_large.expect(413).json["message"]


async def test_a_job_is_for_its_caller_alone_and_expires(gateways, tenants, monkeypatch):
    monkeypatch.setattr(runner, "SECONDS_BETWEEN_LOOKS", 0.02)
    acme = await gateways.start(tenants)
    await acme.add("admin", roles=[ADMIN])
    job = await acme.start_job(added=[{"loginId": "ann"}])
    await acme.job_result(job)
    for other, job_id in [
        (acme.as_user("admin"), job),
        (acme.of("globex"), job),
        (acme, "9" * 30),
        (acme, "%C2%B2"),
    ]:
        assert (await other.primavera("GET", f"/v3/user/status/{job_id}")).status == 404

    acme = await gateways.start(tenants, jobs={"keep_for": "1ms"})

    async def has_expired():
        return (await acme.primavera("GET", f"/v3/user/status/{job}")).status == 404

    await eventually(has_expired)


async def test_changing_status_and_lock_touches_nothing_else(acme):
    await acme.add("ann", roles=["editor"])
    before = await acme.user_ro("ann")
    users = [
        before | {"disabled": True, "roles": [], "lastName": "Lost"},
        {"loginId": "bob", "disabled": True},
    ]
    answer = await acme.primavera("PUT", "/v3/user/change-status", users)
    assert answer.json == {"ann": "OK", "bob": "There is no user of this name."}
    assert (await acme.primavera("PUT", "/v3/user/change-lock", [before])).json == {"ann": "OK"}
    assert (
        "only unlocks"
        in (await acme.primavera("PUT", "/v3/user/change-lock", [before | {"locked": True}])).json["ann"]
    )
    assert await acme.user_ro("ann") == before | {"disabled": True, "status": "Inactive"}


async def test_a_locked_user_is_unlocked_in_either_dialect(gateways, keycloak):
    client = await gateways.start_for(keycloak.new_tenant(bruteForceProtected=True, failureFactor=1))
    ann, fresh = await client.add("ann"), {"Cache-Control": "no-cache"}

    async def is_locked():
        return (await client.vcd("GET", f"/users/{ann}", headers=fresh)).json["locked"]

    for unlock in (
        lambda: client.primavera("PUT", "/v3/user/change-lock", [{"loginId": "ann"}]),
        lambda: client.vcd("PUT", f"/users/{ann}", {"locked": False}),
    ):
        assert not await client.as_user("ann", "wrong").gets_in()
        await eventually(is_locked)
        assert (await client.vcd("PUT", f"/users/{ann}", {"locked": True, "enabled": True})).json["locked"]
        (await unlock()).expect(200)
        assert not await is_locked()


async def test_an_outage_delays_a_job_and_the_caller_gets_no_second_one(acme_on_keycloak, proxy, gateways):
    client = acme_on_keycloak
    proxy.choose = lambda call: lose_request if call.is_write else None
    job = await client.start_job(
        added=[{"loginId": f"user{number}", "password": PASSWORD} for number in range(6)]
    )

    async def says_why():
        return "Keycloak" in (await client.read(f"/admin/imports/{job}")).get("delay", "")

    await eventually(says_why)
    assert (await client.primavera("POST", "/v3/user", {})).expect(409).json["exception"] == "job_running"
    stored = b"".join(file.read_bytes() for file in gateways.file.parent.glob("state.db*"))
    assert (b"user5" in stored, PASSWORD.encode() in stored) == (True, False)

    proxy.choose = lambda call: None
    assert set(causes((await client.job_result(job))["added"]).values()) == {""}
    assert await client.as_user("user5").gets_in()
    await client.run_job()


async def test_a_lost_answer_to_any_write_leaves_each_user_applied_once(gateways, keycloak, proxy):
    realm = keycloak.new_tenant(
        passwordPolicy="passwordHistory(3) and hashAlgorithm(pbkdf2-sha256) and hashIterations(1)"
    )
    client = await gateways.start_for(proxy.before(realm))
    for name in ("bob", "old"):
        await client.add(name)
    spoilt = set()
    proxy.choose = lambda call: (
        lose_answer if call.is_write and not (kind(call) in spoilt or spoilt.add(kind(call))) else None
    )

    def kind(call):
        return call.method, [part for part in call.path.split("/") if len(part) != 36][-1]

    ann = {"loginId": "ann", "roles": [{"name": "editor"}], "password": PASSWORD}
    result = await client.run_job(
        added=[ann, {"loginId": "bob", "password": OTHER_PASSWORD}], deleted=["old"]
    )
    assert len(spoilt) >= 5
    assert [user.get("lastAction", user["statusInfo"]) for user in result["added"]] == ["Created", "Updated"]
    assert (result["deleted"], (await client.as_user("ann").read("/idm/me"))["roles"]) == (
        ["old"],
        ["editor"],
    )
    assert await client.as_user("bob", OTHER_PASSWORD).gets_in()


@pytest.mark.parametrize("ending", ["cancelled", "needs the role", "give_up_after"])
async def test_a_job_that_cannot_go_on_says_why_for_each_user(gateways, keycloak, proxy, ending):
    jobs = {"give_up_after": "1ms"} if ending == "give_up_after" else {}
    realm = keycloak.new_tenant()
    client = await gateways.start_for(proxy.before(realm), jobs=jobs)
    helper_id = await client.add("helper", roles=[MANAGER])
    helper = await client.log_in("helper")
    proxy.choose = lambda call: (
        lose_request if call.method == "POST" and call.path.endswith("/users") else None
    )
    job = await helper.start_job(added=[{"loginId": "ann"}])

    if ending == "cancelled":
        (await helper.call("DELETE", f"/admin/imports/{job}")).expect(204)
    elif ending == "needs the role":
        await client.patch(helper_id, roles=[])
    assert ending in (await helper.job_result(job))["added"][0]["statusInfo"]
