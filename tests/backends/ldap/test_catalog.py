"""What is peculiar to creating and deleting roles and groups in LDAP."""

import pytest

from idgate.backends.catalog import RoleDetails
from idgate.backends.errors import Conflict, Declared, PartiallyApplied, Unsupported
from tests.backends.ldap.tenant import Tenant, on, on_every_server, on_standard_schema
from tests.backends.ldap.test_failed_steps import FAULTS, fails_at


@pytest.fixture
def editable(site, open_directory):
    return Tenant(site, site.new_editable_tenant(), open_directory)


@on_every_server
async def test_without_the_further_rights_nothing_changes_and_the_cause_is_named(tenant):
    people = await tenant.open()
    editor = people.directory.editor
    before = await editor.list_groups()
    with pytest.raises(Unsupported, match="refused to create the group 'crew'"):
        await editor.create_group("crew", await people.roles("viewer"))
    with pytest.raises(Unsupported, match="refused to delete the group 'sales'"):
        await editor.delete_group(*await people.groups("sales"))
    assert await editor.list_groups() == before


@on("ds389")
async def test_a_group_deleted_elsewhere_passes_no_role_to_its_namesake(editable):
    editable.admin.delete(f"cn=admins,{editable.groups_dn}")
    people = await editable.open()
    await people.directory.editor.create_group("Admins", ())
    assert (await people.add("ann", groups=["Admins"])).roles == ()


@on("slapd")
async def test_what_the_file_names_is_listed_and_cannot_be_deleted(editable):
    staff, future = f"cn=staff,{editable.groups_dn}", f"cn=future,{editable.groups_dn}"
    people = await editable.open(role_mappings={"mapped": [staff, future]})
    editor = people.directory.editor

    assert RoleDetails("mapped") in await editor.list_roles()
    assert {group.name: group.roles for group in await editor.list_groups()}["staff"] == ("mapped",)
    assert editor.roles_awaiting("groups", "FUTURE") == {"mapped"}
    with pytest.raises(Declared):
        await editor.delete_role(*await people.roles("mapped"))
    with pytest.raises(Declared):
        await editor.delete_group(*await people.groups("staff"))


@on_standard_schema
async def test_a_primary_group_is_not_deleted(editable):
    editable.posix_group("unix")
    ann = editable.person("ann")
    posix = {"uidNumber": "1", "gidNumber": "5000", "homeDirectory": "/"}
    editable.admin.append(ann, objectClass="posixAccount", **posix)
    people = await editable.open()
    with pytest.raises(Conflict, match="primary group"):
        await people.directory.editor.delete_group(*await people.groups("unix"))


@on_every_server
@FAULTS
async def test_a_failed_write_leaves_the_groups_as_before_or_says_what_stays(editable, tap_on, fault):
    tap = tap_on(editable.site)
    people = await editable.open({"urls": [tap.url]})
    editor, roles = people.directory.editor, await people.roles("editor", "viewer")
    before = await editor.list_groups()
    for step in range(1, 10):
        if await fails_at(step, fault, tap, editor.create_group("crew", roles)) is None:
            break
        assert await editor.list_groups() == before
        assert editable.admin.find(editable.root, f"(member=cn=crew,{editable.groups_dn})") == []
    assert step == 4

    whole, (crew,) = await editor.list_groups(), await people.groups("crew")
    for step in range(1, 10):
        error = await fails_at(step, fault, tap, editor.delete_group(crew))
        if error is None or isinstance(error, PartiallyApplied):
            break
        assert await editor.list_groups() == whole
    assert error is None or "delete the group 'crew'" in error.uncertain
    assert await editor.list_groups() == before
