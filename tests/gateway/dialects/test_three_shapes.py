"""A user who is written in one shape reads back right in all three, on real backends."""

import pytest

from tests.callers import API
from tests.servers.site import ADMIN, PASSWORD

COMMON = {
    "username": "ann",
    "email": "ann@example.com",
    "firstName": "Änn",
    "lastName": "Lee",
    "roles": [ADMIN, "editor"],
}
VCD_ONLY = {"fullName": "Dr. Ann Lee", "description": "Flies", "phone": "+1 555 0100"}
IN_VCD = {"username": "ann", "email": "ann@example.com", "givenName": "Änn", "familyName": "Lee"}
RO_ONLY = {
    "employeeNumber": "007",
    "userType": "EMP",
    "startDate": "2020-01-01T00:00:00.000Z",
    "endDate": "2099-01-01T00:00:00.000Z",
}
IN_RO = {
    "loginId": "ann",
    "emailAddress": "ann@example.com",
    "firstName": "Änn",
    "lastName": "Lee",
    "admin": True,
}
WRITTEN = {
    "common": COMMON,
    "vcd": IN_VCD
    | VCD_ONLY
    | {"roleEntityRefs": [{"name": ADMIN}, {"name": "editor"}], "managerEntityRef": {"name": "boss"}},
    "userro": IN_RO | RO_ONLY | {"roles": [{"name": "editor"}], "manager": "boss", "disabled": False},
}


def names(references):
    return [reference["name"] for reference in references]


async def in_all_shapes(client, name="ann"):
    in_ro = await client.user_ro(name)
    in_vcd = (await client.vcd("GET", f"/users/urn:vcloud:user:{in_ro['id']}")).expect(200).json
    return await client.read(f"/admin/users/{in_ro['id']}"), in_vcd, in_ro


async def create_in_own_dialect(client, shape, body):
    if shape == "userro":
        assert (await client.run_job(added=[body]))["added"][0]["statusInfo"] == ""
    else:
        (await client.vcd("POST", "/users", body)).expect(201)


@pytest.mark.parametrize("site", ["sqlite", "keycloak", "slapd"], indirect=True)
async def test_each_shape_by_each_route_reads_back_in_all_three(gateways, site):
    client = await gateways.start_for(site.new_tenant())
    boss = await client.add("boss", password=None)
    for shape, own_route in [
        ("common", False),
        ("vcd", False),
        ("userro", False),
        ("vcd", True),
        ("userro", True),
    ]:
        body = WRITTEN[shape] | {"password": PASSWORD}
        if own_route:
            await create_in_own_dialect(client, shape, body)
        else:
            (await client.call("POST", "/admin/users?temporaryPassword=false", body)).expect(201)
        common, in_vcd, in_ro = await in_all_shapes(client)

        assert common.items() >= (COMMON | {"enabled": True}).items()
        assert common.keys() - COMMON.keys() == {"id", "enabled", "createdTimestamp"}
        assert in_vcd.items() >= (IN_VCD | {"enabled": True, "locked": False, "nameInSource": "ann"}).items()
        assert in_ro.items() >= (IN_RO | {"disabled": False, "status": "Active"}).items()
        assert names(in_vcd["roleEntityRefs"]) == names(in_vcd["effectiveRoleEntityRefs"]) == COMMON["roles"]
        assert (names(in_ro["roles"]), in_ro["createdDate"]["millis"]) == (
            COMMON["roles"],
            common["createdTimestamp"],
        )
        assert in_vcd["orgEntityRef"]["name"] == in_ro["organization"]["name"] == client.tenant
        assert {key: in_vcd[key] for key in in_vcd.keys() & VCD_ONLY} == (VCD_ONLY if shape == "vcd" else {})
        assert {key: in_ro[key] for key in in_ro.keys() & RO_ONLY} == (RO_ONLY if shape == "userro" else {})
        manager = ({"name": "boss", "id": f"urn:vcloud:user:{boss}"}, "boss")
        assert (in_vcd.get("managerEntityRef"), in_ro.get("manager")) == (
            (None, None) if shape == "common" else manager
        )
        assert "password" not in {*in_vcd, *in_ro}
        assert await client.as_user("ann").gets_in()

        # Written back as read, in either shape and by any route, nothing changes. That includes the groups.
        await client.patch(common["id"], groups=["sales"])
        before = await in_all_shapes(client)
        for written_back in before[1:]:
            (await client.call("PUT", f"/admin/users/{common['id']}", written_back)).expect(200)
        assert (await client.vcd("PUT", f"/users/{in_vcd['id']}", before[1])).expect(200).json == before[1]
        assert (await client.run_job(modified=[before[2]]))["modified"][0]["statusInfo"] == ""
        assert await in_all_shapes(client) == before
        assert (names(before[1]["roleEntityRefs"]), before[0]["groups"]) == (COMMON["roles"], ["sales"])
        (await client.call("DELETE", f"/admin/users/{common['id']}")).expect(204)


async def test_a_manager_follows_a_rename_and_goes_with_a_deletion(acme):
    boss = await acme.add("boss")
    ann = await acme.add("ann", manager="BOSS")
    await acme.patch(boss, username="chief")
    assert (await acme.user_ro("ann"))["manager"] == "chief"
    (await acme.call("DELETE", f"/admin/users/{boss}")).expect(204)
    await acme.add("chief")
    assert "manager" not in await acme.user_ro("ann")

    await acme.patch(ann, manager="Somebody Else", phone="1")
    assert (await in_all_shapes(acme))[1]["managerEntityRef"] == {"name": "Somebody Else"}
    await acme.patch(ann, manager=None, phone=None)
    assert not {"managerEntityRef", "phone"} & (await in_all_shapes(acme))[1].keys()


async def test_a_vcd_user_is_known_by_its_values_too(acme):
    ann = await acme.add("ann", groups=["sales"])
    for body in ({"id": f"urn:vcloud:user:{ann}"}, {"password": "******"}):
        (await acme.call("PUT", f"/admin/users/{ann}", body | {"enabled": True})).expect(200)
    assert (await acme.as_user("ann").read("/idm/me"))["groups"] == ["sales"]


async def test_what_a_user_ro_lists_is_held_even_if_its_source_goes(gateways, keycloak):
    chief = {"name": "chief", "composite": True, "composites": {"realm": [ADMIN, "viewer"]}}
    client = await gateways.start_for(
        keycloak.new_tenant(roles={"realm": [{"name": ADMIN}, {"name": "viewer"}, chief]}, groups=[])
    )
    await client.add("ann", roles=["chief"])
    await client.run_job(added=[{"loginId": "ann", "admin": True, "roles": [{"name": "viewer"}]}])
    assert names((await client.user_ro("ann"))["roles"]) == [ADMIN, "viewer"]


async def test_in_vcd_a_listed_role_becomes_direct(acme):
    ann = await acme.add("ann", groups=["sales"])
    await acme.patch(ann, roleEntityRefs=[{"name": "viewer"}])
    await acme.patch(ann, groups=[])
    assert (await acme.read(f"/admin/users/{ann}"))["roles"] == ["viewer"]


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        ({"enabled": True, "disabled": True}, 400, "enabled"),
        ({"admin": False, "roles": [{"name": ADMIN}]}, 400, "admin"),
        ({"admin": False, "groups": ["admins"]}, 409, "admin"),
        ({"locked": True}, 400, "locked"),
        ({"stranded": True}, 400, "stranded"),
        ({"providerType": "LDAP"}, 400, "providerType"),
        ({"nameInSource": "another"}, 400, "nameInSource"),
        ({"id": "urn:vcloud:user:1", "givenName": "Ann"}, 400, "id"),
        ({"managerEntityRef": {"id": "urn:vcloud:user:1"}}, 409, "manager"),
        ({"organization": {"name": "globex"}}, 400, "organization"),
        ({"startDate": "2031-01-01", "endDate": "2030-01-01"}, 400, "endDate"),
        ({"phone": "1\n2"}, 400, "phone"),
        ({"description": "x" * 1025}, 400, "description"),
    ],
)
async def test_what_could_not_be_kept_is_refused_and_nothing_changes(acme, body, status, field):
    ann = await acme.add("ann", password=None)
    before = (await acme.get("/admin/export?format=csv")).body
    for method, path, name in [("POST", "", "new"), ("PUT", f"/{ann}", "ann")]:
        answer = await acme.fetch(method, f"{API}/admin/users{path}", json={"username": name} | body)
        assert answer.expect(status).json["field"] == field
    assert (await acme.get("/admin/export?format=csv")).body == before


async def test_admin_is_the_tenant_admins_role_and_is_guarded_in_every_dialect(acme):
    ann = await acme.add("ann", roles=["editor"], admin=True)
    await acme.add("helper", roles=["YUUVIS_MANAGE_SETTINGS"])
    helper = acme.as_user("helper")
    (role,) = (await acme.vcd("GET", f"/roles?filter=name=={ADMIN}")).json["values"]

    assert (await helper.call("POST", "/admin/users", {"loginId": "new", "admin": True})).status == 403
    by_id = {"username": "new", "roleEntityRefs": [{"id": role["id"]}]}
    assert (await helper.vcd("POST", "/users", by_id)).problem == (403, "forbidden")
    assert (await helper.vcd("DELETE", f"/users/{ann}")).problem == (403, "forbidden")
    result = await helper.run_job(added=[{"loginId": "new", "admin": True}], deleted=["ann"])
    assert ["may not" in user["statusInfo"] for user in (*result["added"], *result["deleteFailed"])] == [
        True
    ] * 2
    disabling = await helper.primavera(
        "PUT", "/v3/user/change-status", [{"loginId": "ann", "disabled": True}]
    )
    assert "may not" in disabling.json["ann"]
    imported = await helper.import_file("username,groups\nnew,admins\n")
    assert imported["failures"][0]["code"] == "forbidden"

    await acme.patch(ann, admin=False)
    assert (await acme.read(f"/admin/users/{ann}"))["roles"] == ["editor"]
