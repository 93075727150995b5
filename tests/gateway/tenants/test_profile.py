"""The tenant creation profile."""

import pytest

from tests.gateway.tenants.helpers import discovering
from tests.servers.site import ADMIN, PASSWORD

USER = {
    "username": "auditor",
    "email": "audit@${TENANT_NAME}.example",
    "groups": ["audit"],
    "temporaryPassword": False,
}
PROFILE = {
    "general": {
        "displayNameHTML": "<h1>${DISPLAY_TENANT_NAME}</h1>",
        "supportedLocales": ["en", "de"],
        "defaultLocale": "de",
    },
    "email": {
        "host": "mail.example.com",
        "from": "id@${TENANT_NAME}.example",
        "username": "id",
        "password": "hunter2",
        "enableAuthentication": True,
    },
    "roles": [{"role": "reader", "description": "Reads ${TENANT_NAME}"}],
    "groups": [{"name": "audit", "realmRoles": ["reader"]}],
    "user": {"users": [USER | {"password": PASSWORD}]},
}


async def test_a_profile_can_be_read_and_written_back_without_its_passwords(gateways, tenants, acme):
    assert {"name": ADMIN, "description": ""} in (await acme.read("/system/profile"))["roles"]
    (await acme.call("POST", "/system/profile", PROFILE)).expect(201)
    acme = await gateways.start(tenants)

    stored = b"".join(file.read_bytes() for file in gateways.file.parent.glob("state.db*"))
    assert (b"auditor" in stored, b"hunter2" in stored, PASSWORD.encode() in stored) == (True, False, False)
    shown = await acme.get("/system/profile")
    assert b'"password"' not in shown.body
    assert shown.json["roles"] == [{"name": "reader", "description": "Reads ${TENANT_NAME}"}]
    (await acme.call("POST", "/system/profile", shown.json)).expect(201)

    (await acme.call("POST", "/system/tenants", {"name": "new", "backend": "acme"})).expect(201)
    auditor = await acme.of("new").as_user("auditor").read("/idm/me")
    assert (auditor["email"], auditor["roles"], auditor["groups"]) == (
        "audit@new.example",
        ["reader"],
        ["audit"],
    )


async def test_a_new_realm_gets_all_of_the_profile(gateways, ops, keycloak, name):
    system = await gateways.start(ops, backends={"kc": discovering(keycloak)})
    (await system.call("POST", "/system/profile", PROFILE)).expect(201)
    (await system.call("POST", "/system/tenants", {"name": name, "description": "<A&B>"})).expect(201)

    realm = keycloak.admin("GET", name)
    assert (realm["displayName"], realm["displayNameHtml"]) == ("<A&B>", "<h1>&lt;A&amp;B&gt;</h1>")
    assert (sorted(realm["supportedLocales"]), realm["defaultLocale"]) == (["de", "en"], "de")
    assert realm["smtpServer"].items() >= {"from": f"id@{name}.example", "user": "id", "auth": "true"}.items()
    assert keycloak.admin("GET", f"{name}/roles/reader")["description"] == f"Reads {name}"
    assert "reader" in (await system.of(name).as_user("auditor").read("/idm/me"))["roles"]


@pytest.mark.parametrize(
    ("profile", "status", "named"),
    [
        ({"groups": [{"name": "g", "realmRoles": ["pilot"]}]}, 409, "pilot"),
        ({"user": {"users": [{"username": "ann", "groups": ["pilots"]}]}}, 409, "pilots"),
        ({"user": {"users": [{"username": "Admin"}]}}, 400, "'Admin' twice"),
        ({"user": {"users": [{"username": "ann", "email": "ann"}]}}, 400, "email"),
        ({"user": {"users": [{"username": name, "email": "a@b.c"} for name in "ab"]}}, 400, "address twice"),
        ({"roles": [{"name": "a/b"}]}, 400, "roles"),
        ({"email": {"host": "mail.example.com"}}, 400, "host and from"),
        ({"email": {"port": 0}}, 400, "email.port"),
        ({"general": {"defaultLocale": "de"}}, 400, "supportedLocales"),
        ({"general": {"customMicroservice": "hook"}}, 400, "customMicroservice"),
        ({"general": {"colour": "red"}}, 400, "general.colour"),
    ],
)
async def test_a_profile_that_could_not_be_applied_is_not_saved(acme, profile, status, named):
    before = await acme.read("/system/profile")
    assert named in (await acme.call("POST", "/system/profile", profile)).expect(status).json["detail"]
    assert await acme.read("/system/profile") == before
