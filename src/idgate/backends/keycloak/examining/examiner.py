"""From the connection to each realm, stopping where the rest would only repeat the cause."""

from collections.abc import Callable, Collection
from contextlib import suppress
from http import HTTPStatus

from yarl import URL

from idgate.backends.diagnosis.findings import Report, counted, judge_catalog, listed, nearest
from idgate.backends.diagnosis.network import Server, examine_server
from idgate.backends.directory import Examiner, Tenancy
from idgate.backends.errors import Unavailable
from idgate.backends.hosting import TenantHost
from idgate.backends.keycloak import layout
from idgate.backends.keycloak.account import GatewayAccount
from idgate.backends.keycloak.examining import features
from idgate.backends.keycloak.examining.rights import HeldRoles, examine_rights, held_roles, how_to_grant
from idgate.backends.keycloak.examining.views import Profile, RealmSettings, RealmView, discovery_path
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.settings import (
    MASTER_REALM,
    STOCK_CLIENT,
    KeycloakSettings,
    KeycloakTenantSettings,
)
from idgate.backends.keycloak.transport import Transport

KeycloakTenancy = Tenancy[KeycloakTenantSettings]

_URL_FIX = "Check url, with its scheme and port, and that Keycloak has started. See its log."
_LOGIN_FIXES = {
    "Account disabled": "Enable the user in the master realm.",
    "Account is not fully set up": "Log in to Keycloak's console as this user once, and do what it asks.",
}


class KeycloakExaminer(Examiner[KeycloakTenantSettings]):
    def __init__(
        self,
        settings: KeycloakSettings,
        transport: Transport,
        account: GatewayAccount,
        host: TenantHost,
        realm_of: Callable[[KeycloakTenancy], str],
    ) -> None:
        self._settings = settings
        self._transport = transport
        self._account = account
        self._host = host
        self._realm_of = realm_of
        self._master = RealmView(transport, account, MASTER_REALM)
        self._held = HeldRoles.model_validate({})

    async def examine_backend(self, report: Report) -> None:
        settings, url = self._settings, URL(self._settings.url)
        server = Server(
            settings.url, url.raw_host or "", url.port or 0, ("url",), settings.timeout, settings.ca_file
        )
        await examine_server(report, server, server.shake_hands if url.scheme == "https" else None)
        if report.failed:
            return
        with report.trying("login", _URL_FIX, "url"):
            try:
                token = await self._account.token()
            except Unavailable as error:
                if not isinstance(error.__cause__, Refusal):
                    raise
                await self._explain_refused_login(report, error.__cause__)
            else:
                report.ok(f"Logged in as {settings.username or settings.client_id}.")
                self._held = await held_roles(token, self._master, settings)

    async def discover(self, report: Report) -> Collection[str]:
        settings = self._settings
        if not settings.discover:
            return ()
        fix = how_to_grant(settings, "view-realm of the client master-realm")
        fix += " It also needs view-realm in each realm in which it has any other role."
        with report.trying("discovery", fix, "discover"):
            realms = await self._host.list_tenants()
            report.ok(f"The account sees {counted(len(realms), 'realm')} besides master.")
            if self._held.in_master("create-realm") is False:
                message = "New tenants are placed here, but the account lacks the role create-realm."
                report.warning(message, how_to_grant(settings, "the realm role create-realm"), "discover")
            if settings.max_tenants and len(realms) >= settings.max_tenants:
                message = "The instance is full, so no new tenant is placed here."
                report.note(message, "Raise max_tenants, or add an instance.", "max_tenants")
            return realms.keys()
        return ()

    async def examine_tenant(self, report: Report, tenancy: KeycloakTenancy) -> None:
        realm = RealmView(self._transport, self._account, self._realm_of(tenancy))
        read_only, sees_all = tenancy.settings.read_only, False
        with report.trying("realm", "Check the realm in Keycloak, and see its log."):
            if (public_url := await self._find(report, realm)) is None:
                return
            with report.trying("issuer"):
                await self._examine_issuer(report, tenancy, public_url)
            with report.trying("rights"):
                sees_all = await examine_rights(
                    report, realm, self._held, self._settings, read_only=read_only
                )
        if sees_all:
            await self._examine_contents(report, realm, tenancy)

    async def _examine_contents(self, report: Report, realm: RealmView, tenancy: KeycloakTenancy) -> None:
        with report.trying("users"):
            report.ok(f"{counted(await realm.admin.count_users(), 'user')}.")
        with report.trying("roles"):
            catalog = await layout.read_catalog(realm.admin)
            judge_catalog(report, catalog, tenancy.gateway_roles, "Create those you need in Realm roles.")
        with report.trying("passwords"):
            await features.examine_login_client(report, realm, self._settings)
        with report.trying("settings"):
            settings, profile = await realm.one(RealmSettings), await realm.one(Profile, "users/profile")
            await features.examine_logins(report, realm, settings, profile)
            if not tenancy.settings.read_only:
                await features.examine_writes(report, realm, settings, profile)
                with report.trying("disabling"):
                    await features.examine_disabling(report, realm, profile)

    async def _explain_refused_login(self, report: Report, refusal: Refusal) -> None:
        settings, reason = self._settings, refusal.complaint.error_description
        client = settings.client_id or STOCK_CLIENT
        if refusal.says("invalid_grant"):
            fix = "Correct username and password. The user must be in the master realm, and not locked out."
            message = f"Keycloak refuses the password of {settings.username}: {reason}."
            report.error(message, _LOGIN_FIXES.get(reason, fix), "password")
        elif refusal.says("invalid_client", "unauthorized_client"):
            needs = "'Direct access grants'" if settings.username else "'Service account roles'"
            fix = f"Correct client_id and client_secret. The client must be in master, with {needs} on."
            key = "client_secret" if settings.client_secret else "client_id"
            report.error(f"Keycloak refuses the client {client} or its secret: {reason}.", fix, key)
        elif refusal.status in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED):
            right = await self._working_url()
            fix = f"Set url to {right}" if right else "Set url to the address that /realms/master lies below."
            report.error(f"There is no Keycloak at {settings.url}.", fix, "url")
        else:
            report.error(str(refusal), _URL_FIX, "url")

    async def _working_url(self) -> str | None:
        """On the same server, since the usual mistake is a path too many or too few."""
        origin = str(URL(self._settings.url).origin())
        for url in (origin, f"{origin}/auth"):
            with suppress(Unavailable):
                answer = await self._transport.at(url).send("GET", discovery_path(MASTER_REALM))
                if answer.status_code == HTTPStatus.OK:
                    return url
        return None

    async def _find(self, report: Report, realm: RealmView) -> str | None:
        """Return the realm's public address."""
        try:
            public_url = await realm.public_url()
        except Refusal as refusal:
            if refusal.status != HTTPStatus.NOT_FOUND:
                raise
        else:
            report.ok(f"The realm {realm.name} exists.")
            return public_url
        fix = "Create it, or set realm to its name. Case counts."
        with suppress(Unavailable):
            if others := await self._host.list_tenants():
                close = nearest(realm.name, others)
                fix += f" Did you mean {close}?" if close else f" There are: {listed(others)}."
        report.error(f"Keycloak has no realm {realm.name}.", fix, "realm")
        return None

    async def _examine_issuer(self, report: Report, tenancy: KeycloakTenancy, actual: str) -> None:
        settings, own = self._settings, tenancy.settings.public_url
        expected = own or settings.public_url or settings.url
        if actual == expected:
            report.ok(f"Its tokens name {expected}, as expected.")
        elif actual == settings.url:
            report.warning(
                f"Called at url, Keycloak names {actual} as the issuer, not {expected}. "
                "Tokens without a sub claim are refused, and all tokens if callers use url too.",
                f"Start Keycloak with --hostname={expected}, or remove public_url.",
                "public_url",
                in_backend=not own,
            )
        else:
            of_all = not own and actual == await self._master.public_url()
            report.error(
                f"The realm's tokens are refused: their issuer is below {actual}, not {expected}.",
                f"Set the {'backend' if of_all else 'tenant'}'s public_url to {actual}",
                "public_url",
                in_backend=of_all,
            )
