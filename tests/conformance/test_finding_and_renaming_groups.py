"""Finding a group without its members, and renaming it."""

import pytest

from idgate.backends.catalog import GroupDetails, GroupQuery
from idgate.backends.errors import GroupExists, GroupNotFound
from idgate.backends.model import Membership
from tests.conformance.test_catalog import ODD_NAMES, directory, editor, new_directory
from tests.people import group_names
from tests.servers.site import GROUPS

__all__ = ["directory", "editor", "new_directory"]


async def test_a_renamed_group_keeps_its_id_members_and_roles_and_is_found_by_its_new_name(people, editor):
    crew_id = await editor.create_group("crew", await people.roles("viewer"))
    ann = await people.add("ann", groups=["crew"])
    for name in ("Crew", *ODD_NAMES):
        (group,) = [group for group in (await people.directory.catalog()).groups if group.id == crew_id]
        await editor.rename_group(group, name)
        for query in (GroupQuery(name=name.lower()), GroupQuery(id=crew_id)):
            assert await editor.find_groups(query) == (Membership(name, crew_id),)

    details, ann = await editor.get_group(crew_id), await people.directory.get_user(ann.id)
    assert (details, details.member_ids) == (GroupDetails(name, crew_id, ("viewer",), ("ann",)), (ann.id,))
    assert (ann.roles, group_names(ann)) == (("viewer",), [name])
    assert [group.name for group in await editor.find_groups(GroupQuery())] == sorted([*GROUPS, name])
    for query in (
        GroupQuery(name="crew"),
        GroupQuery(name="viewer"),
        GroupQuery(name="*"),
        GroupQuery(id=ann.id),
    ):
        assert await editor.find_groups(query) == ()

    assert (await editor.get_group(await editor.create_group("crew", ()))).roles == ()
    (crew,) = await people.groups("crew")
    with pytest.raises(GroupExists):
        await editor.rename_group(crew, "sales")
    await editor.delete_group(crew)
    with pytest.raises(GroupNotFound):
        await editor.rename_group(crew, "ghosts")
