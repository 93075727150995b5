"""The same callers and rules as on every other front."""

import asyncio

import pytest

from tests.gateway.audit.helpers import Follower
from tests.gateway.scim.client import (
    GROUP,
    USER,
    Scim,
    editable_tenant,
    members,
    on_three_backends,
    op,
    patch_of,
    refusal,
)
from tests.servers.site import ADMIN, INTEGRATOR, MANAGER

TOKEN = "the-lasting-token-of-a-limited-client"


@pytest.fixture
async def almighty(gateways, tenants):
    clients = {
        name: {"token": f"{name}-{TOKEN}", "tenants": ["acme", "ops"], "roles": roles}
        for name, roles in {"reader": [], "manager": [MANAGER], "admin": [ADMIN]}.items()
    }
    return await gateways.start(tenants, clients=clients)


def as_client(almighty, name, tenant="acme"):
    return Scim(almighty.with_token(f"{name}-{TOKEN}"), tenant)


async def test_users_need_a_manager_and_groups_an_administrator_of_that_tenant(almighty):
    await almighty.add("root", roles=[ADMIN])
    session = await almighty.log_in("root")
    for scim, expected in [
        (Scim(almighty.anonymous()), [401, 401, 401]),
        (as_client(almighty, "nobody"), [401, 401, 401]),
        (as_client(almighty, "reader"), [403, 403, 403]),
        (as_client(almighty, "manager"), [200, 200, 403]),
        (as_client(almighty, "admin"), [200, 200, 200]),
        (as_client(almighty, "admin", "globex"), [403, 403, 403]),
        (as_client(almighty, "admin", "nowhere"), [403, 403, 403]),
        (Scim(almighty.as_user("root")), [200, 200, 200]),
        (Scim(almighty.as_user("root"), "globex"), [401, 401, 401]),
        (Scim(session, "globex"), [403, 403, 403]),
        (Scim(almighty, "nowhere"), [404, 404, 404]),
    ]:
        assert [
            (await scim.call("GET", path)).status for path in ("/Schemas", "/Users", "/Groups")
        ] == expected
    assert await (as_client(almighty, "manager")).names("") == ["root"]
    (await Scim(almighty.as_user("root")).post_user("ann")).expect(201)


async def test_a_token_writes_nothing_beyond_its_tenants(almighty):
    globex, stranger = Scim(almighty, "globex"), as_client(almighty, "admin", "globex")
    ann, staff = f"/Users/{await globex.add_user('ann')}", await globex.group_path("staff")
    before, trail = await globex.read(""), Follower(almighty.of("globex"))
    await trail.news()
    for headers in ({}, {"X-ID-TENANT-NAME": "acme"}):
        for method, path, body in [
            ("POST", "/Users", {"schemas": [USER], "userName": "eve"}),
            ("PATCH", ann, patch_of(op("replace", "active", False))),
            ("DELETE", staff, None),
            ("POST", "/Bulk", {}),
        ]:
            assert refusal(await stranger.call(method, path, body, headers)) == (403, None)
    at_home = await as_client(almighty, "admin").bulk(
        {"method": "DELETE", "path": f"/Users/../../globex{ann}"}
    )
    assert at_home.json["Operations"][0]["status"] in ("400", "404")
    assert (await globex.read(""), await trail.news()) == (before, [])


async def test_nothing_leaks_between_tenants(almighty):
    acme, globex = Scim(almighty), Scim(almighty, "globex")
    ann, path = await acme.add_user("ann", externalId="7"), await acme.group_path("staff")
    assert await globex.names(filter=f'externalId eq "7" or id eq "{ann}"') == []
    assert refusal(await globex.patch(f"/Users/{ann}", op("add", "externalId", "8"))) == (404, None)
    assert refusal(await globex.patch(path, op("replace", "displayName", "mine"))) == (404, None)
    assert refusal(await globex.post_group("crew", members=members(ann))) == (400, "invalidValue")


async def test_a_manager_cannot_touch_an_administrator(almighty):
    root, scim = await almighty.add("root", roles=[ADMIN]), as_client(almighty, "manager")
    path = f"/Users/{root}"
    before = await scim.read(path)
    for operation in (op("add", "externalId", "7"), op("replace", "password", "Taken-over-123")):
        assert refusal(await scim.patch(path, operation)) == (403, None)
    assert refusal(await scim.call("DELETE", path)) == (403, None)
    assert await scim.read(path) == before


@on_three_backends
async def test_a_membership_is_a_grant_and_a_write_to_the_member(gateways, site):
    placement = (await asyncio.to_thread(editable_tenant, site)).with_tenant(system=True)
    admin = {"token": f"admin-{TOKEN}", "tenants": ["ops"], "roles": [ADMIN]}
    ops = await gateways.start({"ops": placement}, clients={"admin": admin})
    scim = as_client(ops, "admin", "ops")
    (
        await ops.call("POST", "/system/tenants/ops/groups", {"name": "top", "realmRoles": [INTEGRATOR]})
    ).expect(201)
    chief, ann = await ops.add("chief", groups=["top", "staff"]), await ops.add("ann")
    top, staff = await scim.group_path("top"), await scim.group_path("staff")
    before = await scim.read("/Groups")
    for path, operation in [
        (top, op("add", "members", members(ann))),
        (top, op("replace", "displayName", "bottom")),
        (staff, op("replace", "displayName", "crew")),
        (staff, op("remove", "members", members(chief))),
        (staff, op("replace", "members", members(ann))),
        (await scim.group_path("sales"), op("add", "members", members(ann, chief))),
    ]:
        assert refusal(await scim.patch(path, operation)) == (403, None)
    assert refusal(await scim.post_group("new", members=members(ann, chief))) == (403, None)
    for path in (top, staff):
        assert refusal(await scim.call("DELETE", path)) == (403, None)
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


async def test_a_group_that_the_caller_may_not_fill_cannot_be_passed_off_as_another(almighty):
    group = {"name": "top", "realmRoles": [INTEGRATOR]}
    (await almighty.call("POST", "/system/tenants/ops/groups", group)).expect(201)
    scim = as_client(almighty, "admin", "ops")
    path = await scim.group_path("top")
    for operation in (op("replace", "displayName", "everyone"), op("add", "externalId", "7")):
        assert refusal(await scim.patch(path, operation)) == (403, None)
        (await Scim(almighty, "ops").patch(path, op("add", "externalId", "8"))).expect(204)
    assert await scim.names("/Groups", filter='externalId eq "8"') == ["top"]


async def test_what_a_group_inherits_from_its_parent_is_a_grant_too(provision, keycloak):
    groups = [{"name": "top", "realmRoles": [INTEGRATOR], "subGroups": [{"name": "inner"}]}]
    scim = await provision(await asyncio.to_thread(keycloak.new_tenant, groups=groups))
    joining = op("add", "members", members(await scim.add_user("ann")))
    assert refusal(await scim.patch(await scim.group_path("top/inner"), joining)) == (403, None)


async def test_an_administrator_can_hand_over_in_one_request(almighty):
    root, heir = await almighty.add("root", groups=["admins"]), await almighty.add("heir")
    scim = Scim(await almighty.log_in("root"))
    path = await scim.group_path("admins")
    (
        await scim.patch(path, op("remove", "members", members(root)), op("add", "members", members(heir)))
    ).expect(204)
    assert await Scim(almighty).member_names(path) == ["heir"]
    assert refusal(await scim.call("GET", path)) == (403, None)
