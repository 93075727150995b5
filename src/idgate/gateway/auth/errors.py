"""Reasons for refusing credentials, beyond their being wrong."""

import math

from idgate.backends.errors import InvalidToken, Refused
from idgate.gateway.accounts.errors import Unauthenticated


class TenantMissing(Unauthenticated):
    code = "tenant_required"

    def __init__(self) -> None:
        super().__init__("A name and password need their tenant, in the header X-ID-TENANT-NAME.")


class TenantMismatch(Unauthenticated):
    code = "tenant_mismatch"

    def __init__(self) -> None:
        super().__init__("The header X-ID-TENANT-NAME names another tenant than the credentials do.")


class PasswordChangeRequired(Unauthenticated):
    code = "password_change_required"

    def __init__(self) -> None:
        super().__init__("The password is temporary or has expired. Change it with POST idm/password.")


class AccountIncomplete(Unauthenticated):
    code = "account_incomplete"

    def __init__(self) -> None:
        super().__init__(
            "The password is right, but the directory wants the account completed first: "
            "a required field such as the e-mail address or a name is missing, or an action is pending."
        )


class TokenExpired(InvalidToken):
    def __init__(self) -> None:
        super().__init__("The token has expired.")


class Throttled(Refused):
    code = "too_many_attempts"

    def __init__(self, seconds: float) -> None:
        self.retry_after = max(1, math.ceil(seconds))
        super().__init__(f"Too many wrong passwords from this address. Try again in {self.retry_after} s.")
