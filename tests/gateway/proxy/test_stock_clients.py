"""python-keycloak and kcadm.sh, unchanged, in front of two instances."""

import asyncio
import json
import subprocess

import pytest
from keycloak import KeycloakAdmin
from keycloak.exceptions import KeycloakGetError, KeycloakPostError

from tests.callers import CLIENT_SECRET
from tests.gateway.tenants.helpers import discovering, realms_of
from tests.servers import keycloak_install
from tests.servers.site import INTEGRATOR, PASSWORD


@pytest.fixture
async def system(gateways, ops, keycloak, second_keycloak):
    backends = {"one": discovering(keycloak, room=1), "two": discovering(second_keycloak, room=1)}
    system = await gateways.start(ops, backends=backends)
    await system.add("root", roles=[INTEGRATOR])
    return system


@pytest.fixture
def new_realms(name, keycloak, second_keycloak):
    """Two names. By the end of the test each instance has one of them."""
    names = [f"{name}-a", f"{name}-b"]
    yield names
    assert [len(realms_of(server) & set(names)) for server in (keycloak, second_keycloak)] == [1, 1]


async def test_python_keycloak(system, new_realms):
    def administer():
        admin = KeycloakAdmin(system.url, username="root", password=PASSWORD)
        for realm in new_realms:
            admin.create_realm({"realm": realm, "enabled": True})
        with pytest.raises(KeycloakPostError, match="no room"):
            admin.create_realm({"realm": "one-too-many"})
        listed = {realm["realm"] for realm in admin.get_realms()}
        assert listed >= set(new_realms)
        assert "master" not in listed

        as_client = {
            "client_id": "automation",
            "client_secret_key": CLIENT_SECRET,
            "user_realm_name": "master",
        }
        for realm in new_realms:
            admin = KeycloakAdmin(f"{system.url}/auth/", realm_name=realm, **as_client)
            ann, bob = (admin.create_user({"username": name, "enabled": True}) for name in ("ann", "bob"))
            admin.update_user(ann, {"lastName": realm})
            admin.group_user_add(ann, admin.create_group({"name": "R&D, Köln"}))
            assert admin.get_group_by_path("/R&D, Köln")["name"] == "R&D, Köln"
            admin.delete_user(bob)
            with pytest.raises(KeycloakGetError, match="404"):
                admin.get_user(bob)

    await asyncio.to_thread(administer)
    for realm in new_realms:
        (ann,) = await system.read(f"/system/tenants/{realm}/users")
        assert (ann["lastName"], ann["groups"]) == (realm, ["R&D, Köln"])


async def test_kcadm(system, new_realms, tmp_path):
    def kcadm(*arguments):
        command = [
            keycloak_install.launcher("").with_name("kcadm.sh"),
            *arguments,
            "--config",
            tmp_path / "kcadm",
        ]
        environment = keycloak_install.environment(KC_OPTS="-XX:TieredStopAtLevel=1")
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def administer():
        login = ["--server", system.url, "--realm", "master", "--user", "root", "--password", PASSWORD]
        kcadm("config", "credentials", *login)
        for realm in new_realms:
            kcadm("create", "realms", "-s", f"realm={realm}", "-s", "enabled=true")
            profile = ["username=ann", "enabled=true", "email=ann@example.com", "firstName=A", "lastName=L"]
            kcadm("create", "users", "-r", realm, *(part for value in profile for part in ("-s", value)))
            kcadm("set-password", "-r", realm, "--username", "ann", "--new-password", PASSWORD)
        assert {realm["realm"] for realm in json.loads(kcadm("get", "realms", "--fields", "realm"))} >= {
            *new_realms
        }

    await asyncio.to_thread(administer)
    assert [await system.of(realm).as_user("ann").gets_in() for realm in new_realms] == [True, True]
