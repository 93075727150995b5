"""The `idgate` command: starting, logging and stopping."""

import asyncio
import os
import signal
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest
from yarl import URL

from idgate import __version__
from tests.callers import Caller, configuration
from tests.e2e.demo import check_demo
from tests.servers.gateway import IDGATE, GatewayProcess
from tests.servers.process import accepts_connections
from tests.servers.site import running


def idgate(*arguments, **environment):
    return subprocess.run(
        [IDGATE, *arguments], capture_output=True, text=True, env=os.environ | environment, timeout=60
    )


@pytest.fixture
def gateway(tmp_path, sqlite):
    with running(GatewayProcess(tmp_path, configuration({"acme": sqlite.new_tenant()}))) as gateway:
        yield gateway


def test_version():
    assert idgate("--version").stdout == f"idgate {__version__}\n"


def test_the_demo_prints_commands_that_work(tmp_path):
    check_demo(IDGATE, tmp_path)


def test_a_bad_configuration_is_explained_with_status_2(tmp_path):
    (tmp_path / "idgate.yaml").write_text("backend: {}\n")
    result = idgate("serve", IDGATE_CONFIG=str(tmp_path / "idgate.yaml"))

    assert result.returncode == 2
    assert f"{tmp_path}/idgate.yaml:1: backend: unknown key; did you mean 'backends'?" in result.stderr


def test_a_port_in_use_is_explained_with_status_1():
    with socket.create_server(("127.0.0.1", 0)) as occupant:
        port = occupant.getsockname()[1]
        result = idgate("demo", "--port", str(port))
    assert (result.returncode, result.stderr) == (
        1,
        f"idgate: cannot listen on 127.0.0.1, port {port}: Address already in use\n",
    )


async def test_sigterm_lets_a_write_finish_and_the_log_tells_of_it(gateway, session, tmp_path):
    acme = await Caller(session, gateway.url, tenant="acme").as_client()
    port = URL(gateway.url).port

    async def body_that_ends_after_the_signal():
        yield b'{"username":'
        gateway.process.send(signal.SIGTERM)
        await asyncio.to_thread(gateway.process.wait_until, lambda: not accepts_connections(port))
        yield b'"ann"}'

    options = {
        "data": body_that_ends_after_the_signal(),
        "headers": {"X-Request-ID": "last-write"},
        "expect100": True,
    }
    (await acme.fetch("POST", "/api/admin/users?password=hunter2", **options)).expect(201)
    assert await asyncio.to_thread(gateway.process.process.wait, 30) == 0
    with closing(sqlite3.connect(tmp_path / "users.db")) as database:
        assert database.execute("select username from directory_users").fetchall() == [("ann",)]

    logged, stopped = gateway.events()[-2:]
    expected = {"request_id": "last-write", "status": 201, "client": "automation", "tenant": "acme"}
    assert logged.items() >= expected.items()
    assert stopped["event"] == "stopped"
    assert "hunter2" not in gateway.process.output()


def test_sighup_reloads(gateway):
    gateway.process.send(signal.SIGHUP)
    assert gateway.wait_for("reloaded")["tenants"] == 1
