"""`idgate doctor` on what is no one backend's: connections, certificates, databases, deadlines."""

import socket
import sqlite3
import ssl
import threading
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta

import psycopg
import pytest
import trustme

from tests.commands.running import Diagnosis, diagnose, idgate
from tests.servers.process import free_port

LOCAL = {"local": {"type": "embedded"}}


def keycloak_at(url, **keys):
    return {"type": "keycloak", "url": url, "username": "admin", "password": "secret", **keys}


def test_a_healthy_setup_raises_no_alarm(site, tmp_path):
    diagnosis = diagnose(tmp_path, site.new_tenant(), "--strict")
    diagnosis.outcome.expect(0)
    assert {subject["status"] for subject in diagnosis.subjects.values()} == {"ok"}
    assert [file.name for file in tmp_path.iterdir()] == ["idgate.yaml"]


@contextmanager
def showing(certificate):
    """A server that only shakes hands."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(context)

    def serve():
        with suppress(OSError):
            while True:
                plain = listener.accept()[0]
                with suppress(OSError), plain:
                    context.wrap_socket(plain, server_side=True).close()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"https://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(
    ("name", "days", "trusted", "severity", "words"),
    [
        ("127.0.0.1", (-300, 65), True, "ok", "is valid until"),
        ("127.0.0.1", (-1, 5), True, "ok", "is valid until"),
        ("127.0.0.1", (-300, 10), True, "warning", "expires soon"),
        ("127.0.0.1", (-300, -1), True, "error", "expired on"),
        ("127.0.0.1", (1, 300), True, "error", "is not valid before"),
        ("login.example.com", (-1, 300), True, "error", "for another name: it has login.example.com"),
        ("127.0.0.1", (-1, 300), False, "error", "is not trusted. Its issuer is OU=Testing CA"),
    ],
)
def test_a_certificates_fault_is_named(tmp_path, name, days, trusted, severity, words):
    authority = trustme.CA()
    (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    start, end = (datetime.now(UTC) + timedelta(days=each) for each in days)
    with showing(authority.issue_cert(name, not_before=start, not_after=end)) as url:
        findings = Diagnosis(tmp_path, {"kc": keycloak_at(url, ca_file="ca.pem")}).subjects["kc"]["findings"]

    [finding] = [each for each in findings if each["check"] == "certificate"]
    assert (finding["severity"], words in finding["message"]) == (severity, True)
    assert any(each["check"] == "login" for each in findings) == (severity != "error")


@pytest.mark.slow
def test_a_backend_that_hangs_or_is_down_spoils_no_other(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        backends = {"hangs": keycloak_at(url, timeout="1h"), "slow": keycloak_at(url, timeout="50ms")}
        backends |= {"down": keycloak_at(f"http://127.0.0.1:{free_port()}"), **LOCAL}
        tenants = {"acme": {"backend": "down"}, "ops": {"backend": "local"}}
        diagnosis = Diagnosis(tmp_path, backends, tenants, "--timeout", 2)

    diagnosis.outcome.expect(1)
    assert diagnosis.alarms("hangs") == [("error", "login", None)]
    assert "did not end within 2 s" in diagnosis.advice("hangs")
    assert "did not answer within 0.05 s" in diagnosis.advice("slow")
    assert diagnosis.alarms("down") == [("error", "connection", "backends.down.url")]
    assert [diagnosis.subjects[name]["status"] for name in tenants] == ["skipped", "ok"]


@pytest.fixture
def database(tmp_path):
    idgate("init", "-c", tmp_path / "first.yaml").expect(0)
    return tmp_path / "users.db"


def execute(file, statement):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)


def test_a_database_of_another_release_is_named_and_not_migrated(tmp_path, database):
    for version, severity, words in [
        ("0001", "note", "an earlier release"),
        ("9999", "error", "a newer release"),
    ]:
        execute(database, f"update directory_version set version_num = '{version}'")
        before = database.read_bytes()
        assert words in Diagnosis(tmp_path, LOCAL).said("local", severity)
        assert database.read_bytes() == before


def test_a_file_that_is_open_damaged_or_homeless_is_named(tmp_path, database):
    database.chmod(0o644)
    (tmp_path / "odd.db").write_text("not a database, but long enough to be looked into")
    (tmp_path / "odd.db").chmod(0o600)
    backends = LOCAL | {"odd": {"type": "embedded", "url": "sqlite:///odd.db"}}
    diagnosis = Diagnosis(tmp_path, backends, state={"url": "sqlite:///nowhere/state.db"})

    assert f"chmod o-rw {database}" in diagnosis.said("local", "warning")
    assert "file is not a database" in diagnosis.said("odd", "error")
    assert diagnosis.alarms("state") == [("error", "database", "state.url")]
    assert f"There is no folder {tmp_path}/nowhere" in diagnosis.advice("state")


def test_a_warning_fails_only_when_strict(tmp_path, database):
    execute(database, "insert into directory_tenants values ('initech', 1, 1, '', '')")
    clients = {"billing": {"secret": "s", "tenants": ["initech", "intech"]}}
    diagnosis = Diagnosis(tmp_path, LOCAL, clients=clients, server={"host": "0.0.0.0"})

    assert diagnosis.subjects["initech"]["status"] == "ok"
    assert diagnosis.alarms("routing") == [("warning", "clients", "clients.billing.tenants.1")]
    assert "Did you mean initech?" in diagnosis.advice("routing")
    assert "Set public_url" in diagnosis.advice("server")
    diagnosis.outcome.expect(0)
    idgate("doctor", "-c", diagnosis.file, "--strict").expect(1)


def test_slips_that_would_keep_the_gateway_from_its_work_are_named(tmp_path):
    expired = trustme.CA().issue_cert("127.0.0.1", not_after=datetime.now(UTC) - timedelta(days=1))
    expired.private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    server = {"host": "192.0.2.1", "tls": {"cert_file": "own.pem", "key_file": "own.pem"}}
    roles = ["YUUVIS_TENANT_ADMIN", "YUUVIS_DEFAULT", "YUUVIS_SYSTEM_INTEGRATER"]
    clients = {"tool": {"secret": "s", "tenants": "*", "roles": roles}}
    backends = {"local": {"type": "embedded", "url": "sqlite:///user.db"}}
    diagnosis = Diagnosis(tmp_path, backends, {"ops": {"backend": "local"}}, server=server, clients=clients)

    assert diagnosis.alarms("server") == [
        ("error", "address", "server.host"),
        ("error", "certificate", "server.tls.cert_file"),
    ]
    assert diagnosis.alarms("routing") == [("warning", "clients", "clients.tool.roles.2")]
    assert "check its backend's url" in diagnosis.said("ops", "note")


def test_a_name_on_two_backends_is_an_error(tmp_path, database):
    execute(database, "insert into directory_tenants values ('twin', 1, 1, '', '')")
    (tmp_path / "copy.db").touch(0o600)
    (tmp_path / "copy.db").write_bytes(database.read_bytes())
    diagnosis = Diagnosis(tmp_path, LOCAL | {"copy": {"type": "embedded", "url": "sqlite:///copy.db"}})
    assert "The name twin is on copy, local, so it is not served." in diagnosis.said("routing", "error")


def test_postgresql_is_looked_into_and_gets_no_table(tmp_path, postgresql):
    url, closed = postgresql.new_database(), postgresql.new_database()
    with psycopg.connect(closed.replace("gateway@", "idgate@")) as connection:
        connection.execute("revoke create on schema public from gateway")
    faults = {
        f"{url}x": "no such database",
        url.replace("gateway@", "nobody:hunter2@"): "no such user",
        url.replace(str(postgresql.port), str(free_port())): "connection refused",
        closed: "may not create tables",
    }
    backends = {words: {"type": "embedded", "url": each} for each, words in faults.items()}
    diagnosis = Diagnosis(tmp_path, backends, state={"url": url})

    for words in backends:
        assert words in diagnosis.said(words, "error")
    assert "hunter2" not in diagnosis.outcome.out
    assert "will get its tables" in diagnosis.said("state", "ok")
    with psycopg.connect(url) as connection:
        assert connection.execute("select from pg_tables where schemaname = 'public'").fetchall() == []
