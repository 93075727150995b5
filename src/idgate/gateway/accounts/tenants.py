"""The rules for listing, creating, changing and deleting tenants."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace

from idgate.backends.errors import Conflict, Unavailable
from idgate.backends.hosting import NewTenant, TenantChanges, TenantDetails, TenantHost
from idgate.gateway.accounts.access import Access, Mandate
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.fields import (
    MAX_HTML_LENGTH,
    check_email,
    check_mail,
    check_new_password,
    check_text,
)
from idgate.gateway.accounts.planning import plan_creation
from idgate.gateway.accounts.profile import ADMIN_USERNAME, Profile, Profiles
from idgate.gateway.accounts.realms.finding import realm_of
from idgate.gateway.accounts.rights import Limits
from idgate.gateway.accounts.writes import Writes
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.placement import Furnish, Make, Placement
from idgate.gateway.routing.router import Router
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.revocations import Revocations
from idgate.gateway.state.turns import Turns

_READS_AT_A_TIME = 8
_SETTINGS = {
    "enabled": "enabled",
    "description": "description",
    "display_name_html": "displayNameHTML",
    "mail": "emailSettings",
}


@dataclass(frozen=True)
class TenantRequest:
    name: str
    details: TenantDetails
    backend: str | None = None
    admin_email: str | None = None
    admin_password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class TenantView:
    name: str
    backend: str
    details: TenantDetails | None
    """None while the backend is not available."""


class Tenants:
    def __init__(
        self,
        access: Access,
        router: Router,
        placement: Placement,
        profiles: Profiles,
        revocations: Revocations,
        writes: Writes,
        turns: Turns,
    ) -> None:
        self.access = access
        self._router = router
        self._placement = placement
        self._profiles = profiles
        self._revocations = revocations
        self._writes = writes
        self._turns = turns

    async def list(self, caller: Caller) -> Sequence[TenantView]:
        self.access.tenants_of_integrator(caller)  # refuses others before they cause any work
        await self._router.rediscover()
        return await self.within_reach(caller)

    async def within_reach(self, caller: Caller) -> Sequence[TenantView]:
        turns = asyncio.Semaphore(_READS_AT_A_TIME)

        async def view(tenant: Tenant) -> TenantView:
            async with turns:
                return TenantView(tenant.name, tenant.station.name, await _summary(tenant))

        return await asyncio.gather(*map(view, self.access.tenants_of(caller)))

    async def read(self, mandate: Mandate, reading: Reading) -> TenantView:
        return TenantView(
            mandate.tenant.name, mandate.tenant.station.name, await mandate.tenant.details(reading)
        )

    async def create(self, caller: Caller, request: TenantRequest) -> None:
        given = request.details
        _check(TenantChanges(None, given.description, given.display_name_html, given.mail), complete=True)
        check_text("name", request.name)
        check_email("adminEmail", request.admin_email)
        if request.admin_password is not None:
            check_new_password("adminPassword", request.admin_password)
        profile = await self._profiles.for_tenant(caller, request.name, given.description or request.name)
        names = self._profiles.role_names
        roles = dict.fromkeys(names.names, "") | {role.name: role.description for role in profile.roles}
        admin = UserEdit(
            ADMIN_USERNAME,
            request.admin_email,
            roles=[role for role in roles if role != names.system_integrator],
            password=request.admin_password,
            temporary_password=False,
        )

        async def make(tenant: Tenant, host: TenantHost) -> None:
            await host.create_tenant(
                tenant.name, _new_tenant(given, profile, roles, sends_mail=host.sends_mail)
            )

        await self.place(
            caller, request.name, request.backend, make, lambda new: _add_users(new, admin, profile)
        )

    async def place(
        self, caller: Caller, name: str, backend: str | None, make: Make, furnish: Furnish | None = None
    ) -> None:
        """Like `Placement.create`, for a caller."""
        audit = self._writes.audit
        async with audit.recording(caller, None, "tenant.create") as record:
            record.names(name)

            async def make_on_record(tenant: Tenant, host: TenantHost) -> None:
                await self.access.require_integrator_of_all(caller)
                audit.trail.note_succession(name)
                record.event["tenant"] = name  # only now that the name is known to be nobody else's
                await record.begin()
                await make(tenant, host)

            await self._placement.create(name, backend, make_on_record, furnish)

    async def update(self, mandate: Mandate, changes: TenantChanges) -> None:
        _check(changes, complete=False)
        recording = self._writes.recording(mandate, "tenant.update")
        async with self.changing(mandate, enabled=changes.enabled), recording as record:
            record.touches(name for key, name in _SETTINGS.items() if getattr(changes, key) is not None)
            if changes.enabled is not None:
                record.event["changes"] = {"enabled": changes.enabled}
            await record.begin(is_urgent=changes.enabled is False)
            await mandate.tenant.update(changes)

    @asynccontextmanager
    async def changing(self, mandate: Mandate, *, enabled: bool | None) -> AsyncIterator[bool]:
        """Around a write to the tenant's settings. It gives True if the write enables a disabled tenant."""
        tenant = mandate.tenant
        if enabled is False and tenant.is_system:
            raise Conflict("A system tenant cannot be disabled: its users might be the only way back in.")
        async with self._turns.take((tenant.name, "settings")):
            await mandate.authority()
            revives = bool(enabled) and not (await tenant.details(Reading(refresh=True))).enabled
            if revives:
                # While it was disabled no session counted. None from before may come back to life.
                self._revocations.revoke_tenant(tenant.name)
                await self._revocations.store()
                if realm := realm_of(tenant):  # or an old refresh token would buy a new access token there
                    await realm.relay.end_all_sessions(realm.name)
            yield revives

    async def delete(self, mandate: Mandate) -> None:
        # A write that ended after the deletion would leave rows behind, and they would block the name.
        tenant, trail = mandate.tenant, self._writes.audit.trail
        async with self._turns.take((tenant.name, "settings")), self._writes.paused(tenant):
            async with self._writes.recording(mandate, "tenant.delete") as record:
                await mandate.authority()
                await record.begin()
                await self._placement.delete(tenant)
            trail.note_succession(tenant.name)
            await trail.store()
            with suppress(Unavailable):  # dates without their users do no harm
                await self._writes.validities.forget_tenant(tenant.name)
                await self._writes.labels.forget_tenant(tenant.name)


async def _summary(tenant: Tenant) -> TenantDetails | None:
    station = tenant.station
    if station.health.status == "down":
        return None
    try:
        return replace(station.found.get(tenant.name_at_host) or await tenant.details(), mail=None)
    except Unavailable:
        return None


def _check(changes: TenantChanges, *, complete: bool) -> None:
    check_text("description", changes.description or "")
    check_text("displayNameHTML", changes.display_name_html or "", MAX_HTML_LENGTH)
    if changes.mail:
        check_mail("emailSettings", changes.mail, complete=complete)


def _new_tenant(
    given: TenantDetails, profile: Profile, roles: dict[str, str], *, sends_mail: bool
) -> NewTenant:
    general = profile.general
    return NewTenant(
        replace(
            given,
            display_name_html=given.display_name_html or general.display_name_html or "",
            mail=given.mail or (profile.email if sends_mail else None),
        ),
        roles,
        {group.name: group.realm_roles for group in profile.groups},
        general.supported_locales,
        general.default_locale or "",
    )


async def _add_users(tenant: Tenant, admin: UserEdit, profile: Profile) -> None:
    def is_invited(user: UserEdit) -> bool:
        return profile.user.with_invitation and user is not admin and bool(user.email) and not user.password

    directory = tenant.for_writing()
    users = [admin, *(UserEdit(**user.model_dump()) for user in profile.user.users)]
    # Mail cannot be taken back, so those who get some come last.
    for user in sorted(users, key=is_invited):
        await directory.create_user(await plan_creation(directory, user, Limits(), invite=is_invited(user)))
