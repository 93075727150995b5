"""The same callers and rules as on every other front."""

import pytest

from tests.gateway.scim.client import GROUP, Scim, members, op, patch_of, refusal
from tests.servers.site import ADMIN, INTEGRATOR, MANAGER

SECRET = "the-secret-of-a-limited-client"


@pytest.fixture
async def almighty(gateways, tenants):
    clients = {
        name: {"secret": SECRET, "tenants": ["acme", "ops"], "roles": roles}
        for name, roles in {"reader": [], "manager": [MANAGER], "admin": [ADMIN]}.items()
    }
    return await gateways.start(tenants, clients=clients)


async def as_client(almighty, name, tenant="acme"):
    return Scim(await almighty.as_client(name, SECRET), tenant)


async def test_users_need_a_manager_and_groups_an_administrator_of_that_tenant(almighty):
    await almighty.add("root", roles=[ADMIN])
    session = await almighty.log_in("root")
    for scim, expected in [
        (Scim(almighty.anonymous()), [401, 401, 401]),
        (await as_client(almighty, "reader"), [403, 403, 403]),
        (await as_client(almighty, "manager"), [200, 200, 403]),
        (await as_client(almighty, "admin"), [200, 200, 200]),
        (await as_client(almighty, "admin", "globex"), [403, 403, 403]),
        (await as_client(almighty, "admin", "nowhere"), [403, 403, 403]),
        (Scim(almighty.as_user("root")), [200, 200, 200]),
        (Scim(almighty.as_user("root"), "globex"), [401, 401, 401]),
        (Scim(session, "globex"), [403, 403, 403]),
        (Scim(almighty, "nowhere"), [404, 404, 404]),
    ]:
        assert [
            (await scim.call("GET", path)).status for path in ("/Schemas", "/Users", "/Groups")
        ] == expected
    assert await (await as_client(almighty, "manager")).names("") == ["root"]
    (await Scim(almighty.as_user("root")).post_user("ann")).expect(201)


async def test_nothing_leaks_between_tenants(almighty):
    acme, globex = Scim(almighty), Scim(almighty, "globex")
    ann, path = await acme.add_user("ann", externalId="7"), await acme.group_path("staff")
    assert await globex.names(filter=f'externalId eq "7" or id eq "{ann}"') == []
    assert refusal(await globex.patch(f"/Users/{ann}", op("add", "externalId", "8"))) == (404, None)
    assert refusal(await globex.patch(path, op("replace", "displayName", "mine"))) == (404, None)
    assert refusal(await globex.post_group("crew", members=members(ann))) == (400, "invalidValue")


async def test_a_manager_cannot_touch_an_administrator(almighty):
    root, scim = await almighty.add("root", roles=[ADMIN]), await as_client(almighty, "manager")
    path = f"/Users/{root}"
    before = await scim.read(path)
    for operation in (op("add", "externalId", "7"), op("replace", "password", "Taken-over-123")):
        assert refusal(await scim.patch(path, operation)) == (403, None)
    assert refusal(await scim.call("DELETE", path)) == (403, None)
    assert await scim.read(path) == before


async def test_a_membership_is_a_grant_and_a_write_to_the_member(almighty):
    ops, scim = almighty.of("ops"), await as_client(almighty, "admin", "ops")
    (
        await ops.call("POST", "/system/tenants/ops/groups", {"name": "top", "realmRoles": [INTEGRATOR]})
    ).expect(201)
    chief, ann = await ops.add("chief", groups=["top", "staff"]), await ops.add("ann")
    top, staff = await scim.group_path("top"), await scim.group_path("staff")
    before = await scim.read("/Groups")
    for path, operation in [
        (top, op("add", "members", members(ann))),
        (top, op("replace", "displayName", "bottom")),
        (staff, op("remove", "members", members(chief))),
        (staff, op("replace", "members", members(ann))),
        (await scim.group_path("sales"), op("add", "members", members(ann, chief))),
    ]:
        assert refusal(await scim.patch(path, operation)) == (403, None)
    assert refusal(await scim.post_group("new", members=members(ann, chief))) == (403, None)
    assert refusal(await scim.call("DELETE", top)) == (403, None)
    in_bulk = await scim.bulk(
        {"method": "PATCH", "path": top, "data": patch_of(op("add", "members", members(ann)))}
    )
    assert in_bulk.json["Operations"][0]["status"] == "403"
    assert await scim.read("/Groups") == before

    whole = {"schemas": [GROUP], "displayName": "staff", "members": members(ann, chief)}
    (await scim.call("PUT", staff, whole)).expect(200)
    assert await scim.member_names(staff) == ["ann", "chief"]


async def test_a_read_only_tenant_takes_not_even_an_external_id(provision, sqlite):
    scim = await provision(sqlite.new_tenant().with_tenant(read_only=True))
    assert refusal(await scim.patch(await scim.group_path("staff"), op("add", "externalId", "7"))) == (
        403,
        None,
    )
    assert refusal(await scim.post_user("ann")) == (403, None)
