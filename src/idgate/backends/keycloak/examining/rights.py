"""Which roles the gateway's account lacks in a realm.

A right to view is tried out. A right to manage is read from the token, from the account's own
roles, or from what Keycloak says that it may do to a user or group.
"""

from collections.abc import Awaitable
from contextlib import suppress
from http import HTTPStatus

import jwt
from pydantic import BaseModel, Field

from idgate.backends.diagnosis.findings import Report
from idgate.backends.keycloak.admin import LacksRole
from idgate.backends.keycloak.examining.views import Guarded, RealmView
from idgate.backends.keycloak.records import parse
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.settings import KeycloakSettings
from idgate.backends.keycloak.transport import segment

_ALMIGHTY = "admin"
_NEEDED_TO = {
    "view-realm": "read roles and the realm's settings",
    "view-clients": "read the roles that users hold",
    "view-users": "read users and check passwords",
    "manage-users": "create, change, disable and delete users",
    "manage-realm": "create and delete roles, and change the tenant's settings",
}


class _Roles(BaseModel):
    roles: frozenset[str] = frozenset()


class HeldRoles(BaseModel):
    """As a token names them. None stands for what is not known."""

    of_master: _Roles | None = Field(None, alias="realm_access")
    of_clients: dict[str, _Roles] | None = Field(None, alias="resource_access")

    def in_master(self, role: str) -> bool | None:
        if self.of_master is None:
            return None if self.of_clients is None else False
        return not self.of_master.roles.isdisjoint({role, _ALMIGHTY})

    def in_realm(self, realm: str, role: str) -> bool | None:
        if self.in_master(_ALMIGHTY):
            return True
        if self.of_clients is None:
            return None
        return role in self.of_clients.get(f"{realm}-realm", _Roles()).roles


async def held_roles(token: str, master: RealmView, settings: KeycloakSettings) -> HeldRoles:
    held = HeldRoles.model_validate({})
    with suppress(jwt.PyJWTError):
        held = parse(HeldRoles, jwt.decode(token, options={"verify_signature": False}))
    if held.in_master(_ALMIGHTY) is None:  # a lightweight token
        name = settings.username or f"service-account-{settings.client_id}"
        with suppress(Refusal):
            for user in await master.admin.users_with("username", name):
                roles = [role.name for role in await master.admin.effective_roles(user.id)]
                return HeldRoles.model_validate({"realm_access": {"roles": roles}})
    return held


def how_to_grant(settings: KeycloakSettings, role: str) -> str:
    place = (
        f"Users > {settings.username} > Role mapping"
        if settings.username
        else f"Clients > {settings.client_id} > Service account roles"
    )
    return f"In the master realm, open {place}, and assign {role}."


async def examine_rights(
    report: Report, realm: RealmView, held: HeldRoles, settings: KeycloakSettings, *, read_only: bool
) -> bool:
    """Return whether the account can see all that the rest of the examination reads."""
    has: dict[str, bool | None] = {
        "view-realm": await _is_allowed(realm.admin.realm()),
        "view-clients": await _is_allowed(realm.admin.require_sight_of_clients()),
        "view-users": await _is_allowed(realm.admin.require_sight_of_users()),
    }
    sees_all = all(has.values())
    if not read_only:
        has["manage-users"] = has.pop("view-users") and await _manages_users(realm, held)
        has["manage-realm"] = held.in_realm(realm.name, "manage-realm")

    for role in (role for role in has if has[role] is False):
        message = f"The gateway's account lacks the role {role}, which it needs to {_NEEDED_TO[role]}."
        fix = how_to_grant(settings, f"{role} of the client {realm.name}-realm")
        if role == "manage-realm":
            report.note(message, f"If you want that: {fix}")
        elif role == "manage-users" and sees_all:
            report.error(message, f"{fix} Or set read_only: true for the tenant.")
        else:
            report.error(message, fix)
    if has.get("manage-users", True) is None:
        report.note(
            "Whether the account has manage-users cannot be read while the realm has no user or group."
        )
    if present := [role for role in has if has[role]]:
        report.ok(f"The gateway's account has {', '.join(present)}.")
    return sees_all


async def _is_allowed(call: Awaitable[object]) -> bool:
    try:
        await call
    except LacksRole:
        return False
    except Refusal as refusal:
        if refusal.status == HTTPStatus.FORBIDDEN:
            return False
        raise
    return True


async def _manages_users(realm: RealmView, held: HeldRoles) -> bool | None:
    if (known := held.in_realm(realm.name, "manage-users")) is not None:
        return known
    for kind in ("users", "groups"):
        for first in await realm.many(Guarded, kind, first=0, max=1):
            return (await realm.one(Guarded, f"{kind}/{segment(first.id)}")).access.get("manage")
    return None
