"""What can go wrong in a directory. "Refused" is never "broken".

Messages reach the caller, so they name the cause and hold no secret and no server address.
Fields go by their names in the common data set, such as `firstName`.
"""

from collections.abc import Sequence


class DirectoryError(Exception):
    code: str
    """Stable: programs may depend on it."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Refused(DirectoryError):
    """The directory works and says no. Nothing was changed."""


class NotFound(Refused):
    pass


class UserNotFound(NotFound):
    code = "user_not_found"

    def __init__(self, user_id: str) -> None:
        super().__init__(f"There is no user with the id {user_id!r}.")


class RoleNotFound(NotFound):
    """The role that a request is about does not exist."""

    code = "role_not_found"

    def __init__(self, name: str) -> None:
        super().__init__(f"The role {name!r} was not found.")


class GroupNotFound(NotFound):
    code = "group_not_found"

    def __init__(self, group_id: str) -> None:
        super().__init__(f"There is no group with the id {group_id!r}.")


class Conflict(Refused):
    code = "conflict"


class UsernameTaken(Conflict):
    code = "username_taken"

    def __init__(self) -> None:
        super().__init__("The user name is not unique.", field="username")


class EmailTaken(Conflict):
    code = "email_taken"

    def __init__(self) -> None:
        super().__init__("The e-mail address is not unique.", field="email")


class TenantExists(Conflict):
    code = "tenant_exists"

    def __init__(self, name: str) -> None:
        super().__init__(f"A tenant {name!r} exists already, or has left its data behind.", field="name")


class RoleExists(Conflict):
    code = "role_exists"

    def __init__(self, name: str) -> None:
        super().__init__(f"The name is taken: a role {name!r} exists already.", field="name")


class GroupExists(Conflict):
    code = "group_exists"

    def __init__(self, name: str) -> None:
        super().__init__(f"The name is taken: a group {name!r} exists already.", field="name")


class Protected(Conflict):
    """A role or group that nobody may delete."""

    code = "protected"


class Declared(Protected):
    def __init__(self, what: str) -> None:
        super().__init__(f"The configuration file declares {what}, so it cannot be deleted or renamed.")


class UnknownRole(Conflict):
    """A write names a role that does not exist."""

    code = RoleNotFound.code

    def __init__(self, name: str) -> None:
        super().__init__(str(RoleNotFound(name)), field="roles")


class UnknownGroup(Conflict):
    code = GroupNotFound.code

    def __init__(self, name: str) -> None:
        super().__init__(f"The group {name!r} was not found.", field="groups")


class UnknownManager(Conflict):
    code = "manager_not_found"

    def __init__(self, name: str) -> None:
        super().__init__(f"The manager {name!r} is not one of this tenant's users.", field="manager")


class AmbiguousName(Conflict):
    code = "ambiguous_name"


class Rejected(Refused):
    """A value that cannot be stored, or that breaks a policy."""

    code = "invalid_value"


class Unsupported(Refused):
    """The backend cannot do this at all, or is set up not to."""

    code = "unsupported"


class ReadOnly(Refused):
    code = "read_only"

    def __init__(self) -> None:
        super().__init__("This tenant is configured as read_only: change its users in its own directory.")


class InvalidToken(Refused):
    code = "invalid_token"


class Unavailable(DirectoryError):
    """Down, too slow, answering nonsense, or not set up for the gateway. Nothing was changed."""

    code = "backend_unavailable"


class InvitationNotSent(Unavailable):
    code = "invitation_not_sent"


class OutcomeUnknown(Unavailable):
    """A write was sent and no clear answer came back: it may have been applied."""


class PartiallyApplied(OutcomeUnknown):
    """A write failed part of the way, and could not be undone."""

    code = "partially_applied"

    def __init__(self, cause: str, *, applied: Sequence[str], uncertain: Sequence[str]) -> None:
        parts = {"Applied": applied, "Possibly applied": uncertain}
        account = " ".join(f"{label}: {'; '.join(steps)}." for label, steps in parts.items() if steps)
        super().__init__(f"{cause} {account} Nothing else was changed.")
        self.applied = tuple(applied)
        self.uncertain = tuple(uncertain)
