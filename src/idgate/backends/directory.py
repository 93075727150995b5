"""The contract that every backend fulfils. `tests/conformance` checks it."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from pydantic import Field

from idgate.backends.catalog import CatalogEditor
from idgate.backends.diagnosis.findings import Report
from idgate.backends.errors import Unsupported
from idgate.backends.hosting import TenantHost
from idgate.backends.model import (
    Account,
    AccountPage,
    Catalog,
    NewUser,
    PasswordCheck,
    Storage,
    User,
    UserChanges,
    UserPage,
    UserQuery,
    VerifiedToken,
)
from idgate.support.settings import PositiveSeconds, Settings, Text


class Directory(ABC):
    """One tenant's users.

    Any method raises `Unavailable` rather than give a short or doubtful answer. Ids, names and search
    text are plain text, whatever they hold. A write happens whole or not at all, or else raises
    `PartiallyApplied`. The caller serialises writes to one user, one username and one e-mail address.
    """

    editor: CatalogEditor | None = None
    is_ldap = False
    scans_everyone = False
    """Any list costs about as much as the list of everyone."""

    @abstractmethod
    async def get_user(self, user_id: str, *, with_direct_roles: bool = True) -> User:
        """Raise `UserNotFound` unless this is, letter for letter, the id of one of this tenant's users."""

    @abstractmethod
    async def list_users(self, query: UserQuery) -> UserPage:
        """Ordered by username. Raise `RoleNotFound` if the query names a role that does not exist."""

    @abstractmethod
    async def id_of(self, username: str) -> str | None:
        """In any case, and without a scan. Raise `AmbiguousName` if several users have the name."""

    @abstractmethod
    async def account_of(self, user: User) -> Account:
        """For a user who was just read with `get_user`."""

    @abstractmethod
    async def list_accounts(self, query: UserQuery) -> AccountPage:
        """The same users as `list_users`."""

    @abstractmethod
    async def catalog(self) -> Catalog: ...

    @abstractmethod
    async def create_user(self, new: NewUser) -> str:
        """Return the id. Usernames and e-mail addresses are unique without regard to case."""

    @abstractmethod
    async def update_user(self, user: User, changes: UserChanges) -> None:
        """Change a user who was just read with `get_user`. The id and all that is not named stay."""

    @abstractmethod
    async def rehearse(self, user: User | None, write: NewUser | UserChanges) -> None:
        """Raise what the write would, as far as that can be known without making it."""

    @abstractmethod
    async def delete_user(self, user: User) -> None:
        """Remove the user with all memberships and sessions."""

    @abstractmethod
    async def check_password(self, username: str, password: str) -> PasswordCheck:
        """Leave no session behind."""

    @abstractmethod
    async def has_password(self, user: User) -> bool: ...

    @abstractmethod
    async def can_mark_passwords_temporary(self) -> bool: ...

    async def storage(self) -> Storage:
        return Storage()

    async def require_disabling(self) -> None:
        """Raise `Unsupported` if users cannot be disabled here."""
        return

    async def require_invitations(self) -> None:
        """Raise `Unsupported` unless `create_user` honours `NewUser.invite`."""
        raise Unsupported(
            "This tenant's backend sends no invitations. Set a temporary password instead.",
            field="withInvitation",
        )


class TokenIssuer(ABC):
    """The capability of a directory whose users can hold its own access tokens and sessions."""

    @property
    @abstractmethod
    def issuer(self) -> str:
        """The `iss` claim of its tokens."""

    @abstractmethod
    async def verify_token(self, token: str) -> VerifiedToken:
        """Check signature, issuer, type, audience and expiry, or raise `InvalidToken`."""

    @abstractmethod
    async def session_is_live(self, token: VerifiedToken) -> bool:
        """Ask the backend. This settles a token from the very second in which sessions were ended."""

    @abstractmethod
    async def end_sessions(self, user_id: str) -> None:
        """End them for good, and move `User.sessions_ended_at` forward."""


class BackendSettings(Settings):
    """An entry under `backends`."""

    type: Text
    timeout: PositiveSeconds = 5
    max_concurrent: Annotated[int, Field(ge=1, le=1000)] = 16
    max_waiting: Annotated[int, Field(ge=0)] = 1000

    @property
    def operations_at_once(self) -> int:
        return self.max_concurrent


class TenantSettings(Settings):
    """An entry under `tenants`. Each type of backend adds the keys that say where the tenant lives."""

    backend: Text
    system: bool = False
    read_only: bool = False


B = TypeVar("B", bound=BackendSettings)
T = TypeVar("T", bound=TenantSettings)

Location = tuple[str, ...]


@dataclass(frozen=True)
class Tenancy(Generic[T]):
    name: str
    settings: T
    gateway_roles: tuple[str, ...] = ()
    """The roles that carry rights at the gateway, for a backend that has no other way to get roles."""


class Examiner(ABC, Generic[T]):
    """Finds out what keeps a backend from working. It changes nothing, and repeats no refused login."""

    @abstractmethod
    async def examine_backend(self, report: Report) -> None:
        """It comes first. After an error nothing else is asked."""

    async def discover(self, report: Report) -> Collection[str]:
        """The tenants that the gateway would find here by itself."""
        return ()

    @abstractmethod
    async def examine_tenant(self, report: Report, tenancy: Tenancy[T]) -> None: ...

    async def close(self) -> None:
        """Before its backend is closed."""
        return


class Backend(ABC, Generic[B, T]):
    """One server, or set of replicas, that holds any number of tenants.

    The constructor and `directory` may read files but touch no network, so the gateway starts while
    the server is down. Neither needs a running event loop.
    """

    settings_model: type[B]
    tenant_model: type[T]
    host: TenantHost | None = None
    address: Location = ()
    """Of a backend that has a `host`: what stays the same under another name in the configuration."""

    def __init__(self, settings: B) -> None:
        self.settings = settings

    @staticmethod
    @abstractmethod
    def locations(settings: B, tenancy: Tenancy[T]) -> set[Location]:
        """Where the tenant's users live, as paths from the server down, one for each address of the server.

        Two tenants would share users if a path of one began with a path of the other.
        """

    @staticmethod
    def discovers(settings: B) -> bool:
        """Whether all that `host` lists are tenants, with no word of them in the configuration."""
        return False

    def homes(self, tenancy: Tenancy[T]) -> set[Location]:
        """Where the tenant's users are stored. If none of these is as before, the tenant has moved."""
        return self.locations(self.settings, tenancy)

    def name_at_host(self, tenancy: Tenancy[T]) -> str:
        return tenancy.name

    @abstractmethod
    def directory(self, tenancy: Tenancy[T]) -> Directory: ...

    @abstractmethod
    def examiner(self) -> Examiner[T]: ...

    @abstractmethod
    async def ping(self) -> None:
        """Raise `Unavailable` unless the server answers and accepts the gateway's account."""

    @abstractmethod
    async def close(self) -> None: ...
