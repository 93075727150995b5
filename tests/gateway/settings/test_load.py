"""Reading the configuration, and explaining its mistakes."""

import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.mistakes import ConfigurationError

EXAMPLES = sorted(Path(__file__).parents[3].glob("config/*.yaml"))
BACKEND = "backends:\n  local:\n    type: embedded\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("configuration")


@pytest.fixture(scope="module")
def load(folder):
    def load(text, **environment):
        (folder / "idgate.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_configuration(folder / "idgate.yaml", environment)

    return load


@pytest.fixture(scope="module")
def mistakes(load, folder):
    def mistakes(text, **environment):
        with pytest.raises(ConfigurationError) as failure:
            load(text, **environment)
        return str(failure.value).replace(f"{folder}/idgate.yaml:", "").splitlines()

    return mistakes


def with_secret(typed):
    return f"{BACKEND}clients:\n  app:\n    tenants: '*'\n    secret: {typed}\n"


def secret_of(configuration):
    return configuration.settings.clients["app"].secret.get_secret_value()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_every_example_loads_and_shows_no_secret(example):
    secrets = dict.fromkeys(re.findall(r"\$\{([A-Z0-9_]+)\}", example.read_text()), "hunter2")
    configuration = load_configuration(example, secrets)

    assert set(configuration.tenants) == set(yaml.safe_load(example.read_text())["tenants"])
    assert "hunter2" not in repr(configuration)


def test_only_backends_is_required_and_files_lie_beside_the_configuration(load, folder):
    configuration = load(f"server:\ncache:\n  ttl:\n{BACKEND}")
    settings = configuration.settings

    assert (settings.server.host, settings.server.port, settings.cache.ttl) == ("127.0.0.1", 8080, 30)
    assert settings.state.url.get_secret_value() == f"sqlite:///{folder}/state.db"
    assert configuration.backends["local"].settings.url.get_secret_value() == f"sqlite:///{folder}/users.db"


def test_every_mistake_is_reported_at_once_with_its_line(mistakes):
    assert mistakes(
        """\
server:
  prot: 8080
  workers: 0
cache:
  ttl: 30
backends:
  local:
    type: embedded
    url: mysql://root:hunter2@db/users
  other:
    type: keyclock
tenants:
  acme:
    backend: locl
  ops:
    backend: local
    system: sure
    realm: ops
  ops:
    backend: local
clients:
  billing:
    secret: ${UNSET}
    tenants:
      - acne
    role: []
  nameless: {}
"""
    ) == [
        "2: server.prot: unknown key; did you mean 'port'?",
        "3: server.workers: must be greater than or equal to 1",
        "5: cache.ttl: must be a number with a unit, such as 500ms, 30s, 10m, 2h or 1d",
        "9: backends.local.url: must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE",
        "11: backends.other.type: there is no backend type 'keyclock'; did you mean 'keycloak'?",
        "14: tenants.acme.backend: there is no backend 'locl'; did you mean 'local'?",
        "17: tenants.ops.system: must be true or false",
        "18: tenants.ops.realm: unknown key; choose from backend, groups, read_only, roles, system",
        "19: tenants.ops: is already set in line 15",
        "23: clients.billing.secret: the environment variable UNSET is not set",
        "25: clients.billing.tenants.0: there is no tenant 'acne'; did you mean 'acme'?",
        "26: clients.billing.role: unknown key; did you mean 'roles'?",
        "27: clients.nameless.secret: is required unless the client has a token",
        "27: clients.nameless.tenants: is required",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "backends: is required"),
        (BACKEND.replace("type: ", "type:\u00a0"), "3: holds U+00A0, which only looks like a space"),
        (BACKEND.replace("  local", "\u3000local"), "2: holds U+3000"),
        ("- a", "1: must consist of sections"),
        ("backends:\n\tlocal: x", "2: holds a tab"),
        (f"{BACKEND}---\n{BACKEND}", "5: holds a second document"),
        (f"{BACKEND}# Köln".encode("cp1252"), "4: is not UTF-8"),
        (f"{BACKEND}# \x07", "4: holds a control character"),
        (f"{BACKEND}tenants:\n  a/b:\n    backend: local", "5: tenants.a/b: a tenant's name cannot"),
        (f"{BACKEND}tenants:\n  acme:", "5: tenants.acme: must be a section"),
        (f"{BACKEND}tenants: &a\n  x: *a", "nested more than 16 levels"),
        (f"{BACKEND}tenants: {'[' * 5000}", "nested more than 16 levels"),
        (f"{BACKEND}roles:\n  tenant_admin: yuuvis_manage_settings", "three different names"),
        (with_secret("${file:missing}"), "missing cannot be read: No such file"),
        (with_secret("null"), "7: clients.app.secret: is required"),
        (with_secret("s") + "    token: hunter2", "8: clients.app.token: must be 32 to 1024 random"),
        (
            with_secret("s") + f"    token: {'7' * 32}\n  twin: {{tenants: '*', token: {'7' * 32}}}",
            "'app' and 'twin' have the same token",
        ),
        (f"{BACKEND}server: {{host: a..b}}", "4: server.host: must be an IP address"),
        (f"{BACKEND}    url: sqlite:///u.db?timeout=x", "4: backends.local.url: must be sqlite:///FILE"),
        (f"{BACKEND}clients: {{app: {{secret: hunter,2}}}}", "4: clients.app: has a key without a value"),
        (with_secret("''"), "7: clients.app.secret: must not be empty"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(mistakes, text, expected):
    assert expected in "\n".join(mistakes(text))


@pytest.mark.parametrize(
    "typed",
    [
        "*hunter2",
        "!hunter2",
        "!hunter2!x",
        "'hunter2",
        "@hunter2",
        "hunter2: x",
        "[hunter2]",
        "${hunter2 x}",
        "{a:hunter2}",
    ],
)
def test_a_secret_that_yaml_misreads_is_a_mistake_and_is_not_repeated(mistakes, typed):
    report = "\n".join(mistakes(with_secret(typed)))
    assert "7" in report
    assert "hunter2" not in report


@pytest.mark.parametrize(
    "typed", ["007", "pa$$word", "$HOME", "no", "off", "1e3", "0x1F", "12:30", "2024-01-01"]
)
def test_a_secret_stays_the_text_that_was_typed(load, typed):
    assert secret_of(load(with_secret(typed))) == typed


def test_a_tenants_name_stays_the_text_that_was_typed(load):
    tenants = "tenants:\n  no: &same {backend: local}\n  2024:\n    <<: *same\n    system: yes\n"
    configuration = load(f"{BACKEND}{tenants}clients:\n  app: {{secret: x, tenants: [no, 2024]}}")

    assert {name: t.settings.system for name, t in configuration.tenants.items()} == {
        "no": False,
        "2024": True,
    }
    assert configuration.settings.clients["app"].tenants == ("no", "2024")


def test_references_are_filled_in(load, folder):
    (folder / "secret").write_text(" from a file\r\n", encoding="utf-16", newline="")
    expected = {
        "${SET}": "value",
        "a-${SET}-b": "a-value-b",
        "${UNSET:-default}": "default",
        "${EMPTY:-default}": "default",
        "${file:secret}": " from a file",
        "$${SET}": "${SET}",
    }
    for typed, value in expected.items():
        assert secret_of(load(with_secret(typed), SET="value", EMPTY="")) == value


@given(st.text(min_size=1))
def test_whatever_a_variable_holds_is_taken_as_it_is(load, value):
    assert secret_of(load(with_secret("${SECRET}"), SECRET=value)) == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_loads_however_it_was_saved(load, encoding, line_end):
    text = with_secret("Grüße")
    assert load(text.replace("\n", line_end).encode(encoding)) == load(text)


def test_tenants_that_would_share_users_are_refused(mistakes):
    report = mistakes(
        """\
backends:
  one: {type: keycloak, url: "https://login.example.com", username: a, password: b}
  two: {type: keycloak, url: "https://login.example.com/", username: a, password: b}
  corp: {type: ldap, flavor: openldap, urls: ["ldaps://ldap.example.com"], bind_dn: cn=a, bind_password: b}
tenants:
  acme: {backend: one}
  twin: {backend: two, realm: acme}
  inner: {backend: corp, users_dn: "ou=x, OU=People,dc=example", groups_dn: "ou=g1,dc=example"}
  outer: {backend: corp, users_dn: "ou=people,dc=example", groups_dn: "ou=g2,dc=example"}
  master: {backend: one}
"""
    )
    assert report[:2] == [
        "7: tenants.twin: has the same users as the tenant 'acme'",
        "8: tenants.inner: lies inside the tenant 'outer', which would see its users",
    ]
    assert report[2].startswith("10: tenants.master: ")
