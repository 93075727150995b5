"""Copies of a SQLite state, made while it is in use and put back while it is not. All of it blocks."""

import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from idgate.backends.errors import Refused
from idgate.gateway.state.database import SCHEMA


class CannotCopy(Refused):
    code = "cannot_copy"


class StateInUse(Refused):
    code = "state_in_use"


def back_up(state: Path, target: Path) -> None:
    """It never replaces a file."""
    with _copy_of(state, target.parent, journal="DELETE") as copy:
        os.link(copy, target)


@contextmanager
def draft_from(backup: Path, state: Path) -> Iterator[Path]:
    """A copy to prepare before it is `put_in_place`."""
    with _copy_of(backup, state.parent, journal="WAL") as copy:
        yield copy


def put_in_place(draft: Path, state: Path) -> Path | None:
    """Return where the former state now is, if there was one."""
    former = state.with_name(f"{state.name}.until-{time.time_ns() // 1_000_000}") if state.exists() else None
    if former:
        _require_unused(state)
        os.link(state, former)
    _hand_over(draft, like=former or state.parent)
    # A log that stayed would be applied to the new file.
    for suffix in ("-wal", "-shm"):
        with suppress(FileNotFoundError):
            log = Path(f"{state}{suffix}")
            log.rename(f"{former}{suffix}") if former else log.unlink()
    draft.replace(state)
    return former


def _hand_over(file: Path, *, like: Path) -> None:
    """Or a restore by root would leave a file that the gateway's user cannot open."""
    if os.name == "posix" and os.geteuid() == 0:
        owner = like.stat()
        os.chown(file, owner.st_uid, owner.st_gid)


def _require_unused(state: Path) -> None:
    try:
        with closing(sqlite3.connect(state, timeout=0)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.DatabaseError as error:
        # Any other error means a damaged file, which is what a restore is for.
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise StateInUse(f"{state} is in use. Stop the gateway first.") from None


@contextmanager
def _copy_of(source: Path, folder: Path, *, journal: str) -> Iterator[Path]:
    if not source.is_file():
        raise CannotCopy(f"There is no file {source}.")
    with tempfile.TemporaryDirectory(dir=folder) as private:
        copy = Path(private, "copy")
        copy.touch(mode=0o600)
        try:
            with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(copy)) as duplicate:
                original.backup(duplicate)
                _require_sound(duplicate, source)
                duplicate.execute(f"PRAGMA journal_mode = {journal}")
        except sqlite3.Error as error:
            raise CannotCopy(f"{source} cannot be copied: {error}.") from None
        yield copy


def _require_sound(copy: sqlite3.Connection, source: Path) -> None:
    if copy.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
        raise CannotCopy(f"{source} is damaged.")
    if not copy.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [SCHEMA.version_table]).fetchone():
        raise CannotCopy(f"{source} is not the state of a gateway.")
