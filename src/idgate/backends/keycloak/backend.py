"""One Keycloak instance, whose realms are tenants."""

from http import HTTPStatus
from urllib.parse import urlsplit

from idgate.backends.directory import Backend, Location, Tenancy
from idgate.backends.keycloak.account import GatewayAccount
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.connection import RealmConnection
from idgate.backends.keycloak.directory import KeycloakDirectory
from idgate.backends.keycloak.examining.examiner import KeycloakExaminer
from idgate.backends.keycloak.hosting import Realms
from idgate.backends.keycloak.openid import OpenIdClient
from idgate.backends.keycloak.passwords import PasswordChecker
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.relay import KeycloakRelay
from idgate.backends.keycloak.settings import (
    MASTER_REALM,
    KeycloakSettings,
    KeycloakTenantSettings,
    check_realm_name,
)
from idgate.backends.keycloak.tokens import TokenVerifier
from idgate.backends.keycloak.transport import Transport, segment
from idgate.backends.relay import OffersRelay
from idgate.support.settings import is_loopback

KeycloakTenancy = Tenancy[KeycloakTenantSettings]

_DEFAULT_PORTS = {"http": 80, "https": 443}


class KeycloakBackend(Backend[KeycloakSettings, KeycloakTenantSettings], OffersRelay):
    settings_model = KeycloakSettings
    tenant_model = KeycloakTenantSettings
    host: Realms
    relay: KeycloakRelay

    def __init__(self, settings: KeycloakSettings) -> None:
        super().__init__(settings)
        self._transport = Transport(settings)
        self._account = GatewayAccount(self._transport, settings)
        self.host = realms = Realms(self._transport, self._account, settings)
        self.address = ("keycloak", _server(settings.url))
        self.relay = KeycloakRelay(self._transport, self._account, realms, settings)

    @staticmethod
    def discovers(settings: KeycloakSettings) -> bool:
        return settings.discover

    def homes(self, tenancy: KeycloakTenancy) -> set[Location]:
        # Not the public address, which all instances may share.
        return {(*self.address, self.name_at_host(tenancy))}

    def name_at_host(self, tenancy: KeycloakTenancy) -> str:
        return _realm(tenancy)

    @staticmethod
    def locations(settings: KeycloakSettings, tenancy: KeycloakTenancy) -> set[Location]:
        """Raise `ValueError` for a realm that may not be a tenant."""
        realm = _realm(tenancy)
        urls = (settings.url, settings.public_url, tenancy.settings.public_url)
        return {("keycloak", _server(url), realm) for url in urls if url}

    def directory(self, tenancy: KeycloakTenancy) -> KeycloakDirectory:
        settings, transport = self.settings, self._transport
        realm = _realm(tenancy)
        admin = self._admin(realm)
        login_client = OpenIdClient(transport, realm, settings.login_client_id, settings.login_client_secret)
        public_url = tenancy.settings.public_url or settings.public_url or settings.url
        verifier = TokenVerifier(
            transport, realm, f"{public_url}/realms/{segment(realm)}", settings.audiences
        )
        return KeycloakDirectory(admin, PasswordChecker(admin, login_client), verifier)

    def examiner(self) -> KeycloakExaminer:
        return KeycloakExaminer(self.settings, self._transport, self._account, self.host, _realm)

    async def ping(self) -> None:
        try:
            await self._admin(MASTER_REALM).require_sight_of_users()
        except Refusal as refusal:
            # The account needs no rights in its own realm, and to be refused them it had to be recognised.
            if refusal.status != HTTPStatus.FORBIDDEN:
                raise

    async def close(self) -> None:
        try:
            await self.relay.close()
            await self._account.log_out()
        finally:
            await self._transport.close()

    def _admin(self, realm: str) -> RealmAdmin:
        return RealmAdmin(RealmConnection(self._transport, self._account, realm))


def _realm(tenancy: KeycloakTenancy) -> str:
    realm = check_realm_name(tenancy.settings.realm or tenancy.name)
    # In any case, since some databases would find the realm all the same.
    if realm.lower() == MASTER_REALM:
        raise ValueError("the master realm cannot be a tenant: its users administer all other realms")
    return realm


def _server(url: str) -> str:
    """One spelling for the many that an address has."""
    parts = urlsplit(url)
    host = (parts.hostname or "").rstrip(".")
    port = "" if parts.port in (None, _DEFAULT_PORTS[parts.scheme]) else parts.port
    return f"{'localhost' if is_loopback(host) else host}:{port}{parts.path}"
