"""What only Active Directory does."""

import pytest

from idgate.backends.errors import Rejected, Unavailable, UsernameTaken
from idgate.backends.model import Password, Verdict
from tests.backends.ldap.tenant import on, read
from tests.people import group_names
from tests.servers.ldap_site import SUFFIX
from tests.servers.ldap_tap import SEARCH, elements, encoded
from tests.servers.samba import DOMAIN_USERS
from tests.servers.site import OTHER_PASSWORD, PASSWORD

pytestmark = on("samba")


async def test_what_domain_users_hold_every_user_holds(tenant):
    tenant.admin.append(f"cn=sales,{tenant.groups_dn}", member=DOMAIN_USERS)
    people = await tenant.open(role_mappings={"employee": [DOMAIN_USERS]})
    await people.add("ann")

    assert (await people.directory.catalog()).default_roles == {"employee", "viewer"}
    ann = await read(people, "ann")
    assert (ann.roles, ann.groups) == (("employee", "viewer"), ())
    assert await people.names(role="viewer") == ["ann"]


async def test_a_primary_group_counts_and_cannot_be_left(tenant):
    people = await tenant.open()
    await people.add("ann", groups=["sales"])
    (number,) = tenant.admin.values(f"cn=sales,{tenant.groups_dn}", "primaryGroupToken")
    tenant.admin.replace(tenant.dn_of("ann"), primaryGroupID=number)
    ann = await read(people, "ann")

    assert (ann.roles, group_names(ann)) == (("viewer",), ["sales"])
    with pytest.raises(Rejected, match="primary group"):
        await people.change(ann, leave_groups=ann.groups)


async def test_a_list_from_the_domain_root_has_no_computers_contacts_or_references(tenant):
    tenant.person("ann")
    tenant.admin.add(f"cn=pc,{tenant.users_dn}", "computer", sAMAccountName="pc$")
    tenant.admin.add(f"cn=guest,{tenant.users_dn}", "contact")

    names = await (await tenant.open(users_dn=SUFFIX)).names()
    assert set(names) - {"Administrator", "dns-dc", "Guest", "krbtgt"} == {"ann"}


async def test_a_username_is_unique_in_the_whole_domain(tenant, tenant_on):
    tenant_on(tenant.site).person("ann")
    people = await tenant.open()
    bob = await people.add("bob", groups=["sales"])

    with pytest.raises(UsernameTaken):
        await people.add("ANN", password=PASSWORD)
    with pytest.raises(UsernameTaken):
        await people.change(bob, username="ann", leave_groups=bob.groups)
    assert await read(people, "bob") == bob


async def test_a_rename_frees_the_principal_name_too(tenant):
    tenant.person("ann", userPrincipalName="ann@example.com")
    people = await tenant.open()
    await people.change(await read(people, "ann"), username="ann-disabled")

    dn = f"cn=ann-disabled,{tenant.users_dn}"
    assert tenant.admin.values(dn, "userPrincipalName") == ["ann-disabled@example.com"]
    assert (await people.add("ann")).username == "ann"


async def test_what_windows_would_refuse_is_refused_by_field(tenant):
    people = await tenant.open()
    for field, given in [
        ("username", {"username": "a" * 21}),
        ("firstName", {"first_name": "a" * 65}),
        ("password", {"password": "weak"}),
    ]:
        with pytest.raises(Rejected) as raised:
            await people.add(**{"username": "ann"} | given)
        assert raised.value.field == field
    assert await people.names() == []


async def test_other_flags_stay_and_no_account_is_enabled_without_needing_a_password(tenant):
    never_expires, not_required = 0x10200, 0x20
    dn = tenant.person("ann", userAccountControl=str(never_expires | not_required | 2))
    people = await tenant.open()
    ann = await read(people, "ann")
    assert not await people.directory.has_password(ann)

    await people.change(ann, enabled=True, password=Password(PASSWORD))
    assert tenant.admin.values(dn, "userAccountControl") == [str(never_expires)]
    assert tenant.admin.values(dn, "userPassword") == []
    await people.add("bob")
    assert tenant.admin.values(tenant.dn_of("bob"), "userAccountControl") == ["512"]


async def test_a_temporary_password_counts_as_one_and_an_expired_account_stays_out(tenant):
    people = await tenant.open()
    ann = await people.change(await people.add("ann"), password=Password(PASSWORD, temporary=True))
    assert await people.directory.has_password(ann)
    assert not tenant.site.binds(tenant.dn_of("ann"), PASSWORD)

    await people.change(ann, password=Password(OTHER_PASSWORD))
    tenant.admin.replace(tenant.dn_of("ann"), accountExpires="130000000000000000")
    assert await people.verdict("ann", OTHER_PASSWORD) is Verdict.WRONG


@pytest.fixture
def lockout_after_two_failures(samba):
    samba.admin.replace(SUFFIX, lockoutThreshold="2")
    yield
    samba.admin.replace(SUFFIX, lockoutThreshold="0")


@pytest.mark.usefixtures("lockout_after_two_failures")
async def test_a_lockout_is_not_disabled_and_an_update_leaves_it(tenant):
    people = await tenant.open()
    ann = await people.add("ann", password=PASSWORD)
    verdicts = [await people.verdict("ann", password) for password in ["no", "no", PASSWORD]]
    assert verdicts == [Verdict.WRONG] * 3

    assert (await people.change(ann, first_name="Ann")).enabled
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG
    await people.assert_locked_until_unlocked(ann, PASSWORD)


def as_windows(exchange):
    """Windows caps pages at 1,000 entries and `member` at 1,500 values. This makes Samba cap both at 2."""
    if exchange.operation == SEARCH:
        *request, (tag, attributes) = elements(exchange.parts[1][1])
        capped = [(kind, _capped(name)) for kind, name in elements(attributes)]
        exchange.parts[1] = (SEARCH, encoded(*request, (tag, encoded(*capped))))
        if len(exchange.parts) > 2:
            ((_, paging),) = elements(exchange.parts[2][1])
            *control, (_, value) = elements(paging)
            _, cookie = elements(elements(value)[0][1])
            value = encoded((0x30, encoded((0x02, b"\x02"), cookie)))
            exchange.parts[2] = (0xA0, encoded((0x30, encoded(*control, (0x04, value)))))
    exchange.pass_on()


def _capped(attribute):
    name, _, span = attribute.partition(b";range=")
    first = int(span.partition(b"-")[0] or 0)
    return b"member;range=%d-%d" % (first, first + 1) if name == b"member" else attribute


async def test_short_pages_and_ranges_of_members_are_followed_to_the_end(tenant, tap_on):
    names = [f"user{number}" for number in range(5)]
    tenant.give("editor", *map(tenant.person, names))
    tap = tap_on(tenant.site)
    people = await tenant.open({"urls": [tap.url]})

    tap.handle = as_windows
    assert await people.names(role="editor") == names
    assert any(b"member;range=4-" in exchange.parts[1][1] for exchange in tap.seen)

    tap.handle = lambda it: it.refuse(code=0) if b";range=4" in it.parts[1][1] else as_windows(it)
    with pytest.raises(Unavailable, match="only a part"):
        await people.names(role="editor")
