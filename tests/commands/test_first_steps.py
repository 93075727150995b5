"""From `idgate init` to a gateway in front of a real Keycloak and OpenLDAP, with the usual mistakes."""

import json
import re

import pytest

from tests.backends.keycloak.test_rights import LEAST, service_account
from tests.commands.running import idgate, program
from tests.servers.gateway import IDGATE
from tests.servers.process import ServerProcess, accepts_connections, free_port
from tests.servers.site import PASSWORD


def uncommented(text):
    return re.sub(r"(?m)^( *)# ", r"\1", text)


def replaced(text, replacements):
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, new)
    return text


def place(text, part):
    return f"idgate.yaml:{text[: text.index(part)].count(chr(10)) + 1}: "


def test_each_of_the_usual_mistakes_is_named_with_its_fix(tmp_path, keycloak, slapd):
    realm, tree = keycloak.new_tenant(), slapd.new_tenant()
    users_dn, groups_dn = tree.tenant["users_dn"], tree.tenant["groups_dn"]
    slapd.add_person(users_dn, "ann", userPassword=PASSWORD)
    weak, right = (service_account(keycloak, realm.name, each) for each in (LEAST - {"view-clients"}, LEAST))
    file, port = tmp_path / "idgate.yaml", free_port()
    secrets = {"KEYCLOAK_PASSWORD": "not-the-password", "LDAP_PASSWORD": "not-the-password"}
    secrets |= {"BILLING_SECRET": "billing's own", "IDGATE_PASSWORD": PASSWORD}

    def run(command, status, changes=None):
        file.write_text(replaced(file.read_text(), changes or {}))
        outcome = program(*command.split(), folder=tmp_path, **secrets).expect(status)
        assert not any(secret in outcome.out + outcome.err for secret in secrets.values())
        return outcome.out

    def at(part):
        return place(file.read_text(), part)

    idgate("init", "-c", file, "--port", port, **secrets).expect(0)
    file.write_text(uncommented(file.read_text()))
    own_servers = {
        "https://login.example.com": f"{keycloak.url}\n    timeout: 30s",
        "realm: acme": f"realm: {realm.name}",
        "ldaps://ldap.example.com": slapd.tls_url,
        "ou=people,dc=example,dc=com": users_dn.replace("people", "peeple"),
        "ou=groups,dc=example,dc=com": groups_dn,
    }

    said = run("check", 2, own_servers | {"flavor:": "flavour:"})
    assert f"{at('flavour')}backends.ldap.flavour: unknown key; did you mean 'flavor'?" in said

    said = run("doctor", 1, {"flavour:": "flavor:"})
    assert "Keycloak refuses the password of admin" in said
    assert "Fix: Correct username and password." in said
    assert f"{at('password: ${KEYCLOAK')}backends.keycloak.password" in said
    assert f"The certificate of {slapd.tls_url} is not trusted. Its issuer is OU=Testing CA" in said
    assert "Fix: Set ca_file to a PEM file" in said
    assert said.endswith("Broken: backend keycloak, backend ldap.\n")

    secrets["KEYCLOAK_PASSWORD"] = weak["client_secret"]
    with_account = {"username: admin": f"client_id: {weak['client_id']}", " password: $": " client_secret: $"}
    said = run("doctor", 1, with_account | {"    bind_dn:": f"    ca_file: {slapd.ca_file}\n    bind_dn:"})
    assert "lacks the role view-clients" in said
    assert f"Service account roles, and assign view-clients of the client {realm.name}-realm." in said
    assert f"refuses the password of {slapd.gateway_dn}" in said
    assert "Fix: Correct bind_password" in said
    assert f"{at('bind_password')}backends.ldap.bind_password" in said

    secrets |= {"KEYCLOAK_PASSWORD": right["client_secret"], "LDAP_PASSWORD": slapd.gateway_password}
    said = run("doctor", 1, {weak["client_id"]: right["client_id"]})
    assert f"{users_dn.replace('people', 'peeple')} does not exist" in said
    assert f"Fix: Correct users_dn, or let bind_dn read the entry. Did you mean {users_dn}?" in said
    assert f"{at('users_dn')}tenants.globex.users_dn" in said

    file.write_text(replaced(file.read_text(), {"peeple": "people"}))
    assert "0 errors, 0 warnings" in idgate("doctor", "-c", file, "--strict", **secrets).expect(0).out


@pytest.mark.slow
def test_what_init_leaves_serves_at_once(tmp_path):
    port = free_port()
    made = program("init", "--port", str(port), "--json", folder=tmp_path).expect(0).json
    server = ServerProcess([IDGATE, "serve"], tmp_path / "log", cwd=tmp_path)
    try:
        server.wait_until(lambda: accepts_connections(port))
        login = {"IDGATE_URL": made["url"], "IDGATE_USER": made["user"], "IDGATE_PASSWORD": made["password"]}
        listed = program("tenants", "list", "--json", folder=tmp_path, **login).expect(0).out
        assert json.loads(listed) == [{"name": "ops", "backend": "local", "enabled": True}]
        operator = idgate("users", "show", "admin", "-t", "ops", "--json", **login).json
        assert operator["roles"] == ["YUUVIS_SYSTEM_INTEGRATOR", "YUUVIS_TENANT_ADMIN"]
        beside_it = idgate("doctor", "-c", tmp_path / "idgate.yaml", "--strict", "-v").expect(0).out
        assert "state.db is up to date" in beside_it
    finally:
        server.stop()
