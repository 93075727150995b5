"""A job, its rows, and what becomes of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from idgate.backends.errors import Conflict, DirectoryError, NotFound, Rejected
from idgate.gateway.accounts.edit import UserEdit

MAX_ROWS = 50_000
MAX_BYTES = 32 * 2**20

Section = Literal["added", "modified", "deleted"]
"""The first two both mean "create or update"."""
Outcome = Literal["created", "updated", "unchanged", "deleted", "failed"]


class Phase(IntEnum):
    """A phase begins when the one before has no row left."""

    DELETIONS = 0
    """First, because they free addresses."""
    USERS = 1
    MANAGERS = 2
    """For rows whose manager did not exist yet."""
    CALLER = 3
    """Last, because this row may take away the rights that the job runs on."""


@dataclass(frozen=True)
class Row:
    section: Section
    line: int
    username: str
    content: UserEdit | DirectoryError | None
    """An error for a row that could not be read. None for a deletion."""
    echo: str = "{}"
    """JSON without a password, for a report that repeats the row."""


@dataclass(frozen=True)
class Result:
    outcome: Outcome
    user_id: str | None = None
    code: str | None = None
    detail: str | None = None

    @classmethod
    def of(cls, error: DirectoryError, user_id: str | None = None) -> "Result":
        return cls("failed", user_id, error.code, str(error))


@dataclass(frozen=True)
class PendingRow:
    position: int
    username: str
    phase: Phase
    edit: UserEdit | None
    """Without its password. None for a deletion."""
    sealed_password: str | None
    manager_in_job: bool
    begun: Outcome | None
    """What an earlier try set out to do, and may have done."""


@dataclass(frozen=True)
class FinishedRow:
    position: int
    section: Section
    line: int
    username: str
    echo: str
    result: Result


@dataclass(frozen=True)
class Job:
    id: int
    caller: str
    identity: dict[str, Any]
    """What it takes to find the caller again."""
    tenant: str
    homes: list[str]
    rehearsal: bool
    created_ms: int
    finished_ms: int | None = None
    delay: str | None = None
    """Why it is waiting, if it is."""


@dataclass(frozen=True)
class Progress:
    total: int
    outcomes: Mapping[Outcome, int]


class JobRunning(Conflict):
    code = "job_running"

    def __init__(self, job_id: int) -> None:
        super().__init__(
            f"The caller's job {job_id} is still running. Send the next one when it has finished."
        )


class JobNotFound(NotFound):
    code = "job_not_found"

    def __init__(self) -> None:
        super().__init__("The caller has no such job in this tenant. Finished jobs expire.")


class JobStopped(Conflict):
    code = "job_stopped"


class TooManyRows(Rejected):
    code = "too_many_users"

    def __init__(self) -> None:
        super().__init__(f"A job takes at most {MAX_ROWS} users. Split it. Nothing was changed.")
