"""Looks into a database without creating, migrating or writing anything. All of it blocks."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic.script import ScriptDirectory
from pydantic import SecretStr

from idgate.backends.diagnosis.findings import Report
from idgate.backends.errors import Unavailable
from idgate.support.database import Schema, sqlite_file

# The driver's own words are never shown: with an unencoded @, it takes part of the password for the host.
_POSTGRESQL_CAUSES = {
    "password|authentication failed": "PostgreSQL refuses the user name or the password.",
    'role ".*" does not exist': "PostgreSQL knows no such user.",
    'database ".*" does not exist': "PostgreSQL has no such database.",
    "permission denied": "PostgreSQL denies the user a right: it needs CONNECT, and its own tables.",
    r"pg_hba\.conf": "PostgreSQL's pg_hba.conf does not let this machine in.",
    "certificate|SSL": "The TLS connection to PostgreSQL failed.",
    "resolve|translate host": "PostgreSQL's host name cannot be resolved.",
    "timeout": "PostgreSQL did not answer in time.",
    "Connection refused": "PostgreSQL cannot be reached: connection refused.",
}
_URL_FIX = "Check that PostgreSQL runs, and each part of url. Percent-encode the password."
_FILE_FIX = "Point url to the right file, or restore it from a backup."


def examine_database(report: Report, url: SecretStr, schema: Schema, timeout: float) -> bool:
    """Return whether its tables are those of this release."""
    file = sqlite_file(url)
    with report.trying("database", _FILE_FIX if file else _URL_FIX, "url"):
        if file and not _examine_file(report, file):
            return False
        with looking_into(url, timeout) as connection:
            is_current = _examine_version(report, connection, schema, str(file or "The PostgreSQL database"))
            if not file:
                _examine_rights(report, connection, must_migrate=not is_current)
            return is_current
    return False


def examine_privacy(report: Report, file: Path, *key: str) -> None:
    if os.name == "posix" and file.stat().st_mode & 0o006:
        message = f"{file} holds secrets, and is open to every user of this machine."
        report.warning(message, f"chmod o-rw {file}", *key)


@contextmanager
def looking_into(url: SecretStr, timeout: float) -> Iterator[sa.Connection]:
    engine = _read_only_engine(url, timeout)
    try:
        with engine.connect() as connection:
            yield connection
    except sa.exc.DBAPIError as error:
        raise Unavailable(_cause(error)) from error
    finally:
        engine.dispose()


def _read_only_engine(url: SecretStr, timeout: float) -> sa.Engine:
    if file := sqlite_file(url):
        # Even to read, SQLite would create a log beside the file and leave it there.
        mode = "mode=ro" if Path(f"{file}-wal").exists() else "immutable=1"
        address = f"{file.absolute().as_uri()}?{mode}"
        return sa.create_engine("sqlite://", creator=lambda: sqlite3.connect(address, timeout, uri=True))
    parsed = sa.make_url(url.get_secret_value())
    limits = {
        "connect_timeout": str(max(2, round(timeout))),
        "options": f"-c statement_timeout={round(timeout * 1000)} {parsed.query.get('options', '')}",
    }
    return sa.create_engine(parsed.update_query_dict(limits), execution_options={"postgresql_readonly": True})


def _cause(error: sa.exc.DBAPIError) -> str:
    if isinstance(error.orig, sqlite3.Error):
        return f"SQLite cannot read the file: {error.orig}."
    causes = (cause for pattern, cause in _POSTGRESQL_CAUSES.items() if re.search(pattern, str(error.orig)))
    return next(causes, f"PostgreSQL failed: {type(error.orig).__name__}.")


def _examine_file(report: Report, file: Path) -> bool:
    """Return whether there is one to look into."""
    fix = "Give it to the user that runs the gateway, and run this as that user."
    if not os.path.isdir(file.parent):  # noqa: PTH112  (the other raises for a folder that is closed)
        report.error(f"There is no folder {file.parent}.", "Create it, or correct url.", "url")
    elif not os.access(file.parent, os.W_OK | os.X_OK):
        report.error(f"This user cannot write to the folder {file.parent}.", fix, "url")
    elif not file.exists():
        report.ok(f"{file} will be created at the first start.")
    elif not (file.is_file() and os.access(file, os.R_OK | os.W_OK)):
        report.error(f"{file} is not a file that this user can read and write.", fix, "url")
    else:
        examine_privacy(report, file, "url")
        return True
    return False


def _examine_version(report: Report, connection: sa.Connection, schema: Schema, name: str) -> bool:
    if not sa.inspect(connection).has_table(schema.version_table):
        report.ok(f"{name} will get its tables at the first start.")
        return False
    version = connection.scalar(
        sa.select(sa.column("version_num")).select_from(sa.table(schema.version_table))
    )
    scripts = ScriptDirectory(schema.migrations, version_locations=[schema.migrations])
    if version == scripts.get_current_head():
        report.ok(f"{name} is up to date.")
        return True
    if version in {script.revision for script in scripts.walk_revisions()}:
        report.note(
            f"{name} is from an earlier release, and the next start migrates it.", "Back it up first."
        )
    else:
        fix = "Run that release, or restore a backup from before it."
        report.error(f"{name} was written by a newer release of idgate.", fix, "url")
    return False


def _examine_rights(report: Report, connection: sa.Connection, *, must_migrate: bool) -> None:
    if connection.scalar(sa.func.pg_is_in_recovery()):
        report.error("The server is a standby, which takes no writes.", "Point url to the primary.", "url")
    elif must_migrate and not connection.scalar(
        sa.func.has_schema_privilege(sa.func.current_schema(), "CREATE")
    ):
        fix = "GRANT USAGE, CREATE ON SCHEMA public to the user in url."
        report.error("The user may not create tables.", fix, "url")
