import pytest

from tests.backends.keycloak.test_rights import LEAST, LEAST_TO_READ, service_account
from tests.commands.running import Diagnosis, diagnose, on
from tests.servers.keycloak import PROFILE
from tests.servers.site import ADMIN, fresh_name

LIGHTWEIGHT = {"client.use.lightweight.access.token.enabled": "true"}


@pytest.fixture(scope="module")
def realm(keycloak):
    clients = [{"clientId": "closed", "secret": "right", "directAccessGrantsEnabled": False}]
    return keycloak.new_tenant(adminEventsEnabled=True, clients=clients)


@pytest.mark.parametrize(
    ("rights", "attributes", "read_only", "missing"),
    [
        (LEAST, LIGHTWEIGHT, False, []),
        (LEAST_TO_READ, {}, True, []),
        (LEAST_TO_READ, {}, False, ["manage-users"]),
        (LEAST_TO_READ, LIGHTWEIGHT, False, ["manage-users"]),
        (LEAST - {"view-realm"}, {}, False, ["view-realm"]),
        ({"query-users", "query-clients"}, LIGHTWEIGHT, True, ["view-realm", "view-clients", "view-users"]),
    ],
)
def test_each_missing_role_is_named(tmp_path, keycloak, realm, rights, attributes, read_only, missing):
    account = service_account(keycloak, realm.name, rights, **attributes)
    diagnosis = diagnose(tmp_path, realm.with_backend(**account).with_tenant(read_only=read_only))

    findings = diagnosis.findings("acme", "warning", "error")
    assert len(findings) == len(missing)
    for finding, role in zip(findings, missing, strict=True):
        assert f"assign {role} of the client {realm.name}-realm" in finding["fix"]


def test_it_changes_nothing_leaves_no_session_and_tries_a_wrong_password_once(tmp_path, keycloak, realm):
    name = fresh_name()
    user = {"username": name, "enabled": True, "credentials": [{"type": "password", "value": "right"}]}
    user_id = keycloak.admin("POST", "master/users", user)
    keycloak.admin(
        "POST", f"master/users/{user_id}/role-mappings/realm", [keycloak.admin("GET", "master/roles/admin")]
    )
    changes = keycloak.admin("GET", f"{realm.name}/admin-events")

    right = diagnose(tmp_path, realm.with_backend(username=name, password="right"))
    assert "view-realm, view-clients, manage-users, manage-realm" in right.said("acme", "ok")
    assert keycloak.admin("GET", f"master/users/{user_id}/sessions") == []
    assert keycloak.admin("GET", f"{realm.name}/admin-events") == changes

    wrong = diagnose(tmp_path, realm.with_backend(username=name, password="wrong", discover=True))
    assert wrong.alarms("host") == [("error", "login", "backends.host.password")]
    keycloak.process.wait_until(lambda: f'username="{name}"' in keycloak.process.output())
    assert keycloak.process.output().count(f'username="{name}"') == 1


def test_mistakes_in_the_backends_keys_are_named(tmp_path, keycloak, realm):
    faults = {
        "url": ({"url": f"{keycloak.url}/auth"}, f"Set url to {keycloak.url}"),
        "client_secret": ({"client_id": "nobody", "client_secret": "s"}, "refuses the client nobody"),
        "discover": (service_account(keycloak, realm.name, LEAST) | {"discover": True}, "role create-realm"),
    }
    diagnosis = Diagnosis(
        tmp_path, {key: realm.with_backend(**keys).backend for key, (keys, _) in faults.items()}
    )

    for key, (_, words) in faults.items():
        [(_, _, named)] = diagnosis.alarms(key)
        assert (named, words in diagnosis.advice(key)) == (f"backends.{key}.{key}", True)
    assert diagnosis.subjects[realm.name]["status"] == "ok"
    from_the_browser = realm.with_backend(url=f"{keycloak.url}/admin/master/console/")
    assert diagnose(tmp_path, from_the_browser).advice("host").endswith(f"Set url to {keycloak.url}")


@pytest.mark.parametrize(
    ("keys", "alarm", "words"),
    [
        (
            {"public_url": "https://id.example.com"},
            ("warning", "issuer"),
            "--hostname=https://id.example.com",
        ),
        ({"login_client_id": "nobody"}, ("error", "passwords"), "client nobody does not exist"),
        (
            {"login_client_id": "closed", "login_client_secret": "right"},
            ("error", "passwords"),
            "Direct access",
        ),
    ],
)
def test_a_tenants_fault_may_lie_in_its_backends_keys(tmp_path, realm, keys, alarm, words):
    diagnosis = diagnose(tmp_path, realm.with_backend(**keys))
    assert diagnosis.alarms("acme") == [(*alarm, f"backends.host.{next(iter(keys))}")]
    assert words in diagnosis.advice("acme")


def test_a_wrong_secret_of_the_login_client_and_a_misspelt_realm_are_named(tmp_path, realm):
    backend = realm.with_backend(login_client_id="closed", login_client_secret="wrong").backend
    tenants = {"acme": on("kc", realm), "loud": on("kc", realm, realm=realm.name.upper())}
    diagnosis = Diagnosis(tmp_path, {"kc": backend}, tenants)

    assert "login_client_secret is not its secret" in diagnosis.advice("acme")
    assert diagnosis.alarms("loud") == [("error", "realm", "tenants.loud.realm")]
    assert f"Did you mean {realm.name}?" in diagnosis.advice("loud")


def test_settings_that_block_features_are_named(tmp_path, keycloak):
    editable = {"view": ["admin", "user"], "edit": ["admin", "user"]}
    demanded = [
        {"name": "badge", "permissions": editable, "required": {"roles": ["admin"]}},
        {"name": "desk", "permissions": editable, "required": {"roles": ["user"]}},
    ]
    realm = keycloak.new_tenant(
        profile={"attributes": PROFILE["attributes"][:-1] + demanded},
        enabled=False,
        editUsernameAllowed=False,
        verifyEmail=True,
        defaultSignatureAlgorithm="HS256",
        defaultGroups=["/admins"],
        attributes={"frontendUrl": "https://own.example.com"},
    )
    action = f"{realm.name}/authentication/required-actions/UPDATE_PASSWORD"
    keycloak.admin("PUT", action, keycloak.admin("GET", action) | {"enabled": False})
    diagnosis = diagnose(tmp_path, realm)

    expected = {
        "error": ["Set the tenant's public_url to https://own.example.com"],
        "warning": [
            f"gets {ADMIN}",
            "signed with HS256",
            "'Update Password'",
            "lacks badge cannot be created",
        ],
        "note": [
            "realm is disabled",
            "of desk cannot log in",
            "Verify Email",
            "'Edit username'",
            "stored: manager.",
        ],
    }
    for severity, all_words in expected.items():
        for finding, words in zip(diagnosis.findings("acme", severity), all_words, strict=True):
            assert words in f"{finding['message']} {finding['fix']}"

    keycloak.admin("PUT", realm.name, {"sslRequired": "all", "attributes": {"frontendUrl": ""}})
    assert "'Require SSL'" in diagnose(tmp_path, realm).said("acme", "error")


def test_behind_a_proxy_the_certificate_and_the_issuer_are_checked(tmp_path, second_keycloak):
    realm = second_keycloak.new_tenant()
    diagnose(tmp_path, realm, "--strict").outcome.expect(0)

    assert diagnose(tmp_path, realm.with_backend(ca_file=None)).alarms("host") == [
        ("error", "certificate", "backends.host.ca_file")
    ]
    url = realm.backend["url"]
    assert f"Set url to {url}" in diagnose(
        tmp_path, realm.with_backend(url=url.removesuffix("/auth"))
    ).advice("host")
    unnamed = diagnose(tmp_path, realm.with_backend(public_url=None))
    assert unnamed.alarms("acme") == [("error", "issuer", "backends.host.public_url")]
    assert f"Set the backend's public_url to {second_keycloak.public_url}" in unnamed.advice("acme")
