"""Refusals that come from the gateway's own rules."""

from idgate.backends.errors import Conflict, InvalidToken, NotFound, Refused, Rejected, UserNotFound


class Unauthenticated(Refused):
    code = "authentication_required"


class WrongCredentials(Unauthenticated):
    code = "invalid_credentials"

    def __init__(self) -> None:
        super().__init__("The tenant, name or password is wrong, or the account is disabled.")


class SessionEnded(InvalidToken):
    def __init__(self) -> None:
        super().__init__("The session has ended. Log in again.")


class Forbidden(Refused):
    code = "forbidden"


class TenantDisabled(Forbidden):
    code = "tenant_disabled"

    def __init__(self, name: str) -> None:
        super().__init__(f"The tenant {name!r} is disabled.")


class NotAUser(Forbidden):
    code = "not_a_user"

    def __init__(self) -> None:
        super().__init__("The caller is a client, so it has no user record.")


class NoSuchUser(NotFound):
    code = UserNotFound.code

    def __init__(self) -> None:
        super().__init__("There is no user of this name.")


class TenantRequired(Rejected):
    code = "tenant_required"

    def __init__(self) -> None:
        super().__init__("A client names the tenant of each call in the header X-ID-TENANT-NAME.")


class EmailOrPasswordRequired(Conflict):
    code = "email_or_password_required"

    def __init__(self, because: str) -> None:
        super().__init__(f"The e-mail address or password must be set: {because}.", field="email")
