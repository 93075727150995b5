"""TLS, limits, referrals, failover, dropped connections and deadlines."""

import asyncio
import signal
import socket

import pytest
import trustme

from idgate.backends.errors import OutcomeUnknown, Unavailable
from idgate.backends.model import Verdict
from tests.backends.ldap.tenant import on, on_every_server, read
from tests.servers.ldap_tap import BIND, MODIFY, SEARCH, Exchange
from tests.servers.process import free_port
from tests.servers.site import PASSWORD, open_backend, running
from tests.servers.slapd import Slapd


async def unavailable(operation, cause):
    with pytest.raises(Unavailable, match=cause) as raised:
        await operation
    for secret in ["127.0.0.1", "localhost", "secret.invalid", "Aa1-"]:
        assert secret not in str(raised.value)
    return raised.value


@pytest.fixture
def own_slapd(slapd, tmp_path):
    """One that a test may stop or freeze. It drops a connection after a second of silence."""
    with running(Slapd(tmp_path, "idletimeout 1")) as server:
        yield server


@pytest.fixture
def other_authority(tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    return str(tmp_path / "other.pem")


@on("slapd")
@pytest.mark.parametrize("start_tls", [False, True])
async def test_a_certificate_must_come_from_the_authority_and_name_the_host(
    tenant, start_tls, other_authority
):
    url = tenant.site.url if start_tls else tenant.site.tls_url
    trusting = {"urls": [url], "start_tls": start_tls, "ca_file": str(tenant.site.ca_file)}
    people = await tenant.open(trusting)
    await people.add("ann", password=PASSWORD)
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT

    for keys in [
        {"ca_file": None},
        {"ca_file": other_authority},
        {"urls": [url.replace("127.0.0.1", "localhost")]},
    ]:
        await unavailable((await tenant.open(trusting | keys)).verdict("ann", PASSWORD), "certificate")


@on("ds389")
async def test_no_password_is_sent_to_a_server_that_declines_start_tls(tenant, tap_on):
    tap = tap_on(tenant.site)
    await unavailable((await tenant.open({"urls": [tap.url], "start_tls": True})).names(), "StartTLS")
    assert tap.count(BIND) == 0


@on("samba")
async def test_active_directory_needs_encryption(tenant):
    await unavailable((await tenant.open({"urls": [tenant.site.url]})).names(), "start_tls")
    people = await tenant.open({"urls": [tenant.site.url], "start_tls": True})
    assert (await people.add("ann", password=PASSWORD)).enabled


@on_every_server
async def test_a_wrong_set_up_is_a_fault_and_never_an_answer(tenant):
    ann = await (await tenant.open()).add("ann", password=PASSWORD)
    missing = f"ou=missing,{tenant.root}"
    for people, cause in [
        (await tenant.open({"bind_password": "wrong"}), "bind_password"),
        (await tenant.open(users_dn=missing), "users_dn"),
    ]:
        await unavailable(people.verdict("ann", PASSWORD), cause)
        await unavailable(people.directory.get_user(ann.id), cause)
        await unavailable(people.names(), cause)
        await unavailable(people.add("bob"), cause)
    for key in ["groups_dn", "roles_dn"]:
        people = await tenant.open(**{key: missing})
        await unavailable(people.directory.get_user(ann.id), key)
        await unavailable(people.directory.catalog(), key)


@on("slapd")
async def test_a_ping_notices_that_the_account_no_longer_works(tenant):
    account = tenant.person("account", userPassword=PASSWORD)
    placement = tenant.placement.with_backend(bind_dn=account, bind_password=PASSWORD)
    backend, _ = await asyncio.to_thread(open_backend, placement)
    await backend.ping()
    tenant.admin.delete(account)

    await unavailable(backend.ping(), "bind_password")
    await backend.close()
    await unavailable(backend.ping(), "closed")


@on_every_server
async def test_a_list_is_paged_to_the_end_in_one_scan_of_each_base(tenant, tap_on):
    names = [f"user{number}" for number in range(7)]
    tenant.give("editor", *map(tenant.person, names))
    assert await (await tenant.open({"page_size": 2})).names(role="editor") == names

    tap = tap_on(tenant.site)
    people = await tenant.open({"urls": [tap.url]})
    await people.names()  # the first read also finds out whether locks can be seen
    before = tap.count(SEARCH)
    await people.names()
    assert tap.count(SEARCH) - before == (4 if tenant.site.flavor == "active-directory" else 3)


async def test_a_size_limit_is_an_error_and_not_a_short_list(slapd, tmp_path, tenant_on):
    with running(Slapd(tmp_path, "sizelimit 3")) as server:
        tenant = tenant_on(server)
        for number in range(4):
            tenant.person(f"user{number}")
        assert len(await (await tenant.open({"page_size": 2})).names()) == 4

        server.stop()
        configuration = tmp_path / "slapd.conf"
        configuration.write_text(configuration.read_text().replace("size.prtotal=unlimited", "time=60"))
        server.resume()
        for page_size in [2, 500]:
            await unavailable((await tenant.open({"page_size": page_size})).names(brief=True), "size limit")


@on("slapd")
async def test_no_referral_is_followed(tenant, tap_on):
    elsewhere = tap_on(tenant.site)
    referral = f"ou=remote,{tenant.users_dn}"
    tenant.admin.add(referral, "referral", "extensibleObject", ref=f"{elsewhere.url}/{tenant.users_dn}")
    tenant.person("ann")

    assert await (await tenant.open()).names() == ["ann"]
    await unavailable((await tenant.open(users_dn=referral)).names(), "referrals are not followed|users_dn")
    assert elsewhere.accepted == 0


@on("slapd")
async def test_the_next_server_takes_over_and_is_kept(tenant, tap_on):
    first, second = tap_on(tenant.site), tap_on(tenant.site)
    people = await tenant.open(
        {"urls": [f"ldap://127.0.0.1:{free_port()}", first.url, second.url], "timeout": "1s"}
    )
    ann = await people.add("ann", password=PASSWORD)
    assert second.accepted == 0

    first.handle = Exchange.ignore
    assert await read(people, "ann") == ann
    first.seen.clear()
    assert (await people.change(ann, first_name="Ann")).first_name == "Ann"
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT
    assert first.seen == []

    first.handle = Exchange.pass_on
    second.close()
    assert await people.names() == ["ann"]


@on("slapd")
async def test_a_server_that_says_it_is_unavailable_is_passed_over(tenant, tap_on):
    first = tap_on(tenant.site)
    people = await tenant.open({"urls": [first.url, tenant.site.url]})
    await people.add("ann")

    first.handle = lambda exchange: exchange.refuse(code=52)
    assert await people.names() == ["ann"]


async def test_idle_drops_and_restarts_go_unnoticed_and_an_outage_is_a_fault(own_slapd, tenant_on):
    people = await tenant_on(own_slapd).open()
    ann = await people.add("ann", password=PASSWORD)
    with socket.create_connection(("127.0.0.1", own_slapd.port), timeout=30) as younger:
        assert await asyncio.to_thread(younger.recv, 1) == b""
    assert (await people.change(ann, first_name="Ann")).first_name == "Ann"

    own_slapd.stop()
    await unavailable(people.verdict("ann", PASSWORD), "cannot be reached")
    assert not isinstance(await unavailable(people.add("bob"), "cannot be reached"), OutcomeUnknown)
    own_slapd.resume()
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT


async def test_a_frozen_server_holds_up_nobody_beyond_the_deadline(own_slapd, tenant_on):
    tenant = tenant_on(own_slapd)
    tls = {"urls": [own_slapd.tls_url], "ca_file": str(own_slapd.ca_file)}
    plain, encrypted = [await tenant.open({"timeout": "500ms", "pool_size": 2} | keys) for keys in ({}, tls)]
    own_slapd.process.send(signal.SIGSTOP)

    calls = [people.names() for people in (plain, encrypted) for _ in range(10)]
    await asyncio.gather(*(unavailable(call, "in time|stayed busy") for call in calls))

    own_slapd.process.send(signal.SIGCONT)
    assert await plain.names() == []


@on("slapd")
@pytest.mark.parametrize(("fault", "cause"), [(Exchange.trickle, "in time"), (Exchange.garble, "broke")])
async def test_a_slow_or_garbled_answer_is_a_fault(tenant, tap_on, fault, cause):
    tenant.person("ann")
    tap = tap_on(tenant.site)
    tap.handle = lambda exchange: fault(exchange) if exchange.operation == SEARCH else exchange.pass_on()
    await unavailable((await tenant.open({"urls": [tap.url], "timeout": "500ms"})).names(), cause)


@on("slapd")
async def test_a_whole_scan_has_a_deadline_too(tenant):
    await unavailable((await tenant.open({"scan_timeout": "0.001ms"})).names(), "in time")


@on("slapd")
async def test_a_read_is_repeated_after_a_silent_drop_but_no_write_or_login(tenant, tap_on):
    tap = tap_on(tenant.site)
    people = await tenant.open({"urls": [tap.url]})
    ann = await people.add("ann", password=PASSWORD)

    def lose_one(operation, holding=b""):
        def handle(exchange):
            if exchange.operation != operation or holding not in exchange.parts[1][1]:
                return exchange.pass_on()
            tap.handle = Exchange.pass_on
            return exchange.lose_reply()

        tap.handle = handle
        tap.seen.clear()

    lose_one(SEARCH)
    assert await people.names() == ["ann"]

    lose_one(MODIFY)
    assert isinstance(await unavailable(people.change(ann, first_name="Once"), "may have"), OutcomeUnknown)
    assert sum(b"Once" in exchange.parts[1][1] for exchange in tap.seen) == 1

    lose_one(BIND, b"guess")
    await unavailable(people.verdict("ann", "guess"), "broke")
    assert sum(b"guess" in exchange.parts[1][1] for exchange in tap.seen) == 1


@on("slapd")
async def test_callers_who_leave_mix_up_no_answers_and_use_up_no_connections(tenant, tap_on):
    tap = tap_on(tenant.site)
    people = await tenant.open({"urls": [tap.url], "pool_size": 3})
    users = [await people.add(f"user{number}") for number in range(4)] * 5
    leaving = [asyncio.ensure_future(people.names()) for _ in range(6)]
    await asyncio.sleep(0)
    for task in leaving:
        task.cancel()

    assert await asyncio.gather(*(people.directory.get_user(user.id) for user in users)) == users
    assert tap.accepted <= 4
