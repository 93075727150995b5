"""A SQLite or PostgreSQL database, migrated on first use and used off the event loop."""

import asyncio
import os
import sqlite3
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from pydantic import AfterValidator, SecretStr, ValidationInfo

from idgate.support.settings import beside_configuration

R = TypeVar("R")

_READERS, _WRITERS = 8, 4
_TIME_LIMITS = ("statement_timeout", "idle_in_transaction_session_timeout")
_SECONDS_FOR_MIGRATIONS = 300
_MIGRATION_LOCK_ID = 0x1D6A7E
# Alembic keeps the migration under way in module globals.
_one_migration_at_a_time = threading.Lock()


def _database_url(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    try:
        url = sa.make_url(secret.get_secret_value())
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.drivername in ("postgresql", "postgres", "postgresql+psycopg"):
        url = url.set(drivername="postgresql+psycopg")
    elif (
        url.drivername == "sqlite"
        and url.database
        and url.database != ":memory:"
        and not (url.host or url.query)
    ):
        url = url.set(database=str(beside_configuration(url.database, info)))
    else:
        raise ValueError("must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE")
    return SecretStr(url.render_as_string(hide_password=False))


DatabaseUrl = Annotated[SecretStr, AfterValidator(_database_url)]


def sqlite_file(url: SecretStr) -> Path | None:
    parsed = sa.make_url(url.get_secret_value())
    return Path(parsed.database) if parsed.drivername == "sqlite" and parsed.database else None


def sqlite_url(file: Path) -> SecretStr:
    return SecretStr(sa.URL.create("sqlite", database=str(file)).render_as_string())


class DatabaseDown(Exception):
    """The database cannot be used now. The message holds no address and no stored value."""


class CommitUnknown(DatabaseDown):
    """The failure came while committing, so the transaction may have been applied."""


@dataclass(frozen=True)
class Schema:
    """Each has its own version table, so that two can share a database."""

    migrations: Path
    version_table: str


class Database:
    def __init__(self, url: SecretStr, schema: Schema, *, timeout: float) -> None:
        self._engine = _create_engine(sa.make_url(url.get_secret_value()), timeout)
        self._schema = schema
        self._migrated = False
        self._timeout = timeout
        # Apart, so that writes which wait for a lock hold up no read. SQLite takes one write at a time.
        self._readers = ThreadPoolExecutor(_READERS, "database-read")
        self._checker = ThreadPoolExecutor(1, "database-check")
        self._writers = ThreadPoolExecutor(
            1 if self._engine.dialect.name == "sqlite" else _WRITERS, "database-write"
        )

    async def read(self, work: Callable[[sa.Connection], R], patience: float = 0) -> R:
        """Run `work` on one snapshot of the data. `patience` is extra time for work that is large."""
        return await self._run(self._readers, work, patience, writing=False)

    async def write(self, work: Callable[[sa.Connection], R], patience: float = 0) -> R:
        """Run `work` in a transaction, which is durable on return and rolled back if it raises."""
        return await self._run(self._writers, work, patience, writing=True)

    async def ping(self) -> None:
        await self._run(self._checker, lambda connection: connection.scalar(sa.select(1)), 0, writing=False)

    async def close(self) -> None:
        for release in (
            self._readers.shutdown,
            self._writers.shutdown,
            self._checker.shutdown,
            self._engine.dispose,
        ):
            await asyncio.to_thread(release)

    async def _run(
        self,
        threads: ThreadPoolExecutor,
        work: Callable[[sa.Connection], R],
        patience: float,
        *,
        writing: bool,
    ) -> R:
        deadline = time.monotonic() + self._timeout

        def unless_too_late() -> R:
            if time.monotonic() > deadline:
                raise DatabaseDown(f"The database was busy for more than {self._timeout:g} s.")
            return self._transact(work, writing, patience)

        # A server that is frozen enforces none of its own limits. This allows for waiting and running.
        seconds = 2 * self._timeout + 1 + (patience if self._migrated else _SECONDS_FOR_MIGRATIONS)
        try:
            async with asyncio.timeout(seconds):
                return await asyncio.get_running_loop().run_in_executor(threads, unless_too_late)
        except TimeoutError:
            raise (CommitUnknown if writing else DatabaseDown)(
                "The database did not answer in time."
            ) from None

    def _transact(self, work: Callable[[sa.Connection], R], writing: bool, patience: float) -> R:
        failure = DatabaseDown
        try:
            self._migrate_once()
            with self._engine.connect() as connection:
                _begin(connection, writing=writing)
                _allow(connection, patience)
                result = work(connection)
                if writing:
                    failure = CommitUnknown
                    connection.commit()
                return result
        except sa.exc.IntegrityError:
            raise
        except sa.exc.DBAPIError as error:
            raise failure(_describe(error)) from error
        except OSError as error:
            file = Path(self._engine.url.database or "").name
            raise failure(
                f"The database file {file} cannot be created in its folder: {error.strerror}."
            ) from error

    def _migrate_once(self) -> None:
        if self._migrated:
            return
        if self._engine.dialect.name == "sqlite":
            _create_private_file(Path(str(self._engine.url.database)))
        with self._engine.connect() as connection, _one_migration_at_a_time:
            _begin(connection, writing=True)
            _allow(connection, _SECONDS_FOR_MIGRATIONS)  # also for waiting until another replica's is done
            lock_for_transaction(connection, _MIGRATION_LOCK_ID)
            config = Config(attributes={"connection": connection, "table": self._schema.version_table})
            config.set_main_option("script_location", "idgate.support:alembic")
            config.set_main_option("path_separator", "newline")
            config.set_main_option("version_locations", str(self._schema.migrations).replace("%", "%%"))
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise DatabaseDown("The database was written by a newer release of idgate.") from error
            connection.commit()
        self._migrated = True


def lock_for_transaction(connection: sa.Connection, lock_id: int) -> None:
    """Wait for other processes' writes that take the same lock. On SQLite every write does."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.literal(lock_id, sa.BigInteger))))


def _create_engine(url: sa.URL, timeout: float) -> sa.Engine:
    if url.drivername == "sqlite":
        engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": timeout})
        sa.event.listen(engine, "connect", _prepare_sqlite)
        return engine
    milliseconds = round(timeout * 1000)
    limits = {
        "connect_timeout": str(max(2, round(timeout))),
        "tcp_user_timeout": str(milliseconds),
    }
    # The second frees the locks of a process that has frozen or vanished inside a transaction.
    options = (
        " ".join(f"-c {name}={milliseconds}" for name in _TIME_LIMITS) + f" {url.query.get('options', '')}"
    )
    return sa.create_engine(
        url.set(query={**limits, **url.query, "options": options}), hide_parameters=True, pool_pre_ping=True
    )


def _create_private_file(path: Path) -> None:
    """It holds password hashes or signing keys, so it is for its owner alone."""
    # Closing any descriptor of a database drops SQLite's locks on it, so an existing file is never opened.
    if path.exists():
        return
    # Made under another name, so that a process which starts at the same time finds it whole or not at all.
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft, suppress(FileExistsError):
        with closing(sqlite3.connect(draft.name)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
        with _one_migration_at_a_time:
            os.link(draft.name, path)
            draft.close()


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # `_begin` starts transactions, so that they cover reads and DDL
    for pragma in ("synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin(connection: sa.Connection, *, writing: bool) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
    elif not writing:
        connection.execution_options(isolation_level="REPEATABLE READ")


def _allow(connection: sa.Connection, seconds: float) -> None:
    for name in _TIME_LIMITS if seconds and connection.dialect.name == "postgresql" else ():
        connection.exec_driver_sql(f"SET LOCAL {name} = {round(seconds * 1000)}")


def _describe(error: sa.exc.DBAPIError) -> str:
    if isinstance(error.orig, sqlite3.Error):
        return f"SQLite failed: {error.orig}."
    if getattr(error.orig, "sqlstate", None):
        return f"PostgreSQL failed: {type(error.orig).__name__}."
    return "PostgreSQL cannot be reached, or refuses the login or the database name."
