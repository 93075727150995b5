"""The one shape that every backend's users are turned into."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import TypeVar

T = TypeVar("T")


def fold(text: str) -> str:
    """The form in which names are compared, searched and ordered: without regard to case."""
    return unicodedata.normalize("NFC", text.casefold())


@dataclass(frozen=True, slots=True)
class Role:
    id: str
    name: str
    includes: frozenset[str] = frozenset()
    """Every other role that comes with this one, at any depth."""
    assignable: bool = True
    """False for a role that can be held through groups only."""


@dataclass(frozen=True, slots=True)
class Group:
    id: str
    name: str
    """`parent/child` for a nested Keycloak group. Two groups may share a name."""
    roles: frozenset[str] = frozenset()
    """Every role that a member holds, through enclosing groups and composites too."""


@dataclass(frozen=True, slots=True)
class Catalog:
    """What a tenant's users can be given."""

    roles: tuple[Role, ...]
    groups: tuple[Group, ...]
    default_roles: frozenset[str] = frozenset()
    """Every role that the backend gives to a new user unasked."""


@dataclass(frozen=True, slots=True, order=True)
class Membership:
    name: str
    group_id: str


@dataclass(frozen=True, slots=True)
class User:
    """An absent value is None, never empty text. Roles and groups are sorted."""

    id: str
    username: str
    enabled: bool
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    created_ms: int | None = None
    roles: tuple[str, ...] = ()
    """Effective: direct, through groups and their parents, through composites."""
    groups: tuple[Membership, ...] = ()
    """Direct memberships."""
    direct_roles: tuple[str, ...] = ()
    """The part of `roles` that an update sets. It may be empty unless it was asked for."""
    sessions_ended_at: int = 0
    """Epoch second, on the backend's clock, of its last forced logout. Only `get_user` has to fill it."""


class Detail(StrEnum):
    """Text about a user that is not in the common data set. The value names it in errors."""

    FULL_NAME = "fullName"
    MIDDLE_NAME = "middleName"
    DESCRIPTION = "description"
    PHONE = "phone"
    EMPLOYEE_NUMBER = "employeeNumber"
    USER_TYPE = "userType"
    MANAGER_ID = "managerId"
    MANAGER = "manager"
    """A backend stores it only for a manager who is no user. The gateway fills in a user's name."""


Details = Mapping[Detail, str]


@dataclass(frozen=True, slots=True)
class Storage:
    """What a tenant's backend keeps of a user."""

    details: frozenset[Detail] = frozenset(Detail)
    lower_cases: bool = False
    """Usernames and e-mail addresses are turned into lower case."""


@dataclass(frozen=True, slots=True)
class Validity:
    """From and until when an account may be used, in epoch milliseconds. The gateway keeps it."""

    start_ms: int | None = None
    end_ms: int | None = None
    suspended: bool = False
    """The account is disabled for no reason but these dates, and is enabled once they allow."""

    def covers(self, now_ms: int) -> bool:
        return (self.start_ms is None or self.start_ms <= now_ms) and (
            self.end_ms is None or now_ms <= self.end_ms
        )


@dataclass(frozen=True, slots=True)
class Account:
    """A user, with `direct_roles` and with all that costs more to read."""

    user: User
    details: Details = field(default_factory=dict)
    locked: bool = False
    """After too many wrong passwords."""
    from_ldap: bool = False
    stranded: bool = False
    """The directory that the user was copied from is no longer connected."""
    validity: Validity = Validity()


@dataclass(frozen=True, slots=True)
class AccountPage:
    accounts: tuple[Account, ...]
    total: int


@dataclass(frozen=True, slots=True)
class Password:
    text: str = field(repr=False)
    temporary: bool = False


@dataclass(frozen=True, slots=True)
class NewUser:
    username: str
    enabled: bool = True
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    password: Password | None = None
    roles: tuple[Role, ...] = ()
    groups: tuple[Group, ...] = ()
    details: Details = field(default_factory=dict)
    invite: bool = False
    """Mail a link for setting up the account. If that fails, so does the creation."""


@dataclass(frozen=True, slots=True)
class UserChanges:
    """Only what differs from the user as just read. None leaves a field alone; empty text clears it."""

    username: str | None = None
    enabled: bool | None = None
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    password: Password | None = None
    add_roles: tuple[Role, ...] = ()
    remove_roles: tuple[Role, ...] = ()
    join_groups: tuple[Group, ...] = ()
    leave_groups: tuple[Membership, ...] = ()
    details: Details = field(default_factory=dict)
    unlock: bool = False


@dataclass(frozen=True, slots=True)
class UserPage:
    users: tuple[User, ...]
    total: int
    """How many users match, on all pages together."""


@dataclass(frozen=True, slots=True)
class UserQuery:
    search: str = ""
    """Plain text within the username, e-mail address, first name or last name, in any case."""
    enabled: bool | None = None
    role: str | None = None
    """Only those who hold this role, by any path."""
    first: int = 0
    max: int | None = None
    """None means everyone. With 0 only the total is wanted."""
    brief: bool = False
    """Roles and groups are not wanted, so a backend may save the work and leave them empty."""

    def admits(self, user: User) -> bool:
        """Whether the user passes `search` and `enabled`."""
        if self.enabled is not None and user.enabled != self.enabled:
            return False
        wanted = fold(self.search)
        texts = (user.username, user.email, user.first_name, user.last_name)
        return not wanted or any(wanted in fold(text) for text in texts if text)

    def page_of(self, candidates: Iterable[User]) -> UserPage:
        """Filter, order and cut candidates that already satisfy `role`."""
        users = sorted(filter(self.admits, candidates), key=lambda user: (fold(user.username), user.id))
        return UserPage(self.cut(users), total=len(users))

    def cut(self, matches: Sequence[T]) -> tuple[T, ...]:
        return tuple(matches[self.first : None if self.max is None else self.first + self.max])


class Verdict(Enum):
    """What a password check found. All but WRONG prove that the password was right."""

    RIGHT = auto()
    WRONG = auto()
    """Also an unknown, locked or disabled user, and a disabled tenant."""
    MUST_CHANGE = auto()
    """The password is temporary or has expired."""
    INCOMPLETE = auto()
    """The backend wants something else of the user first, such as a last name or a verified address."""


@dataclass(frozen=True, slots=True)
class PasswordCheck:
    verdict: Verdict
    user_id: str = ""
    """Empty when the verdict is WRONG."""


WRONG_PASSWORD = PasswordCheck(Verdict.WRONG)


@dataclass(frozen=True, slots=True)
class VerifiedToken:
    """A backend's own access token. Times are epoch seconds on the backend's clock."""

    user_id: str
    session_id: str | None
    issued_at: int
    expires_at: int
