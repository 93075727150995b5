"""Servers and accounts that are set up for less than the gateway might ask of them."""

import pytest

from idgate.backends.errors import Unavailable, Unsupported
from idgate.backends.model import Verdict
from tests.backends.ldap.tenant import on, read
from tests.servers.site import PASSWORD, running
from tests.servers.slapd import POLICY_DN, Slapd

READ_ONLY = """
access to attrs=userPassword by anonymous auth
access to dn.regex="ou=blind,.+" attrs=pwdAccountLockedTime,pwdStartTime by * none
access to * by users read
"""


@pytest.fixture(scope="module")
def read_only_slapd(tmp_path_factory):
    with running(Slapd(tmp_path_factory.mktemp("slapd"), access=READ_ONLY)) as server:
        yield server


@on("slapd")
async def test_disabling_is_undone_where_no_policy_would_enforce_it(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=PASSWORD)
    tenant.admin.connection.modify_dn(POLICY_DN, "cn=away")
    try:
        for write in (people.change(ann, enabled=False), people.add("bob", password=PASSWORD, enabled=False)):
            with pytest.raises(Unsupported, match="ppolicy_default"):
                await write
    finally:
        tenant.admin.connection.modify_dn(POLICY_DN.replace("policy", "away"), "cn=policy")
    assert (await people.names(), (await read(people, "ann")).enabled) == (["ann"], True)


@on("slapd")
async def test_a_permanent_lock_may_be_written_with_seconds(tenant):
    tenant.admin.replace(tenant.person("ann"), pwdAccountLockedTime=["00000101000000Z"])
    people = await tenant.open()
    ann = await read(people, "ann")
    assert (ann.enabled, (await people.change(ann, enabled=True)).enabled) == (False, True)


@pytest.mark.slow
async def test_read_rights_suffice_to_read_and_log_in(read_only_slapd, tenant_on):
    tenant = tenant_on(read_only_slapd)
    tenant.give("viewer", tenant.person("ann", userPassword=PASSWORD))
    people = await tenant.open()

    assert await people.names(role="viewer") == ["ann"]
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT
    with pytest.raises(Unsupported, match="lacks the right"):
        await people.add("bob")


@pytest.mark.slow
async def test_a_lock_that_openldap_hides_is_an_error(read_only_slapd, tenant_on):
    tenant = tenant_on(read_only_slapd, name="blind")
    tenant.person("ann")
    with pytest.raises(Unavailable, match="cannot read a user's pwdAccountLockedTime"):
        await (await tenant.open()).names()


@on("ds389")
async def test_a_lock_that_389_hides_is_an_error(tenant):
    tenant.person("ann", nsAccountLock="true")
    allow = f'allow (read, search) userdn="ldap:///{tenant.site.gateway_dn}";'
    tenant.admin.replace(
        tenant.users_dn,
        aci=[f'(targetattr="objectClass || nsUniqueId || uid")(version 3.0; acl "r"; {allow})'],
    )
    with pytest.raises(Unavailable, match="cannot read a user's nsAccountLock"):
        await (await tenant.open()).names()
