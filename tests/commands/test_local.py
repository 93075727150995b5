"""`init`, `check`, `schema` and the help."""

import os
import pty
import stat
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest
import typer
import yaml
from jsonschema import Draft7Validator

from idgate.gateway.cli.main import app
from tests.commands.running import idgate
from tests.commands.test_first_steps import uncommented
from tests.servers.gateway import IDGATE
from tests.servers.site import PASSWORD

EXAMPLES = Path(__file__).parents[2] / "config"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_init_leaves_private_files_that_pass_check_and_doctor(tmp_path):
    file = tmp_path / "new folder" / "idgate.yaml"
    said = idgate("init", "-c", file, "--operator", "root", IDGATE_PASSWORD=PASSWORD).expect(0).out

    assert PASSWORD not in said
    assert f"idgate doctor --config '{file}'" in said
    assert "--user ops/root" in said
    modes = {each.name: stat.S_IMODE(each.stat().st_mode) for each in file.parent.iterdir()}
    assert modes == {"idgate.yaml": 0o600, "users.db": 0o600}
    before = contents(file.parent)
    assert PASSWORD.encode() not in b"".join(before.values())
    assert idgate("check", "-c", file).expect(0).out.endswith("1 backend, 1 tenant, 0 clients.\n")
    assert "users: 1 user." in idgate("doctor", "-c", file, "--strict", "-v").expect(0).out
    assert contents(file.parent) == before

    file.write_text(uncommented(file.read_text()))
    secrets = dict.fromkeys(("KEYCLOAK_PASSWORD", "LDAP_PASSWORD", "BILLING_SECRET"), "x")
    checked = idgate("check", "-c", file, "--json", **secrets).expect(0).json
    assert (checked["backends"], checked["tenants"]) == (
        ["local", "keycloak", "ldap"],
        ["ops", "acme", "globex"],
    )


@pytest.mark.parametrize("name", ["idgate.yaml", "users.db", "state.db"])
def test_init_overwrites_nothing(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert (
        idgate("init", "-c", tmp_path / "idgate.yaml", "--json").expect(2).json["error"]["code"]
        == "file_exists"
    )
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize(("operator", "password"), [(" ann", PASSWORD), ("ann", "two\nlines")])
def test_init_leaves_nothing_behind_if_the_operator_is_refused(tmp_path, operator, password):
    outcome = idgate("init", "-c", tmp_path / "idgate.yaml", "--operator", operator, IDGATE_PASSWORD=password)
    assert "The operator cannot be created" in outcome.expect(2).err
    assert contents(tmp_path) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("again", "status"), [(PASSWORD, 0), ("a slip", 2)])
def test_at_a_terminal_init_asks_twice_and_shows_no_password(tmp_path, again, status):
    keyboard, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen([IDGATE, "init"], cwd=tmp_path, start_new_session=True, **streams) as process:
        os.close(terminal)
        screen = b""
        for question, typed in ((b"generates one):", PASSWORD), (b"Once more:", again), (b"\n", None)):
            while question not in screen:
                screen += os.read(keyboard, 1000)
            if typed:
                # What is typed before the echo goes off is thrown away.
                while termios.tcgetattr(keyboard)[3] & termios.ECHO and process.poll() is None:
                    time.sleep(0.01)
                os.write(keyboard, f"{typed}\n".encode())
        assert process.wait(60) == status
    screen += os.read(keyboard, 10_000)
    os.close(keyboard)
    assert PASSWORD.encode() not in screen
    assert b"shown only now" not in screen
    assert (tmp_path / "users.db").exists() == (status == 0)


@pytest.mark.parametrize("command", ["check", "doctor"])
def test_every_mistake_is_named_at_once(tmp_path, command):
    file = tmp_path / "idgate.yaml"
    file.write_text('server:\n  prot: 1\nbackends:\n  a: {type: embeded}\n"\\e[2J": 1\n')

    mistakes = idgate(command, "-c", file, "--json").expect(2).json["mistakes"]
    assert mistakes[:2] == [
        {"line": 2, "key": "server.prot", "message": "unknown key; did you mean 'port'?"},
        {
            "line": 4,
            "key": "backends.a.type",
            "message": "there is no backend type 'embeded'; did you mean 'embedded'?",
        },
    ]
    lines = idgate(command, "-c", file).expect(2).out.splitlines()
    assert lines[2].startswith(f"{file}:5: \\x1b[2J: unknown key")
    assert lines[3] == "3 mistakes."
    assert "idgate init" in idgate(command, "-c", tmp_path / "none.yaml").expect(2).out


@pytest.fixture(scope="module")
def schema():
    printed = idgate("schema").expect(0).json
    Draft7Validator.check_schema(printed)
    return Draft7Validator(printed)


def test_the_schema_accepts_the_examples(schema):
    starter = (EXAMPLES.parent / "src/idgate/gateway/cli/starter.yaml").read_text()
    for text in (starter, uncommented(starter), *(file.read_text() for file in EXAMPLES.glob("*.yaml"))):
        schema.validate(yaml.safe_load(text))


LDAP = "type: ldap, urls: ['ldaps://a'], bind_dn: cn=a, bind_password: 007"


@pytest.mark.parametrize(
    ("sections", "is_valid"),
    [
        ("server: {port: '${PORT}', workers: '2', public_url: }", True),
        ("cache: {ttl: 500ms, stale_if_error: '${STALE:-1m}'}", True),
        ("log:", True),
        ("tenants: {t: {backend: b, system: '${YES}', read_only: 'yes', roles: [2024]}}", True),
        ("clients: {c: {secret: 007, tenants: '*'}}", True),
        (f"backends: {{b: {{{LDAP}, attributes: {{username: cn}}, scan_timeout: 1m}}}}", True),
        (f"clients: {{c: {{token: {'x' * 32}, tenants: '*'}}}}", True),
        ("server: {tls: {cert_file: a.pem}}", False),
        ("serve: {}", False),
        ("server: {prot: 1}", False),
        ("server: {port: 70000}", False),
        ("server: {port: http}", False),
        ("cache: {ttl: 30}", False),
        ("log: {level: loud}", False),
        ("tenants: {t: {backend: b, relm: a}}", False),
        ("tenants: {t: {backend: b, realm: a, users_dn: o=a}}", False),
        ("clients: {c: {secret: s, tenants: acme}}", False),
        ("clients: {c: {secret: , tenants: '*'}}", False),
        ("backends: {}", False),
        ("backends: {b: {type: embeded}}", False),
        ("backends: {b: {type: embedded, discover: true}}", False),
        ("backends: {b: {type: keycloak, username: a, password: b}}", False),
        (f"backends: {{b: {{{LDAP}, attributes: {{usrname: cn}}}}}}", False),
    ],
)
def test_the_schema_and_check_agree(schema, tmp_path, sections, is_valid):
    text = sections if sections.startswith("backends") else f"{sections}\nbackends: {{b: {{type: embedded}}}}"
    (tmp_path / "idgate.yaml").write_text(text)
    checked = idgate("check", "-c", tmp_path / "idgate.yaml", "--json", PORT="1", YES="true").json
    assert (schema.is_valid(yaml.safe_load(text)), checked["ok"]) == (is_valid, is_valid)


def commands(group, path=()):
    for name, command in group.commands.items():
        yield from commands(command, (*path, name)) if hasattr(command, "commands") else [(*path, name)]


def test_the_help_of_every_command_has_an_example():
    for path in commands(typer.main.get_command(app)):
        assert f"idgate {' '.join(path)}" in idgate(*path, "--help").expect(0).out.partition("Example")[2]


def test_the_help_imports_nothing_heavy():
    script = "import sys, idgate.gateway.cli.main; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert {"aiohttp", "httpx", "pydantic", "sqlalchemy"}.isdisjoint(imported.stdout.split())
