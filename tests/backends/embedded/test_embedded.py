"""What only the embedded backend does."""

from idgate.backends.model import Verdict
from tests.people import People
from tests.servers.site import PASSWORD


async def test_users_outlive_the_process_and_passwords_are_stored_as_hashes(sqlite, open_directory, tmp_path):
    placement = sqlite.new_tenant()
    ann = await People(await open_directory(placement)).add("ann", password=PASSWORD, groups=["sales"])
    later = People(await open_directory(placement))

    assert await later.directory.get_user(ann.id) == ann
    assert await later.verdict("ann", PASSWORD) is Verdict.RIGHT
    stored = b"".join(file.read_bytes() for file in tmp_path.glob("users.db*"))
    assert b"$argon2id$" in stored
    assert PASSWORD.encode() not in stored


async def test_a_declared_group_gets_exactly_its_roles_and_nothing_is_deleted(sqlite, open_directory):
    placement = sqlite.new_tenant()
    people = People(await open_directory(placement))
    ann = await people.add("ann", roles=["editor"], groups=["admins", "sales"])

    later = await open_directory(placement.with_tenant(roles=[], groups={"admins": ["auditor"]}))
    changed = await later.get_user(ann.id)
    assert (changed.roles, changed.groups) == (("auditor", "editor", "viewer"), ann.groups)
