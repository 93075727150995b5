"""Users' entries as a grown directory has them."""

import pytest

from idgate.backends.errors import EmailTaken, Rejected, Unavailable, Unsupported, UsernameTaken
from idgate.backends.model import Password, UserQuery, Verdict
from tests.backends.ldap.tenant import on, on_every_server, on_standard_schema, read
from tests.people import group_names
from tests.servers.ds389 import ASCII_TENANT
from tests.servers.site import PASSWORD
from tests.servers.slapd import UNIQUE_TENANT


@on_standard_schema
async def test_of_several_addresses_one_is_shown_and_replaced_and_all_are_taken(tenant):
    dn = tenant.person("ann", mail=["main@example.com", "alias@example.com"], cn=["Ann", "Annie"])
    people = await tenant.open()
    ann = await read(people, "ann")

    assert ann.email == "main@example.com"
    assert (await people.change(ann, email="new@example.com", last_name="Lee")).email == "new@example.com"
    assert tenant.admin.values(dn, "mail") == ["new@example.com", "alias@example.com"]
    assert tenant.admin.values(dn, "cn") == ["Ann", "Annie"]
    with pytest.raises(EmailTaken):
        await people.add("bob", email="ALIAS@example.com")


@on_standard_schema
async def test_of_several_usernames_the_naming_one_counts(tenant):
    tenant.person("ann", uid=["alias", "ann"], cn="Ann", userPassword=PASSWORD)
    people = await tenant.open()

    for name in ["alias", " ann", "ann ", "ann\0", "a" * 300_000]:
        assert await people.verdict(name, PASSWORD) is Verdict.WRONG
    assert (await people.change(await read(people, "ann"), username="anne")).username == "anne"
    assert sorted(tenant.admin.values(tenant.dn_of("anne"), "uid")) == ["alias", "anne"]


@on_every_server
async def test_a_user_named_by_cn_in_a_sub_unit_is_renamed_in_place(tenant):
    unit = tenant.unit("Sales Team", tenant.users_dn)
    dn = tenant.person("ann", r"cn=Lee\, Änn", base=unit, cn="Lee, Änn")
    tenant.give("editor", rf"CN=LEE\2C Änn, {unit.upper()}")
    people = await tenant.open()

    await people.change(
        await read(people, "ann"), username="anne", last_name="Ng", password=Password(PASSWORD)
    )

    assert (await read(people, "anne")).roles == ("editor",)
    assert tenant.admin.values(dn, "cn") == ["Lee, Änn"]
    assert await people.verdict("anne", PASSWORD) is Verdict.RIGHT


@on_standard_schema
async def test_a_multi_valued_rdn_keeps_its_other_parts(tenant):
    tenant.person("ann", "uid=ann+sn=Smith")
    tenant.give("editor", f"sn=smith+uid=ann,{tenant.users_dn}")
    people = await tenant.open()
    ann = await people.change(await read(people, "ann"), username="anne")
    await people.change(ann, last_name="Lee")

    anne = await read(people, "anne")
    assert (anne.last_name, anne.roles) == ("Lee", ("editor",))
    assert tenant.admin.values(f"uid=anne+sn=Lee,{tenant.users_dn}", "sn") == ["Lee"]
    with pytest.raises(Rejected, match="named by lastName"):
        await people.change(anne, last_name="")


@on_standard_schema
async def test_two_entries_with_one_uid_are_both_listed_and_neither_logs_in(tenant):
    tenant.person("ann", userPassword=PASSWORD)
    tenant.person("ann", base=tenant.unit("old", tenant.users_dn), userPassword=PASSWORD, sn="Old")
    tenant.posix_group("posix", "ann")
    people = await tenant.open()

    assert await people.names() == ["ann", "ann"]
    assert await people.verdict("ann", PASSWORD) is Verdict.WRONG

    (old,) = [
        user for user in (await people.directory.list_users(UserQuery())).users if user.last_name == "Old"
    ]
    assert group_names(await people.change(old, username="ann-old")) == ["posix"]
    assert group_names(await read(people, "ann")) == ["posix"]
    assert await people.verdict("ann", PASSWORD) is Verdict.RIGHT


@on_standard_schema
async def test_an_entry_in_the_way_keeps_its_memberships(tenant):
    machine = tenant.admin.add(f"uid=printer,{tenant.users_dn}", "account", uid="printer")
    group = tenant.group("devices", machine)
    people = await tenant.open()

    with pytest.raises(UsernameTaken):
        await people.add("printer")
    with pytest.raises(UsernameTaken):
        await people.change(await people.add("ann"), username="printer")
    assert tenant.admin.values(group, "member") == [machine]


@on_standard_schema
async def test_the_common_name_follows_the_names_that_it_was_made_of(tenant):
    people = await tenant.open()
    ann = await people.change(await people.add("ann"), username="anne")
    assert tenant.admin.values(tenant.dn_of("anne"), "cn") == ["anne"]

    await people.change(ann, first_name="Anne", last_name="Lee")
    assert tenant.admin.values(tenant.dn_of("anne"), "cn") == ["Anne Lee"]


@on("slapd")
async def test_what_cannot_be_stored_is_refused_by_field(tenant):
    people = await tenant.open()
    for field, given in [
        ("email", {"email": "jürgen@example.com"}),
        ("lastName", {"last_name": " "}),
        ("firstName", {"first_name": "\ud800"}),
        ("username", {"username": "ann "}),
        ("password", {"password": ""}),
        ("password", {"password": "\ud800"}),
    ]:
        with pytest.raises(Rejected) as raised:
            await people.add(**{"username": "ann"} | given)
        assert raised.value.field == field
    assert await people.names() == []


async def test_an_address_that_the_server_finds_taken_elsewhere_is_a_conflict(slapd, tenant_on):
    tenant = tenant_on(slapd, name=UNIQUE_TENANT)
    tenant.person("eve", base=tenant.root, mail="taken@example.com")
    with pytest.raises(EmailTaken):
        await (await tenant.open()).add("ann", email="taken@example.com")


async def test_389_takes_only_ascii_usernames_by_default(ds389, tenant_on):
    people = await tenant_on(ds389, name=ASCII_TENANT).open()
    with pytest.raises(Rejected, match="ASCII") as raised:
        await people.add("jürgen")
    assert raised.value.field == "username"


@on("slapd")
async def test_attribute_names_can_be_overridden(tenant):
    people = await tenant.open({"attributes": {"username": "cn", "first_name": "uid"}})
    ann = await people.add("Ann Lee", first_name="Ann", password=PASSWORD, groups=["staff"])
    await people.change(ann, username="Ann Ng")

    assert group_names(await read(people, "Ann Ng")) == ["staff"]
    assert tenant.admin.values(f"cn=Ann Ng,{tenant.users_dn}", "uid") == ["Ann"]
    assert await people.verdict("ann ng", PASSWORD) is Verdict.RIGHT


@on("slapd")
async def test_entries_can_be_named_by_cn_beside_a_namesake(tenant):
    tenant.person("other", "cn=ann", cn="ann")
    people = await tenant.open({"attributes": {"rdn": "cn"}})
    for name in ["ann", "bob"]:
        await people.change(await people.add(name, groups=["staff"]), username=f"{name}-off")
        assert group_names(await read(people, f"{name}-off")) == ["staff"]

    assert tenant.dn_of("bob-off").startswith("cn=bob-off,")
    assert tenant.dn_of("other").startswith("cn=ann,")


@on("slapd")
async def test_user_filter_hides_entries_and_no_hidden_one_is_made(tenant):
    tenant.person("ann", mail="ann@example.com")
    tenant.person("hidden", userPassword=PASSWORD, base=tenant.unit("old", tenant.users_dn))
    people = await tenant.open({"user_filter": "(mail=*)"})

    assert await people.names() == ["ann"]
    assert await people.verdict("hidden", PASSWORD) is Verdict.WRONG
    with pytest.raises(UsernameTaken):
        await people.add("hidden", email="hidden@example.com")
    with pytest.raises(Unsupported, match="user_filter"):
        await people.add("bob")
    assert tenant.admin.find(tenant.users_dn, "(uid=bob)") == []


@on("slapd")
async def test_an_id_that_cannot_be_read_is_a_fault(tenant):
    tenant.person("ann")
    with pytest.raises(Unavailable, match="employeeNumber"):
        await (await tenant.open({"attributes": {"id": "employeeNumber"}})).names()


@on("slapd")
async def test_an_alias_brings_nobody_in(tenant, tenant_on):
    stranger = tenant_on(tenant.site).person("eve", userPassword=PASSWORD)
    tenant.admin.add(f"uid=eve,{tenant.users_dn}", "alias", "extensibleObject", aliasedObjectName=stranger)
    people = await tenant.open()

    assert await people.names() == []
    assert await people.verdict("eve", PASSWORD) is Verdict.WRONG


@on("samba")
async def test_the_gateways_own_account_is_no_user(tenant):
    people = await tenant.open(users_dn=tenant.site.gateway_dn.partition(",")[2])

    assert {"Administrator", "gateway"} & set(await people.names()) == {"Administrator"}
    assert await people.verdict("gateway", tenant.site.gateway_password) is Verdict.WRONG


@on_standard_schema
async def test_a_user_with_entries_below_is_not_deleted_and_keeps_the_groups(tenant):
    people = await tenant.open()
    ann = await people.add("ann", groups=["sales"])
    tenant.unit("contacts", tenant.dn_of("ann"))

    with pytest.raises(Unsupported, match="entries below"):
        await people.directory.delete_user(ann)
    assert await read(people, "ann") == ann
