"""An instance's realms as tenants that come and go."""

import json
import uuid
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from pydantic import Field, ValidationError

from idgate.backends.errors import Conflict, Rejected, TenantExists, Unavailable
from idgate.backends.hosting import MailSettings, NewTenant, TenantChanges, TenantDetails, TenantHost
from idgate.backends.keycloak.account import GatewayAccount
from idgate.backends.keycloak.connection import RealmConnection
from idgate.backends.keycloak.records import ATTRIBUTES, Record, parse, parse_list
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.keycloak.settings import MASTER_REALM, STOCK_CLIENT, KeycloakSettings
from idgate.backends.keycloak.transport import Transport, segment
from idgate.backends.steps import Step, apply_all

# Creating or deleting a realm takes Keycloak seconds, where other requests take milliseconds.
_SECONDS_FOR_A_REALM = 120
_SMTP_KEYS = {
    "host": "host",
    "port": "port",
    "sender": "from",
    "from_display_name": "fromDisplayName",
    "username": "user",
    "password": "password",
    "enable_authentication": "auth",
    "enable_ssl": "ssl",
    "enable_start_tls": "starttls",
}


class _Realm(Record):
    realm: str
    enabled: bool
    display_name: str | None = None
    display_name_html: str | None = None
    smtp_server: dict[str, str] = Field(default_factory=dict, repr=False)
    attributes: dict[str, str | None] | None = None
    device_code_lifespan: int | None = Field(None, alias="oauth2DeviceCodeLifespan")
    device_polling_interval: int | None = Field(None, alias="oauth2DevicePollingInterval")

    @property
    def details(self) -> TenantDetails:
        mail = _mail_settings(self.smtp_server) if self.smtp_server.get("host") else None
        return TenantDetails(self.enabled, self.display_name or "", self.display_name_html or "", mail)


class Realms(TenantHost):
    sends_mail = True

    def __init__(self, transport: Transport, account: GatewayAccount, settings: KeycloakSettings) -> None:
        self.takes_unplaced_tenants = settings.discover
        self.max_tenants = settings.max_tenants
        self._settings = settings
        self._account = account
        self._quick = RealmConnection(transport, account, MASTER_REALM)
        self._patient = RealmConnection(transport, account, MASTER_REALM, patience=_SECONDS_FOR_A_REALM)

    async def list_tenants(self) -> Mapping[str, TenantDetails]:
        try:
            answer = await self._quick.a_raw_get("admin/realms", briefRepresentation=True)
        except Refusal as refusal:
            # Keycloak refuses an account that sees no realm. That is not the same as there being none.
            if refusal.status == HTTPStatus.FORBIDDEN:
                raise Unavailable(
                    "To discover realms, the gateway's account needs view-realm in master."
                ) from None
            raise
        realms = parse_list(_Realm, answer.content)
        return {realm.realm: realm.details for realm in realms if realm.realm != MASTER_REALM}

    async def read_tenant(self, name: str) -> TenantDetails:
        return (await self._read(name)).details

    async def create_tenant(self, name: str, new: NewTenant) -> None:
        await self.create_realm(_representation(name, new, self._settings))

    async def create_realm(self, representation: Mapping[str, Any]) -> None:
        """From Keycloak's own representation of a realm."""
        name, realm_id = representation["realm"], representation.get("id") or str(uuid.uuid4())

        async def create() -> None:
            try:
                await self._patient.a_raw_post("admin/realms", json.dumps({**representation, "id": realm_id}))
            except Refusal as refusal:
                taken = refusal.status == HTTPStatus.CONFLICT and not await self._is_absent(name)
                raise (TenantExists(name) if taken else _why_not_created(refusal)) from None
            finally:
                # A token names the realms that it may manage, unless it is a lightweight one.
                self._account.forget_token()

        async def take_back() -> None:
            # The answer was lost. The id tells the new realm from one that was there before.
            if not representation.get("id") and (realm := await self._find(name)) and realm.id == realm_id:
                await self.delete_tenant(name)

        await apply_all([Step(f"create the realm {name!r}", create, take_back)])

    async def update_tenant(self, name: str, changes: TenantChanges) -> None:
        realm = await self._read(name)
        fields: dict[str, object] = {
            # Keycloak resets these if a request leaves them out.
            **realm.model_dump(
                by_alias=True, include={"attributes", "device_code_lifespan", "device_polling_interval"}
            ),
            "enabled": changes.enabled,
            "displayName": changes.description,
            "displayNameHtml": changes.display_name_html,
        }
        if changes.mail:
            fields["smtpServer"] = _smtp_server(changes.mail, realm.smtp_server)
        changed = {key: value for key, value in fields.items() if value is not None}
        try:
            await self._quick.a_raw_put(_path(name), json.dumps(changed))
        except Refusal as refusal:
            raise _as_rejection(refusal) from None

    async def delete_tenant(self, name: str) -> None:
        if await self._find(name):
            await self._patient.a_raw_delete(_path(name))

    async def _is_absent(self, name: str) -> bool:
        """A realm that the account may not see is there all the same."""
        with suppress(Refusal):
            return await self._find(name) is None
        return False

    async def _read(self, name: str) -> _Realm:
        return parse(_Realm, (await self._quick.a_raw_get(_path(name))).content)

    async def _find(self, name: str) -> _Realm | None:
        try:
            return await self._read(name)
        except Refusal as refusal:
            if refusal.says("Realm not found."):
                return None
            raise


def _path(name: str) -> str:
    return f"admin/realms/{segment(name)}"


def _why_not_created(refusal: Refusal) -> Exception:
    if refusal.status == HTTPStatus.CONFLICT:
        return Conflict("Keycloak refused the realm: an id in it is taken, or it names something twice.")
    if refusal.status == HTTPStatus.FORBIDDEN:
        return Unavailable("The gateway's account may not create realms: it needs the role create-realm.")
    return _as_rejection(refusal)


def _as_rejection(refusal: Refusal) -> Exception:
    if refusal.status != HTTPStatus.BAD_REQUEST:
        return refusal
    return Rejected(f"Keycloak refused the realm: {refusal.complaint.message or refusal.complaint.error}")


def _mail_settings(stored: Mapping[str, str]) -> MailSettings:
    """Keycloak stores any text. Logins depend on reading the realm, so an odd value is just left out."""
    values = {}
    for name, key in _SMTP_KEYS.items():
        if name != "password" and stored.get(key):
            with suppress(ValidationError):
                values[name] = getattr(MailSettings.model_validate({name: stored[key]}), name)
    return MailSettings(**values)


def _smtp_server(mail: MailSettings, stored: Mapping[str, str]) -> dict[str, str]:
    if mail.host == "":
        return {}
    given = {
        _SMTP_KEYS[name]: str(value).lower() if isinstance(value, bool) else str(value or "")
        for name, value in mail.model_dump(exclude_unset=True).items()
    }
    if "user" in given and not given.get("auth"):
        # Without authentication Keycloak drops the account.
        given["auth"] = "true" if given["user"] else "false"
    # Keycloak shows a stored password as asterisks, and keeps it only for the same server and account.
    moved = any(
        given.get(key, stored.get(key, "")) != stored.get(key, "") for key in ("host", "port", "user", "auth")
    )
    if moved and stored.get("password") and "password" not in given and given.get("auth") != "false":
        raise Rejected(
            "Another mail server or account needs its password given again.", field="emailSettings"
        )
    server = {key: value for key, value in {**stored, **given}.items() if value}
    if not server.keys() >= {"host", "from"}:
        raise Rejected("Mail settings need host and from.", field="emailSettings")
    if server.get("auth") == "true" and not server.keys() >= {"user", "password"}:
        raise Rejected("enableAuthentication needs username and password.", field="emailSettings")
    return server


def _representation(name: str, new: NewTenant, settings: KeycloakSettings) -> dict[str, Any]:
    realm: dict[str, Any] = {
        "realm": name,
        "enabled": new.details.enabled,
        "displayName": new.details.description or None,
        "displayNameHtml": new.details.display_name_html or None,
        "smtpServer": _smtp_server(new.details.mail, {}) if new.details.mail else {},
        "editUsernameAllowed": True,
        "roles": {"realm": [{"name": role, "description": about} for role, about in new.roles.items()]},
        "groups": [{"name": group, "realmRoles": list(roles)} for group, roles in new.groups.items()],
        "components": {
            "org.keycloak.userprofile.UserProfileProvider": [
                {
                    "providerId": "declarative-user-profile",
                    "config": {"kc.user.profile.config": [_user_profile()]},
                }
            ]
        },
    }
    if new.locales:
        realm |= {"internationalizationEnabled": True, "supportedLocales": list(new.locales)}
        realm["defaultLocale"] = new.default_locale or new.locales[0]
    if settings.login_client_id != STOCK_CLIENT:
        secret = settings.login_client_secret and settings.login_client_secret.get_secret_value()
        client = {"clientId": settings.login_client_id, "publicClient": not secret, "secret": secret}
        realm["clients"] = [client | {"directAccessGrantsEnabled": True, "standardFlowEnabled": False}]
    return realm


def _user_profile() -> str:
    """Keycloak's own, but with nothing required, or a user without a last name could not log in."""
    name_rules: dict[str, object] = {"length": {"max": 255}, "person-name-prohibited-characters": {}}
    username_rules = ("username-prohibited-characters", "up-username-not-idn-homograph")
    rules = {
        "username": {"length": {"min": 3, "max": 255}} | {rule: {} for rule in username_rules},
        "email": {"length": {"max": 255}, "email": {}},
        "firstName": name_rules,
        "lastName": name_rules,
    }
    permissions = dict.fromkeys(("view", "edit"), ("admin", "user"))
    attributes = [
        {"name": name, "displayName": f"${{{name}}}", "permissions": permissions, "validations": validations}
        for name, validations in rules.items()
    ]
    for_administrators = dict.fromkeys(("view", "edit"), ("admin",))
    attributes += [{"name": name, "permissions": for_administrators} for name in ATTRIBUTES.values()]
    return json.dumps({"attributes": attributes})
