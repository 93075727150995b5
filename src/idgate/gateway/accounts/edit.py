"""What a caller wants a user to be, in whichever dialect it was said."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from idgate.backends.model import Details
from idgate.gateway.state.labels import LabelChange

Dates = Mapping[Literal["start_ms", "end_ms"], int | None]


@dataclass(frozen=True)
class Claims:
    """What a body says of a user and cannot change. A write is refused unless it is so."""

    id: str | None = None
    name_in_source: str | None = None
    from_ldap: bool = False
    stranded: bool = False
    inherits_no_roles: bool = False


@dataclass(frozen=True)
class UserEdit:
    """None leaves a field alone; empty text clears it."""

    username: str | None = None
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    enabled: bool | None = None
    roles: Sequence[str] | None = None
    groups: Sequence[str] | None = None
    memberships: Mapping[str, bool] = field(default_factory=dict)
    """For an update, by a group's id: whether the user is to be in it. Other memberships stay."""
    password: str | None = field(default=None, repr=False)
    temporary_password: bool | None = None
    """None means temporary wherever the backend can mark it so."""
    roles_are_direct: bool = False
    """Otherwise a listed role that the user only inherits stays inherited."""
    roles_are_held: bool = False
    """A listed role becomes direct if this very write takes away what the user inherited it from."""
    admin_role: tuple[str, bool] | None = None
    """The tenant admin's role, and whether the user is to hold it."""
    details: Details = field(default_factory=dict)
    locked: bool | None = None
    dates: Dates = field(default_factory=dict)
    """Only those that are given. None clears one."""
    disabled_by_dates: bool = False
    """`enabled` is False only in that the validity dates exclude today."""
    claims: Claims = Claims()
    label: LabelChange = field(default_factory=LabelChange)
