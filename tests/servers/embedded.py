"""Databases for the embedded backend and the gateway's state: SQLite files and a real PostgreSQL."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from tests.servers.packages import find_program, require
from tests.servers.process import ServerProcess, free_port
from tests.servers.site import GROUPS, ROLES, Placement, fresh_name, running


class Databases:
    def __init__(self, url):
        self.url = url

    def new_tenant(self):
        """All tenants share one database, so that a query that forgets its tenant shows."""
        tenant = {"roles": list(ROLES), "groups": {name: list(roles) for name, roles in GROUPS.items()}}
        return Placement(fresh_name(), {"type": "embedded", "url": self.url}, tenant)


def _find_initdb():
    return find_program("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)


class PostgreSQL(Databases):
    def __init__(self):
        self.port = free_port()

    def start(self):
        self._programs = Path(require(_find_initdb, "postgresql")).resolve().parent
        # PostgreSQL refuses to run as root, and pytest's own folders are closed to other users.
        self._folder = Path(tempfile.mkdtemp(prefix="idgate-postgresql-"))
        self._options = {"cwd": self._folder}
        if os.geteuid() == 0:
            shutil.chown(self._folder, "nobody")
            self._options["user"] = "nobody"
        # A language's collation, as in production, orders names differently from code points.
        settings = ["-U", "idgate", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        settings += ["--locale-provider=icu", "--icu-locale=en-US"]
        initdb = [self._programs / "initdb", "-D", "data", *settings]
        subprocess.run(initdb, check=True, stdout=subprocess.PIPE, **self._options)
        self.resume()
        self._administer("create role gateway login")
        self.url = self.new_database()

    def resume(self):
        settings = ["-h", "127.0.0.1", "-p", self.port, "-k", "", "-F"]
        command = [self._programs / "postgres", "-D", "data", *settings]
        self._server = ServerProcess(command, self._folder / "log", **self._options)
        self._server.wait_until(self._answers)

    def halt(self):
        self._server.stop(signal.SIGINT)

    @contextlib.contextmanager
    def frozen(self):
        """Each of its processes is in a group of its own."""
        parent = self._server.process.pid
        os.kill(parent, signal.SIGSTOP)
        children = [
            int(child) for child in Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
        ]
        try:
            for child in children:
                os.kill(child, signal.SIGSTOP)
            yield
        finally:
            for pid in (*children, parent):
                os.kill(pid, signal.SIGCONT)

    def stop(self):
        self.halt()
        shutil.rmtree(self._folder)

    def new_database(self):
        """The account in its URL has only the rights that docs/embedded.md lists."""
        name = fresh_name()
        self._administer(f"create database {name}")
        self._administer(
            f"revoke all on database {name} from public; grant connect on database {name} to gateway"
        )
        self._administer(
            "revoke all on schema public from public; grant usage, create on schema public to gateway", name
        )
        return f"postgresql://gateway@127.0.0.1:{self.port}/{name}"

    def copy_of(self, url):
        """Through pg_dump and pg_restore."""
        dump = subprocess.check_output([self._programs / "pg_dump", "--format=custom", url])
        restore = [
            self._programs / "pg_restore",
            "--no-owner",
            "--no-acl",
            "--dbname",
            copy := self.new_database(),
        ]
        subprocess.run(restore, input=dump, check=True)
        return copy

    def _administer(self, statement, database="postgres"):
        with psycopg.connect(
            f"postgresql://idgate@127.0.0.1:{self.port}/{database}", autocommit=True
        ) as connection:
            connection.execute(statement)

    def _answers(self):
        try:
            self._administer("select 1")
        except psycopg.OperationalError:
            return False
        return True


@pytest.fixture
def sqlite(tmp_path):
    return Databases(f"sqlite:///{tmp_path}/users.db")


@pytest.fixture(scope="session")
def postgresql():
    with running(PostgreSQL()) as server:
        yield server
