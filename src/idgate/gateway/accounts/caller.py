"""Who is asking."""

from dataclasses import dataclass

from idgate.backends.model import User
from idgate.gateway.routing.tenant import Tenant


@dataclass(frozen=True, slots=True)
class UserCaller:
    tenant: Tenant
    user: User
    """The current record, which rights come from."""
    proved_us: int
    """When the check of the password, or the token, that this rests on began."""
    identified_us: int
    """When this request was found to come from the user."""


@dataclass(frozen=True, slots=True)
class ClientCaller:
    name: str
    roles: tuple[str, ...]
    tenants: tuple[str, ...] | None
    """None means every tenant."""
    named_tenant: str | None
    """The tenant that this call is for, not yet checked."""


Caller = UserCaller | ClientCaller
