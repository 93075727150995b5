"""Locks, passwords and the gateway's rights, checked at the servers themselves."""

import ldap3
import pytest

from idgate.backends.errors import Rejected, Unsupported
from idgate.backends.model import Password, Verdict
from tests.backends.ldap.tenant import on, on_every_server, on_standard_schema, read
from tests.servers.ldap_site import Administrator
from tests.servers.ldap_tap import BIND, Exchange
from tests.servers.site import OTHER_PASSWORD, PASSWORD
from tests.servers.slapd import BARE_SUFFIX


def with_policy(tenant, username, **rules):
    """Put an OpenLDAP user under a password policy of its own."""
    policy = tenant.admin.add(
        f"cn=policy,{tenant.root}", "device", "pwdPolicy", pwdAttribute="userPassword", **rules
    )
    tenant.admin.replace(tenant.dn_of(username), pwdPolicySubentry=policy)


@on_every_server
async def test_the_server_itself_refuses_a_disabled_user_at_every_moment_of_a_reset(tenant, tap_on):
    tap = tap_on(tenant.site)
    people = await tenant.open({"urls": [tap.url]})
    ann = await people.add("ann", password=PASSWORD)
    dn, opened = tenant.dn_of("ann"), []
    assert tenant.site.binds(dn, PASSWORD)
    await people.change(ann, enabled=False)

    def try_passwords():
        opened.append(
            [password for password in (PASSWORD, OTHER_PASSWORD) if tenant.site.binds(dn, password)]
        )

    tap.handle = lambda exchange: exchange.pass_on(try_passwords) if exchange.is_write else exchange.pass_on()
    await people.change(ann, password=Password(OTHER_PASSWORD))
    assert opened
    assert not any(opened)

    await people.change(ann, password=Password(PASSWORD + "!"), enabled=True)
    assert not any(opened)
    assert tenant.site.binds(dn, PASSWORD + "!")


@on("slapd")
async def test_disabling_works_without_pwd_lockout_and_outlives_a_reset_by_others(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=PASSWORD)
    with_policy(tenant, "ann", pwdLockout="FALSE")
    await people.change(ann, enabled=False)
    assert not tenant.site.binds(tenant.dn_of("ann"), PASSWORD)

    tenant.admin.replace(tenant.dn_of("ann"), userPassword=OTHER_PASSWORD)
    assert not tenant.site.binds(tenant.dn_of("ann"), OTHER_PASSWORD)
    assert not (await read(people, "ann")).enabled


@on("slapd")
async def test_a_lock_set_by_others_survives_a_new_password(tenant):
    dn = tenant.person("ann", userPassword=PASSWORD, pwdAccountLockedTime="000001010000Z")
    people = await tenant.open()

    assert not (await people.change(await read(people, "ann"), password=Password(OTHER_PASSWORD))).enabled
    assert tenant.admin.values(dn, "pwdAccountLockedTime") == ["000001010000Z"]


async def test_without_ppolicy_disabling_and_temporary_passwords_are_refused(slapd, tenant_on):
    people = await tenant_on(slapd, suffix=BARE_SUFFIX).open()
    ann = await people.add("ann", password=PASSWORD)

    assert not await people.directory.can_mark_passwords_temporary()
    for changes in [{"enabled": False}, {"password": Password(OTHER_PASSWORD, temporary=True)}]:
        with pytest.raises(Unsupported, match="ppolicy"):
            await people.change(ann, first_name="Lost", **changes)
        with pytest.raises(Unsupported, match="ppolicy"):
            await people.add("bob", **changes)
    assert await read(people, "ann") == ann
    assert await people.names() == ["ann"]


@on("slapd")
async def test_a_lockout_is_not_disabled_and_an_update_leaves_it(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=PASSWORD)
    with_policy(tenant, "ann", pwdLockout="TRUE", pwdMaxFailure="2")
    verdicts = [await people.verdict("ann", password) for password in ["no", PASSWORD, "no", "no", PASSWORD]]
    assert [verdict is Verdict.RIGHT for verdict in verdicts] == [False, True, False, False, False]

    assert (await people.change(ann, first_name="Ann", enabled=True)).enabled
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
    await people.assert_locked_until_unlocked(ann, PASSWORD)


@on("slapd")
async def test_a_lockout_that_has_run_out_is_none_and_unlocking_enables_nobody(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=Password(PASSWORD, temporary=True))
    with_policy(tenant, "ann", pwdLockout="TRUE", pwdLockoutDuration="60", pwdMustChange="TRUE")
    tenant.admin.replace(tenant.dn_of("ann"), pwdAccountLockedTime="20200101000000Z")
    assert not (await people.account(ann)).locked

    await people.change(ann, enabled=False, unlock=True)
    assert tenant.admin.values(tenant.dn_of("ann"), "pwdAccountLockedTime") == ["000001010000Z"]
    assert not (await people.account(ann)).locked


@on("slapd")
@pytest.mark.parametrize("grace_logins", ["0", "3"])
async def test_an_expired_password_must_be_changed(tenant, grace_logins):
    people = await tenant.open()
    await people.add("ann", password=PASSWORD)
    with_policy(tenant, "ann", pwdMaxAge="60", pwdGraceAuthNLimit=grace_logins)
    relax = ("1.3.6.1.4.1.4203.666.5.12", True, None)
    tenant.admin.replace(tenant.dn_of("ann"), [relax], pwdChangedTime="20200101000000Z")

    assert await people.verdict("ann", PASSWORD) is Verdict.MUST_CHANGE
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG


@on("slapd", "samba")
async def test_a_password_against_the_policy_changes_nothing(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=PASSWORD, groups=["sales"])
    if tenant.site.flavor == "openldap":
        with_policy(tenant, "ann", pwdCheckQuality="2", pwdMinLength="8")

    with pytest.raises(Rejected, match="policy") as raised:
        await people.change(ann, username="anne", leave_groups=ann.groups, password=Password("weak"))

    assert raised.value.field == "password"
    assert await read(people, "ann") == ann
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT


@pytest.fixture
def strict_389(ds389):
    policy = ["passwordMustChange", "passwordExp", "passwordLockout", "passwordCheckSyntax"]
    ds389.admin.replace("cn=config", **dict.fromkeys(policy, "on"))
    # The gateway's own password is older than this policy.
    ds389.admin.replace(ds389.gateway_dn, passwordExpirationTime="20380101000000Z")
    yield ds389
    ds389.admin.replace("cn=config", **dict.fromkeys(policy, "off"))


async def test_389_with_a_strict_policy(strict_389, tenant_on):
    people = await tenant_on(strict_389).open()
    with pytest.raises(Rejected, match="policy"):
        await people.add("bob", password="weak")
    ann = await people.add("ann", password=PASSWORD)
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT

    await people.change(ann, password=Password(OTHER_PASSWORD, temporary=True))
    assert [await people.verdict("ann", OTHER_PASSWORD) for _ in range(2)] == [Verdict.MUST_CHANGE] * 2
    await people.change(ann, password=Password(PASSWORD))
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT

    locking_out = ["wrong"] * 3 + [PASSWORD]
    assert [await people.verdict("ann", password) for password in locking_out] == [Verdict.WRONG] * 4
    await people.assert_locked_until_unlocked(ann, PASSWORD)


@pytest.mark.slow
@on("slapd", "strict_389")
async def test_a_lasting_password_lasts_also_when_the_root_account_sets_it(site, tenant):
    people = await tenant.open({"bind_dn": site.admin.connection.user, "bind_password": site.admin_password})
    ann = await people.add("ann", password=PASSWORD)
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT

    await people.change(ann, password=Password(OTHER_PASSWORD))
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.RIGHT


@on("ds389")
async def test_a_lock_that_comes_from_a_template_cannot_be_lifted(tenant):
    tenant.person("ann", userPassword=PASSWORD)
    template = f"cn=locked,{tenant.root}"
    tenant.admin.add(template, "extensibleObject", "cosTemplate", "nsContainer", nsAccountLock="TRUE")
    pointer = {"cosTemplateDn": template, "cosAttribute": "nsAccountLock operational"}
    tenant.admin.add(
        f"cn=lock,{tenant.users_dn}", "ldapSubEntry", "cosSuperDefinition", "cosPointerDefinition", **pointer
    )
    people = await tenant.open()
    for _ in range(500):  # The server builds its cache of templates in the background.
        if not (ann := await read(people, "ann")).enabled:
            break

    with pytest.raises(Unsupported, match="overrides"):
        await people.change(ann, enabled=True, first_name="Lost")
    assert await read(people, "ann") == ann


@on_standard_schema
async def test_a_password_is_stored_as_a_hash(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=PASSWORD)
    stored = tenant.admin.values(tenant.dn_of("ann"), "userPassword")
    await people.change(ann, password=Password(OTHER_PASSWORD))
    stored += tenant.admin.values(tenant.dn_of("ann"), "userPassword")

    assert [value[:5] for value in stored] == ["{SSHA"] * 2
    assert await people.verdict("ann", OTHER_PASSWORD + "\0more") is Verdict.WRONG


@on("slapd")
async def test_a_login_is_not_credited_to_the_former_owner_of_the_name(tenant, tap_on):
    tap, dn = tap_on(tenant.site), tenant.person("ann", userPassword=PASSWORD)
    people = await tenant.open({"urls": [tap.url]})
    await people.names()

    def replace_user_before_bind(exchange):
        if exchange.operation == BIND:
            tenant.admin.delete(dn)
            tenant.person("ann", userPassword=OTHER_PASSWORD)
        exchange.pass_on()

    tap.handle = replace_user_before_bind
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG
    tap.handle = Exchange.pass_on
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.RIGHT


@on_every_server
async def test_the_account_that_all_tests_use_has_no_more_than_the_documented_rights(tenant):
    site = tenant.site
    await (await tenant.open()).add("ann", password=PASSWORD)
    dn = tenant.dn_of("ann")
    gateway = Administrator(site.backend_settings()["urls"][0], site.gateway_dn, site.gateway_password)

    assert gateway.values(dn, "userPassword") == []
    assert not gateway.connection.modify(dn, {"title": [(ldap3.MODIFY_REPLACE, ["x"])]})
    assert not gateway.connection.delete(f"cn=staff,{tenant.groups_dn}")
    assert gateway.connection.result["description"] == "insufficientAccessRights"
    gateway.close()


@on("samba")
async def test_a_missing_right_is_named_and_changes_nothing(tenant):
    people = await tenant.open(groups_dn=tenant.site.gateway_dn.partition(",")[2])
    with pytest.raises(Unsupported, match="lacks the right"):
        await people.add("ann", roles=["editor"], groups=["Domain Admins"])
    assert await people.names() == []
