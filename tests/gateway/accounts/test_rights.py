"""Who may do what to whom."""

import pytest

from tests.callers import API, CLIENT_SECRET
from tests.servers.site import ADMIN, GROUPS, INTEGRATOR, MANAGER

FORBIDDEN = (403, "forbidden")


@pytest.fixture
def tenants(tenants):
    groups = {name: list(roles) for name, roles in GROUPS.items()}
    groups |= {"integrators": [INTEGRATOR], "whisperers": [ADMIN.lower(), INTEGRATOR.lower()]}
    return {name: placement.with_tenant(groups=groups) for name, placement in tenants.items()}


async def holder(client, *roles):
    name = f"holder{await client.read('/admin/users/count')}"
    await client.add(name, roles=list(roles))
    return await client.log_in(name)


async def test_a_role_in_another_letter_case_opens_nothing(acme):
    caller = await holder(acme.of("ops"), ADMIN.lower(), INTEGRATOR.lower())
    for path in ("/admin/users", "/admin/groups", "/system/tenants"):
        assert (await caller.get(path)).problem == FORBIDDEN


@pytest.mark.parametrize(
    ("role", "grant"),
    [
        *((MANAGER, {"roles": [name]}) for name in (ADMIN, INTEGRATOR, ADMIN.lower(), ADMIN.title())),
        *((MANAGER, {"groups": [name]}) for name in ("admins", "integrators", "whisperers")),
        *((ADMIN, {"roles": ["viewer", name]}) for name in (INTEGRATOR, INTEGRATOR.lower())),
        *((ADMIN, {"groups": ["sales", name]}) for name in ("integrators", "whisperers")),
    ],
)
async def test_a_higher_role_cannot_be_granted_by_any_path(acme, role, grant):
    caller = await holder(acme, role)
    own_id, ann = (await caller.read("/idm/me"))["id"], await acme.add("ann", password=None)
    before = await acme.read("/admin/users")

    assert (await caller.call("POST", "/admin/users", {"username": "new", **grant})).problem == FORBIDDEN
    for method, target in [("PUT", ann), ("PATCH", ann), ("PATCH", own_id)]:
        assert (await caller.call(method, f"/admin/users/{target}", grant)).problem == FORBIDDEN
    assert await acme.read("/admin/users") == before


@pytest.mark.parametrize(("role", "granted"), [(MANAGER, MANAGER), (ADMIN, ADMIN)])
async def test_ones_own_role_can_be_granted(acme, role, granted):
    caller = await holder(acme, role)
    (await caller.call("POST", "/admin/users", {"username": "new", "roles": [granted]})).expect(201)


@pytest.mark.parametrize(
    ("tenant", "role", "target", "protected"),
    [
        ("acme", MANAGER, {"roles": [ADMIN]}, True),
        ("acme", MANAGER, {"groups": ["admins"]}, True),
        ("acme", MANAGER, {"roles": [INTEGRATOR]}, True),
        ("acme", MANAGER, {"roles": [MANAGER]}, False),
        ("acme", ADMIN, {"roles": [ADMIN, INTEGRATOR]}, False),
        ("ops", ADMIN, {"roles": [INTEGRATOR]}, True),
        ("ops", ADMIN, {"groups": ["integrators"], "enabled": False}, True),
    ],
)
async def test_holders_of_a_higher_role_cannot_be_changed_or_deleted(acme, tenant, role, target, protected):
    caller = await holder(acme.of(tenant), role)
    one = f"/admin/users/{await acme.of(tenant).add('target', **target)}"

    as_read = await caller.read(one)
    writes = [("PUT", as_read), ("PATCH", {"password": "mine now"}), ("DELETE", None)]
    statuses = [(await caller.call(method, one, body)).status for method, body in writes]
    assert statuses == ([403, 403, 403] if protected else [200, 200, 204])


async def test_a_removed_role_stops_working_at_once(acme):
    ann = await acme.add("ann", groups=["admins"])
    callers = [acme.as_user("ann"), await acme.log_in("ann")]
    assert [(await caller.get("/admin/users")).status for caller in callers] == [200, 200]

    await acme.patch(ann, groups=[])
    assert [(await caller.get("/admin/users")).status for caller in callers] == [403, 403]


async def test_the_guard_sees_a_promotion_that_the_cache_has_not(acme, tenants, behind_the_gateway):
    manager, ann = await holder(acme, MANAGER), await acme.add("ann")
    await manager.read(f"/admin/users/{ann}")
    people = await behind_the_gateway("acme", tenants["acme"])
    await people.change(await people.directory.get_user(ann), add_roles=await people.roles(ADMIN))

    assert (await manager.call("PATCH", f"/admin/users/{ann}", {"password": "mine now"})).problem == FORBIDDEN


async def test_a_client_reaches_its_own_tenants_only(gateways, tenants):
    clients = {
        "billing": {"secret": "b", "tenants": ["acme"]},
        "limited": {"secret": "l", "tenants": ["acme", "ops"], "roles": [INTEGRATOR]},
    }
    acme = await gateways.start(tenants, clients=clients)
    billing, limited = await acme.as_client("billing", "b"), await acme.as_client("limited", "l")

    assert await billing.read("/idm/users") == []
    assert (await billing.get("/admin/users")).problem == FORBIDDEN
    assert (await billing.get("/idm/me")).problem == (403, "not_a_user")
    assert (await billing.of(None).get("/idm/users")).problem == (400, "tenant_required")
    assert await limited.of(None).read("/system/tenants/acme/users") == []
    for other in ("globex", "ACME", "nowhere"):
        assert (await billing.of(other).get("/idm/users")).problem == FORBIDDEN
        assert (await limited.get(f"/system/tenants/{other}/users")).problem == FORBIDDEN

    stooge = {"username": "stooge", "roles": [INTEGRATOR]}
    assert (await limited.call("POST", "/system/tenants/ops/users", stooge)).problem == FORBIDDEN


async def test_the_three_roles_can_be_renamed(gateways, tenants):
    names = {"system_integrator": "root", "tenant_admin": "boss", "manage_settings": "helpdesk"}
    clients = {"automation": {"secret": CLIENT_SECRET, "tenants": "*", "roles": ["root", "boss"]}}
    acme = await gateways.start(tenants, roles=names, clients=clients)
    helpdesk, former_admin = await holder(acme, "helpdesk"), await holder(acme, ADMIN)

    refusal = await helpdesk.call("POST", "/admin/users", {"username": "new", "roles": ["boss"]})
    assert "may not grant the role 'boss'" in refusal.json["detail"]
    assert (await former_admin.get("/admin/users")).problem == FORBIDDEN


@pytest.mark.parametrize(
    ("meanwhile", "status"), [({"enabled": False}, 401), ({"password": "reset"}, 401), ({"groups": []}, 403)]
)
async def test_a_request_held_back_does_not_outlive_the_callers_rights(acme, meanwhile, status):
    ann = await acme.add("ann", groups=["admins"])
    admin = await acme.log_in("ann")
    await admin.read("/idm/me")

    async def late_body():
        yield b" "
        await acme.patch(ann, **meanwhile)
        yield b'{"enabled": true, "groups": ["admins"], "password": "mine"}'

    answer = await admin.fetch("PATCH", f"{API}/admin/users/{ann}", data=late_body(), expect100=True)
    assert answer.status == status
