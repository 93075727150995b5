"""An event, as it is stored and shown. Its names are those of the API."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

Result = Literal["ok", "refused", "failed", "unknown"]


class Actor(TypedDict):
    type: Literal["user", "client", "gateway", "anonymous"]
    id: NotRequired[str]
    name: NotRequired[str]
    tenant: NotRequired[str]


class Subject(TypedDict, total=False):
    id: str
    username: str


class AccessChanges(TypedDict, total=False):
    """The only values that an event holds: those that decide what somebody may do."""

    enabled: bool
    addedRoles: list[str]
    removedRoles: list[str]
    joinedGroups: list[str]
    leftGroups: list[str]
    formerName: str


class Origin(TypedDict):
    id: str
    method: str
    path: str
    address: str


class Event(TypedDict):
    """`failed`: nothing was changed, for an outage. `unknown`: the write may have been applied."""

    action: str
    result: Result
    actor: Actor
    code: NotRequired[str]
    tenant: NotRequired[str]
    formerTenant: NotRequired[str]
    user: NotRequired[Subject]
    name: NotRequired[str]
    fields: NotRequired[list[str]]
    changes: NotRequired[AccessChanges]
    request: NotRequired[Origin]
    job: NotRequired[int]
    count: NotRequired[int]
