"""Basic credentials, temporary passwords, and throttling."""

import asyncio
from collections import Counter
from dataclasses import replace

import aiohttp
import pytest

from idgate.backends.embedded.backend import EmbeddedDirectory
from idgate.backends.model import Password
from tests.callers import basic
from tests.servers.site import OTHER_PASSWORD, PASSWORD

WRONG = (401, "invalid_credentials")


def password_change(old=PASSWORD, new=OTHER_PASSWORD):
    return {"username": "ann", "password": old, "newPassword": new}


async def test_a_refusal_does_not_tell_what_was_wrong(acme):
    await acme.add("ann")
    await acme.add("bob", enabled=False)
    callers = [acme.as_user("ann", "wrong"), acme.as_user("ann", ""), acme.as_user(""), acme.as_user("a\x00")]
    callers += [
        acme.as_user("bob"),
        acme.as_user("nobody"),
        acme.of("globex").as_user("ann"),
        acme.of("nowhere").as_user("ann"),
    ]

    answers = [await caller.get("/idm/me") for caller in callers]
    assert {(answer.problem, answer.body) for answer in answers} == {(WRONG, answers[0].body)}
    assert "Basic" in answers[0].headers["WWW-Authenticate"]
    assert (await acme.of(None).as_user("ann").get("/idm/me")).problem == (401, "tenant_required")


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
async def test_basic_takes_a_colon_in_the_password_and_either_common_encoding(acme, encoding):
    await acme.add("jörg", password="pä:ss")
    caller = replace(acme, authorization=basic("JÖRG", "pä:ss", encoding))
    assert (await caller.read("/idm/me"))["username"] == "jörg"


async def test_malformed_credentials_are_401(acme):
    for header in ["Basic", "Basic !!!", "Basic YW5u", "Bearer", "Bearer a.b.c", "Digest x", "x"]:
        assert (await replace(acme, authorization=header).get("/idm/me")).status == 401, header


async def test_a_temporary_password_opens_nothing_but_its_own_change(acme):
    (await acme.call("POST", "/admin/users", {"username": "ann", "password": PASSWORD})).expect(201)
    nobody = acme.anonymous().of("acme")

    assert (await acme.as_user("ann").get("/idm/me")).problem == (401, "password_change_required")
    grant = await acme.grant(grant_type="password", username="ann", password=PASSWORD)
    assert (grant.problem, grant.json["error"]) == ((400, "password_change_required"), "invalid_grant")
    assert (await nobody.call("POST", "/idm/password", password_change(old="wrong"))).problem == WRONG
    for unfit in (PASSWORD, ""):
        answer = await nobody.call("POST", "/idm/password", password_change(new=unfit))
        assert answer.expect(400).json["field"] == "newPassword"

    (await nobody.call("POST", "/idm/password", password_change())).expect(204)
    assert await acme.as_user("ann", OTHER_PASSWORD).gets_in()
    assert not await acme.as_user("ann").gets_in()


async def test_changing_ones_password_keeps_the_rest_and_ends_the_sessions(acme):
    await acme.add("ann", groups=["admins"])
    token = await acme.log_in("ann")
    before = await token.read("/idm/me")

    (await token.call("POST", "/idm/password", password_change())).expect(204)
    assert not await token.gets_in()
    assert await acme.as_user("ann", OTHER_PASSWORD).read("/idm/me") == before


async def test_one_old_password_buys_one_change(acme):
    await acme.add("ann")
    changes = (acme.call("POST", "/idm/password", password_change(new=f"new {n}")) for n in range(4))
    assert sorted(answer.status for answer in await asyncio.gather(*changes)) == [204, 401, 401, 401]


async def test_repeated_logins_cost_one_check(acme, monkeypatch):
    await acme.add("ann")
    checks, check_password = [], EmbeddedDirectory.check_password
    monkeypatch.setattr(
        EmbeddedDirectory, "check_password", lambda *call: checks.append(1) or check_password(*call)
    )

    assert all(await asyncio.gather(*(acme.as_user("ann").gets_in() for _ in range(20))))
    assert len(checks) == 1


async def test_a_remembered_login_lasts_no_longer_than_the_cache(gateways, tenants, behind_the_gateway):
    acme = await gateways.start(tenants, cache={"ttl": "0s"})
    ann = await acme.add("ann")
    assert await acme.as_user("ann").gets_in()

    people = await behind_the_gateway("acme", tenants["acme"])
    await people.change(await people.directory.get_user(ann), password=Password(OTHER_PASSWORD))
    assert not await acme.as_user("ann").gets_in()


async def test_a_remembered_login_does_not_follow_a_rename(acme):
    ann = await acme.add("ann")
    assert await acme.as_user("ann").gets_in()

    await acme.patch(ann, username="anne")
    assert not await acme.as_user("ann").gets_in()
    namesake = await acme.add("ann")
    assert (await acme.as_user("ann").read("/idm/me"))["id"] == namesake


async def test_guessing_is_throttled_for_that_account_and_address_only(acme):
    await acme.add("ann")
    await acme.add("bob")
    assert await acme.as_user("ann").gets_in()

    guesses = (acme.as_user("ANN" if n % 2 else "ann", f"guess {n}").get("/idm/me") for n in range(30))
    assert Counter(answer.status for answer in await asyncio.gather(*guesses)) == {401: 10, 429: 20}

    for answer in [
        await acme.as_user("ann").get("/idm/me", headers={"X-Forwarded-For": "192.0.2.1"}),
        await acme.grant(grant_type="password", username="ann", password=PASSWORD),
        await acme.call("POST", "/idm/password", password_change()),
    ]:
        assert answer.problem == (429, "too_many_attempts")
        assert 0 < int(answer.headers["Retry-After"]) <= 300
    assert await acme.as_user("bob").gets_in()
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(local_addr=("127.0.0.2", 0))
    ) as elsewhere:
        assert await replace(acme, session=elsewhere).as_user("ann").gets_in()


async def test_behind_a_trusted_proxy_the_nearest_other_hop_is_the_address(gateways, tenants):
    acme = await gateways.start(
        tenants, server={"trusted_proxies": ["127.0.0.0/8"]}, auth={"max_failures": 1}
    )
    await acme.add("ann")

    async def status(password, hops):
        return (await acme.as_user("ann", password).get("/idm/me", headers={"X-Forwarded-For": hops})).status

    assert await status("wrong", "192.0.2.1") == 401
    assert await status(PASSWORD, "192.0.2.2, 192.0.2.1:4711, 127.0.0.9") == 429
    assert await status(PASSWORD, "192.0.2.1, [2001:db8::1]:443") == 200
    assert await status(PASSWORD, "192.0.2.1, unknown") == 200
