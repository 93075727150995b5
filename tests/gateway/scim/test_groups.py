"""Groups: memberships as writes to users, and renaming."""

import asyncio

from idgate.backends.embedded.backend import EmbeddedDirectory
from idgate.backends.errors import Unavailable
from tests.gateway.conftest import Gateways
from tests.gateway.scim.client import GROUP, Scim, members, on_three_backends, op, refusal


@on_three_backends
async def test_concurrent_patches_of_groups_all_take_effect(anywhere):
    scim, names = anywhere, ["ann", "bob", "cyd", "dan"]
    leaver, *ids = await asyncio.gather(*map(scim.add_user, ["leaver", *names]))
    paths = [f"/Groups/{await scim.add_group(name, members=members(leaver))}" for name in ("one", "two")]
    operations = [
        *(op("add", "members", members(each)) for each in ids),
        op("remove", "members", members(leaver)),
    ]
    for answer in await asyncio.gather(*(scim.patch(path, each) for each in operations for path in paths)):
        answer.expect(204)
    assert [await scim.member_names(path) for path in paths] == [names, names]


async def test_concurrent_patches_through_two_replicas_all_take_effect(
    gateways, postgresql, sqlite, tmp_path
):
    (tmp_path / "second").mkdir()
    second, tenants = Gateways(tmp_path / "second", gateways.session), {"acme": sqlite.new_tenant()}
    sections = {"state": {"url": postgresql.new_database()}, "cache": {"ttl": "1h"}}
    one, two = [Scim(await each.start(tenants, **sections)) for each in (gateways, second)]
    try:
        ann, bob = await one.add_user("Ann"), await two.add_user("bob")
        paths = [await one.group_path(name) for name in ("sales", "staff")]
        assert await two.names(filter='externalId eq "7"') == []
        answers = await asyncio.gather(
            *(
                scim.patch(path, op("add", "members", members(user)))
                for scim, path in zip((one, two), paths, strict=True)
                for user in (ann, bob)
            ),
            one.patch(f"/Users/{ann}", op("add", "externalId", "7")),
            two.patch(f"/Users/{ann}", op("add", "emails", [{"value": "a@example.com", "type": "home"}])),
        )
        assert [answer.status for answer in answers] == [204] * 4 + [200] * 2
        await asyncio.sleep(1)  # The time in which one replica learns of the other's writes.
        for scim in (one, two):
            assert [await scim.member_names(path) for path in paths] == [["Ann", "bob"]] * 2
            assert await scim.names(filter='externalId eq "7" and emails.type eq "home"') == ["Ann"]
    finally:
        await second.stop()


async def test_a_member_holds_the_groups_roles_and_operations_apply_in_order(scim):
    ann, bob, cyd = [await scim.add_user(name) for name in ("ann", "bob", "cyd")]
    path = await scim.group_path("sales")
    (await scim.patch(path, op("add", "members", members(ann)))).expect(204)
    assert (await scim.caller.read(f"/idm/users/{ann}"))["roles"] == ["viewer"]

    steps = (
        op("remove", "members"),
        op("add", "members", members(bob, cyd)),
        op("remove", "members", members(bob)),
    )
    (await scim.patch(path, *steps)).expect(204)
    (await scim.patch(path, op("remove", "members", []), op("remove", "members", members("gone")))).expect(
        204
    )
    assert await scim.member_names(path) == ["cyd"]
    assert "roles" not in await scim.caller.read(f"/idm/users/{ann}")


async def test_a_write_is_checked_whole_before_the_first_change(scim):
    ann = await scim.add_user("ann")
    path = f"/Groups/{await scim.add_group('crew')}"
    before, good = await scim.read("/Groups"), op("add", "members", members(ann))
    for operation, expected in [
        (op("add", "members", members("nobody")), (400, "invalidValue")),
        (op("add", "members", [{"value": ann, "type": "Group"}]), (400, "invalidValue")),
        (op("add", "members", [ann]), (400, "invalidValue")),
        (op("remove", 'members[display sw "a"]'), (400, "invalidFilter")),
        (op("replace", f'members[value eq "{ann}"].value', "x"), (400, "mutability")),
        (op("replace", "displayName", "SALES"), (409, "uniqueness")),
        (op("replace", "displayName", "a/b"), (400, "invalidValue")),
    ]:
        assert refusal(await scim.patch(path, good, op("add", "externalId", "1"), operation)) == expected
    assert refusal(await scim.post_group("new", members=members(ann, "nobody"))) == (400, "invalidValue")
    assert await scim.read("/Groups") == before


async def test_an_outage_part_of_the_way_is_undone_or_accounted_for(scim, monkeypatch):
    ann, bob = await scim.add_user("ann"), await scim.add_user("bob")
    path, update, outcomes = await scim.group_path("staff"), EmbeddedDirectory.update_user, []

    async def unless_down(*arguments):
        if not outcomes.pop(0):
            raise Unavailable("The directory is down.")
        await update(*arguments)

    monkeypatch.setattr(EmbeddedDirectory, "update_user", unless_down)
    outcomes += [True, False, True]
    assert refusal(await scim.patch(path, op("add", "members", members(ann, bob)))) == (503, None)
    assert await scim.member_names(path) == []

    outcomes += [True, False, False]
    answer = await scim.patch(path, op("add", "members", members(ann, bob)))
    assert f"Applied: add the member '{ann}'. Nothing else" in answer.expect(503).json["detail"]
    assert await scim.member_names(path) == ["ann"]


async def test_the_version_follows_the_members(scim):
    ann, path = await scim.add_user("ann"), await scim.group_path("staff")
    condition = {"If-Match": (await scim.call("GET", path)).headers["ETag"]}
    (await scim.patch(path, op("add", "members", members(ann)), headers=condition)).expect(204)
    whole = {"schemas": [GROUP], "displayName": "staff"}
    assert refusal(await scim.call("PUT", path, whole, headers=condition)) == (412, None)
    assert "ETag" not in (await scim.call("GET", path, excludedAttributes="members")).headers


async def test_a_rename_neither_loses_nor_gains_what_role_mappings_give(provision, slapd):
    placement = await asyncio.to_thread(slapd.new_editable_tenant)
    mapped = [f"cn={name},{placement.tenant['groups_dn']}" for name in ("staff", "future")]
    scim = await provision(placement.with_tenant(role_mappings={"pilot": mapped}))
    for old, new in (("staff", "crew"), ("sales", "Future")):
        answer = await scim.patch(await scim.group_path(old), op("replace", "displayName", new))
        assert (refusal(answer), "configuration file" in answer.json["detail"]) == ((409, None), True)


async def test_an_account_that_may_only_write_members_still_fills_the_groups_there_are(provision, slapd):
    scim = await provision(await asyncio.to_thread(slapd.new_tenant))
    ann, path = await scim.add_user("ann"), await scim.group_path("staff")
    joining = op("add", "members", members(ann))
    (await scim.post_group("crew")).expect(400)
    (await scim.patch(path, joining, op("replace", "displayName", "crew"))).expect(400)
    assert await scim.member_names(path) == []
    (await scim.patch(path, joining, op("add", "externalId", "7"))).expect(204)
    assert await scim.member_names(path) == ["ann"]
