"""Outside its validity dates an account is disabled in its backend."""

import pytest

from idgate.backends.model import Verdict
from idgate.gateway.accounts import timekeeper, writes
from idgate.support.clock import now_ms
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import PASSWORD
from tests.servers.slapd import BARE_SUFFIX

DATES = {"startDate": "2090-01-01", "endDate": "2090-12-31"}
BEFORE, WITHIN, AFTER = now_ms(), 3_800_000_000_000, 3_900_000_000_000


class Calendar:
    now = BEFORE


@pytest.fixture(autouse=True)
def calendar(monkeypatch):
    calendar = Calendar()
    for module in (timekeeper, writes):
        monkeypatch.setattr(module, "now_ms", lambda: calendar.now)
    monkeypatch.setattr(timekeeper, "SECONDS_BETWEEN_ROUNDS", 0.02)
    return calendar


async def becomes(people, name, verdict):
    async def is_so():
        return await people.verdict(name, PASSWORD) is verdict

    await eventually(is_so)


@pytest.mark.parametrize("site", ["sqlite", "keycloak", "slapd"], indirect=True)
async def test_the_backend_follows_the_dates_also_across_a_restart(
    gateways, site, behind_the_gateway, calendar
):
    placement = site.new_tenant()
    client, people = await gateways.start_for(placement), await behind_the_gateway(placement.name, placement)
    ann = await client.add("ann", **DATES)
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
    assert (await client.user_ro("ann")).items() >= {"disabled": True, "status": "Out of dates"}.items()

    calendar.now = WITHIN
    await becomes(people, "ann", Verdict.RIGHT)
    await gateways.stop()
    calendar.now = AFTER
    client = await gateways.start_for(placement)
    await becomes(people, "ann", Verdict.WRONG)

    await people.change(await people.directory.get_user(ann), enabled=True)

    async def is_disabled_again():
        calendar.now += 60_000
        return await people.verdict("ann", PASSWORD) is Verdict.WRONG

    await eventually(is_disabled_again)
    assert (await client.call("PATCH", f"/admin/users/{ann}", {"enabled": True})).problem == (
        409,
        "outside_validity",
    )
    await client.patch(ann, endDate=None)
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT


async def test_a_start_date_enables_only_whom_the_dates_alone_disable(
    acme, tenants, behind_the_gateway, calendar
):
    await acme.add("off", disabled=True, **DATES)
    await acme.patch(await acme.add("turned-off", **DATES), enabled=False)
    await acme.add("written-back", **DATES)
    await acme.run_job(modified=[await acme.user_ro("written-back")])
    assert (await acme.import_file((await acme.get("/admin/export?format=csv")).body))["outcomes"] == {
        "unchanged": 3
    }

    calendar.now = WITHIN
    people = await behind_the_gateway("acme", tenants["acme"])
    await becomes(people, "written-back", Verdict.RIGHT)
    assert await people.names(enabled=True) == ["written-back"]


async def test_an_end_date_in_the_past_ends_the_sessions_at_once(acme):
    ann = await acme.add("ann")
    token = await acme.log_in("ann")
    await acme.patch(ann, endDate="2020-01-01")
    await acme.patch(ann, endDate="2099-01-01")
    assert [await token.gets_in(), await acme.as_user("ann").gets_in()] == [False, True]


async def test_a_user_who_is_read_extended_and_written_back_is_enabled(acme):
    await acme.add("ann", endDate="2020-01-01")
    await acme.run_job(modified=[await acme.user_ro("ann") | {"endDate": "2099-01-01"}])
    assert await acme.as_user("ann").gets_in()


async def test_a_refused_write_keeps_no_date(acme):
    ann, _ = await acme.add("ann"), await acme.add("bob")
    taken = await acme.call("PATCH", f"/admin/users/{ann}", {"loginId": "bob", "endDate": "2020-01-01"})
    assert taken.problem == (409, "username_taken")
    assert "endDate" not in await acme.user_ro("ann")


async def test_a_directory_that_cannot_disable_takes_no_date(gateways, slapd):
    client = await gateways.start_for(slapd.new_tenant(suffix=BARE_SUFFIX))
    answer = await client.call("POST", "/admin/users", {"loginId": "ann", "endDate": "2099-01-01"})
    assert "ppolicy" in answer.expect(400).json["detail"]
