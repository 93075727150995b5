"""What `GET /manage/status` answers. Times are ISO 8601 in UTC, all of one length, so they sort as text."""

from typing import NotRequired

from typing_extensions import TypedDict

from idgate.gateway.routing.health import Status


class Health(TypedDict):
    """Of the worker that fares worst. `checkMs` is how long its latest check took."""

    status: Status
    since: str
    checkMs: float
    cause: NotRequired[str]


class Failure(TypedDict):
    time: str
    tenant: str
    cause: str


class Calls(TypedDict):
    """`failed` includes those that were not sent. The times are estimates, of answered calls."""

    total: int
    failed: int
    medianMs: NotRequired[float]
    p95Ms: NotRequired[float]
    lastFailure: NotRequired[Failure]


class CacheReads(TypedDict):
    hit: int
    miss: int
    stale: int
    error: int


class Fill(TypedDict):
    """Of a backend that takes new tenants. `automatic`: also those that name no backend."""

    used: int
    max: NotRequired[int]
    automatic: bool


class Resident(TypedDict):
    """A flag is left out unless it is true. Only discovery tells whether a tenant is disabled."""

    name: str
    system: NotRequired[bool]
    readOnly: NotRequired[bool]
    disabled: NotRequired[bool]


class BackendStatus(TypedDict):
    name: str
    type: str
    health: Health
    waiting: int
    calls: Calls
    cache: CacheReads
    fill: NotRequired[Fill]
    tenants: list[Resident]


class LastReload(TypedDict):
    """With `mistakes` it changed nothing. `atStart`: there has been no reload yet."""

    time: str
    atStart: bool
    mistakes: list[str]
    restartRequired: list[str]


class NameConflict(TypedDict):
    name: str
    backends: list[str]
    servedFrom: NotRequired[str]


class CacheSize(TypedDict):
    """Of all workers, in the units of cache.max_users."""

    size: int
    max: int


class GatewayStatus(TypedDict):
    """Of one replica with all its workers. Calls and cache reads are those of the last `windowSeconds`."""

    time: str
    version: str
    workers: int
    windowSeconds: int
    state: Health
    reload: LastReload
    cache: CacheSize
    conflicts: list[NameConflict]
    backends: list[BackendStatus]
