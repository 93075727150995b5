"""The routes for roles and groups, and who may create and delete what."""

import pytest

from tests.callers import segment
from tests.gateway.accounts.test_rights import FORBIDDEN, holder
from tests.servers.site import ADMIN, INTEGRATOR, ROLES

PILOT = {"name": "pilot #1?", "description": "Flies"}


async def new_group(caller, name, *roles, base="/admin"):
    answer = await caller.call("POST", f"{base}/groups", {"name": name, "realmRoles": roles})
    return answer.expect(201).json["id"]


@pytest.mark.parametrize("base", ["/admin", "/system/tenants/acme"])
async def test_every_write_is_seen_by_the_next_read(acme, base):
    assert [role["name"] for role in await acme.read("/idm/roles")] == sorted(ROLES)
    created = await acme.call("POST", f"{base}/roles", PILOT)
    assert created.expect(201).json == {"errors": [], "valid": True}
    assert PILOT in await acme.read("/idm/roles") == await acme.read(f"{base}/roles")

    crew = await new_group(acme, "crew", PILOT["name"], "viewer", base=base)
    shown = {"id": crew, "name": "crew", "realmRoles": [PILOT["name"], "viewer"], "members": []}
    assert shown in await acme.read(f"{base}/groups")
    ann = await acme.add("ann", groups=["crew"])
    assert await acme.read(f"{base}/groups/{crew}") == shown | {"members": ["ann"]}
    assert (await acme.read(f"/idm/users/{ann}"))["roles"] == shown["realmRoles"]

    (await acme.call("DELETE", f"{base}/role/{segment(PILOT['name'])}")).expect(204)
    assert (await acme.read(f"/idm/users/{ann}"))["roles"] == ["viewer"]
    (await acme.call("DELETE", f"{base}/groups/{crew}")).expect(204)
    assert not {"roles", "groups"} & (await acme.read(f"/idm/users/{ann}")).keys()
    assert (await acme.get(f"{base}/groups/{crew}")).problem == (404, "group_not_found")
    assert (await acme.call("DELETE", f"{base}/roles/pilot")).problem == (404, "role_not_found")


@pytest.mark.parametrize(
    ("path", "body", "problem", "field"),
    [
        ("roles", {"name": "VIEWER"}, (409, "role_exists"), "name"),
        ("groups", {"name": "Sales"}, (409, "group_exists"), "name"),
        ("groups", {"name": "new", "realmRoles": ["none"]}, (409, "role_not_found"), "realmRoles"),
        ("roles", {"name": "new", "description": "a\0"}, (400, "invalid_value"), "description"),
        ("groups", {"name": "new", "members": ["ann"]}, (400, "invalid_value"), "members"),
        *(("groups", {"name": name}, (400, "invalid_value"), "name") for name in ("", "a/b", "..", " a", 7)),
    ],
)
async def test_a_refusal_names_its_field(acme, path, body, problem, field):
    before = await acme.read(f"/admin/{path}")
    answer = await acme.call("POST", f"/admin/{path}", body)
    assert (answer.problem, answer.json["field"]) == (problem, field)
    assert await acme.read(f"/admin/{path}", headers={"Cache-Control": "no-cache"}) == before


async def test_a_tenant_admin_makes_no_way_to_the_integrators_role(acme):
    admin = await holder(acme.of("ops"), ADMIN)
    group = {"name": "backdoor", "realmRoles": [INTEGRATOR]}
    assert (await admin.call("POST", "/admin/groups", group)).problem == FORBIDDEN
    assert (await admin.call("POST", "/admin/roles", {"name": INTEGRATOR.lower()})).problem == FORBIDDEN


async def test_a_tenant_admin_takes_nothing_from_a_working_integrator(acme):
    ops, system = acme.of("ops"), "/system/tenants/ops"
    (await ops.call("POST", f"{system}/roles", {"name": "pilot"})).expect(201)
    operators = await new_group(ops, "operators", INTEGRATOR, base=system)
    empty = await new_group(ops, "empty", base=system)
    await ops.add("root", groups=["operators"], roles=["pilot"])
    admin = await holder(ops, ADMIN)

    assert (await admin.call("DELETE", f"/admin/groups/{operators}")).problem == FORBIDDEN
    assert (await admin.call("DELETE", "/admin/roles/pilot")).problem == FORBIDDEN
    (await admin.call("DELETE", f"/admin/groups/{empty}")).expect(204)
    (await ops.call("DELETE", f"{system}/groups/{operators}")).expect(204)


async def test_what_the_gateway_or_the_file_needs_is_not_deleted(acme):
    sales = next(group["id"] for group in await acme.read("/admin/groups") if group["name"] == "sales")
    for path in (f"roles/{ADMIN}", "roles/viewer", f"groups/{sales}"):
        assert (await acme.call("DELETE", f"/system/tenants/acme/{path}")).problem == (409, "protected")


async def test_a_read_only_tenant_is_listed_and_not_changed(gateways, tenants):
    acme = await gateways.start_for(tenants["acme"].with_tenant(read_only=True))
    assert len(await acme.read("/admin/roles")) == len(ROLES)
    assert (await acme.call("POST", "/admin/roles", PILOT)).problem == (403, "read_only")


async def test_a_group_that_the_file_maps_to_a_guarded_role_is_not_for_a_tenant_admin_to_create(
    gateways, slapd
):
    placement = slapd.new_editable_tenant()
    mappings = {INTEGRATOR: [f"cn=operators,{placement.tenant['groups_dn']}"]}
    ops = await gateways.start_for(placement.with_tenant(system=True, role_mappings=mappings))
    admin = await holder(ops, ADMIN)
    assert (await admin.call("POST", "/admin/groups", {"name": "Operators"})).problem == FORBIDDEN


async def test_groups_that_two_tenants_share_are_changed_by_neither_and_show_own_members_only(
    gateways, slapd
):
    first = slapd.new_editable_tenant()
    second = slapd.new_tenant().with_tenant(groups_dn=first.tenant["groups_dn"])
    acme = await gateways.start({"acme": first, "globex": second})
    await acme.add("ann", groups=["staff"])
    await acme.of("globex").add("bob", groups=["staff"])

    for caller, member in [(acme, "ann"), (acme.of("globex"), "bob")]:
        (staff,) = [group for group in await caller.read("/admin/groups") if group["members"]]
        assert staff["members"] == [member]
        assert (await caller.call("DELETE", f"/admin/groups/{staff['id']}")).problem == (400, "unsupported")


async def test_deleting_a_parent_group_counts_the_members_of_its_children(gateways, keycloak):
    placement = keycloak.new_tenant(groups=[{"name": "it", "subGroups": [{"name": "ops"}]}])
    ops = await gateways.start_for(placement.with_tenant(system=True))
    await ops.add("root", roles=[INTEGRATOR], groups=["it/ops"])
    admin = await holder(ops, ADMIN)

    parent, child = await admin.read("/admin/groups")
    assert [(group["name"], group["members"]) for group in (parent, child)] == [
        ("it", []),
        ("it/ops", ["root"]),
    ]
    assert (await admin.call("DELETE", f"/admin/groups/{parent['id']}")).problem == FORBIDDEN
    hidden = f"/admin/roles/default-roles-{placement.name}"
    assert (await admin.call("DELETE", hidden)).problem == (404, "role_not_found")
