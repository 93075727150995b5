"""`idgate state`: a new signing key, a backup, a restore."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa
from pydantic import SecretStr

from idgate.backends.diagnosis.databases import looking_into
from idgate.backends.diagnosis.findings import counted
from idgate.backends.errors import DirectoryError
from idgate.gateway.cli.output import Status, fail, print_json, say
from idgate.gateway.jobs.model import JobStopped
from idgate.gateway.jobs.store import stop_all
from idgate.gateway.settings.load import load_configuration
from idgate.gateway.settings.mistakes import ConfigurationError
from idgate.gateway.settings.model import StateSettings
from idgate.gateway.state import copies
from idgate.gateway.state.database import SCHEMA, SECONDS_FOR_BULK_WORK
from idgate.gateway.state.keys import rotate_key
from idgate.gateway.state.trail import rows
from idgate.support.database import CommitUnknown, Database, DatabaseDown, sqlite_file, sqlite_url

R = TypeVar("R")


def rotate(config: Path, *, at_once: bool, as_json: bool) -> None:
    key = _change_existing(_state_of(config), partial(rotate_key, at_once=at_once))
    signs_from = f"{datetime.fromtimestamp(key.signs_from, UTC):%Y-%m-%dT%H:%M:%SZ}"
    if as_json:
        print_json({"key": key.id, "signsFrom": signs_from})
    elif at_once:
        say(f"{key.id} is now the only key. Every gateway token ends within a second or two.")
    else:
        say(f"{key.id} is published now, and signs from {signs_from}. No token ends early.")


def back_up(config: Path, target: Path, *, as_json: bool) -> None:
    file = _file_of(_state_of(config), "Use pg_dump.")
    with _explaining(f"{target} cannot be written"):
        copies.back_up(file, target)
    if as_json:
        print_json({"file": str(target)})
    else:
        say(f"Wrote {target}. It holds the signing key, so keep it secret.")


def restore(config: Path, backup: Path, *, as_json: bool) -> None:
    state = _state_of(config)
    file = _file_of(state, "Use pg_restore, and then run idgate state after-restore.")
    with _explaining(f"{file} cannot be replaced"), copies.draft_from(backup, file) as draft:
        stopped = _change(sqlite_url(draft), state.timeout, _forget_the_past)
        former = copies.put_in_place(draft, file)
    _report_restore(stopped, former, as_json)


def after_restore(config: Path, *, as_json: bool) -> None:
    _report_restore(_change_existing(_state_of(config), _forget_the_past), None, as_json)


def _forget_the_past(connection: sa.Connection) -> list[int]:
    """Tokens revoked since the backup would work again, and its jobs would undo newer writes."""
    rows.note_restore(connection)
    rotate_key(connection, at_once=True)
    return stop_all(connection, JobStopped("The state was restored. The row may have been applied before."))


def _report_restore(stopped: list[int], former: Path | None, as_json: bool) -> None:
    if as_json:
        print_json({"stoppedJobs": stopped} | ({"formerState": str(former)} if former else {}))
    else:
        say(
            f"The state is ready. It has a new signing key. Stopped {counted(len(stopped), 'job')}.",
            *([f"The state that it replaces is in {former}."] if former else []),
        )


def _state_of(config: Path) -> StateSettings:
    try:
        return load_configuration(config).settings.state
    except ConfigurationError as error:
        fail(str(error), "bad_configuration")


def _file_of(state: StateSettings, otherwise: str) -> Path:
    return sqlite_file(state.url) or fail(f"The state is in PostgreSQL. {otherwise}", "not_sqlite")


def _change_existing(state: StateSettings, work: Callable[[sa.Connection], R]) -> R:
    # With the wrong configuration, a new state would make it look as if a leaked key were gone.
    if not _exists(state):
        fail("There is no state at state.url. The gateway creates it at its first start.", "no_state")
    return _change(state.url, state.timeout, work)


def _exists(state: StateSettings) -> bool:
    with _explaining("The state cannot be read"):
        if (file := sqlite_file(state.url)) and not file.exists():
            return False
        with looking_into(state.url, state.timeout) as connection:
            return sa.inspect(connection).has_table(SCHEMA.version_table)


def _change(url: SecretStr, timeout: float, work: Callable[[sa.Connection], R]) -> R:
    async def change(database: Database) -> R:
        try:
            return await database.write(work, SECONDS_FOR_BULK_WORK)
        finally:
            await database.close()

    try:
        return asyncio.run(change(Database(url, SCHEMA, timeout=timeout)))
    except DatabaseDown as error:
        status = Status.UNKNOWN if isinstance(error, CommitUnknown) else Status.NOTHING_DONE
        fail(str(error), "state_unavailable", status)


@contextmanager
def _explaining(what_failed: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fail(f"{what_failed}: {error.strerror}.", "cannot_write")
    except DirectoryError as error:
        fail(str(error), error.code)
