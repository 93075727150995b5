"""The tenant creation profile: what every new tenant starts with. It is stored as the API shows it."""

import asyncio
import html
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self, TypeVar

from pydantic import AliasChoices, BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from idgate.backends.errors import Rejected, UnknownGroup, UnknownRole, Unsupported
from idgate.backends.hosting import MailSettings
from idgate.backends.model import fold
from idgate.gateway.accounts.access import Access
from idgate.gateway.accounts.audit import Audit
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.fields import (
    MAX_HTML_LENGTH,
    check_mail,
    check_name,
    check_new_password,
    check_profile,
    check_text,
)
from idgate.gateway.settings.model import RoleNames
from idgate.gateway.state.documents import StoredDocument
from idgate.gateway.state.sealing import Sealer

ADMIN_USERNAME = "admin"

_EVERYDAY_ROLES = ("YUUVIS_DEFAULT", "YUUVIS_CREATE_OBJECT")
_PLACEHOLDER = re.compile(r"\$\{(TENANT_NAME|DISPLAY_TENANT_NAME)\}")
_PASSWORDS: Any = {"email": {"password"}, "user": {"users": {"__all__": {"password"}}}}


class _Part(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, extra="forbid", frozen=True, hide_input_in_errors=True
    )


class ProfileGeneral(_Part):
    display_name_html: Annotated[str | None, Field(alias="displayNameHTML")] = None
    supported_locales: tuple[str, ...] = ()
    default_locale: str | None = None
    custom_microservice: Annotated[str | None, Field(description="Must be empty: no hook is called.")] = None
    custom_microservice_on_delete: Annotated[str | None, Field(description="Must be empty.")] = None


class ProfileRole(_Part):
    name: Annotated[str, Field(validation_alias=AliasChoices("name", "role"))]
    description: str = ""


class ProfileGroup(_Part):
    name: str
    realm_roles: tuple[str, ...] = ()


class ProfileUser(_Part):
    username: Annotated[str, Field(validation_alias=AliasChoices("username", "userName"))]
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    enabled: bool | None = None
    roles: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    password: Annotated[str | None, Field(repr=False)] = None
    temporary_password: bool | None = None
    id: Annotated[Any, Field(exclude=True)] = None
    created_timestamp: Annotated[Any, Field(exclude=True)] = None


_Secretive = TypeVar("_Secretive", ProfileUser, MailSettings)


class ProfileUsers(_Part):
    with_invitation: bool = False
    users: tuple[ProfileUser, ...] = ()


class Profile(_Part):
    """`${TENANT_NAME}` and `${DISPLAY_TENANT_NAME}` are filled in everywhere but in passwords."""

    general: ProfileGeneral = ProfileGeneral()
    email: MailSettings | None = None
    roles: tuple[ProfileRole, ...] = ()
    groups: tuple[ProfileGroup, ...] = ()
    user: ProfileUsers = ProfileUsers()

    def without_passwords(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=_PASSWORDS)

    def filled_in(self, name: str, display_name: str) -> Self:
        values = {"TENANT_NAME": name, "DISPLAY_TENANT_NAME": display_name}

        def fill(value: object, key: str) -> object:
            if isinstance(value, dict):
                return {inner_key: fill(inner, inner_key) for inner_key, inner in value.items()}
            if isinstance(value, list):
                return [fill(inner, key) for inner in value]
            if not isinstance(value, str) or key == "password":
                return value
            as_text = html.escape if key == "displayNameHTML" else str
            return _PLACEHOLDER.sub(lambda found: as_text(values[found[1]]), value)

        return self.model_validate(fill(self.model_dump(mode="json", by_alias=True), ""))


class Profiles:
    def __init__(
        self, access: Access, document: StoredDocument, sealer: Sealer, role_names: RoleNames, audit: Audit
    ) -> None:
        self._audit = audit
        self._sealer = sealer
        self.role_names = role_names
        self._access = access
        self._document = document

    async def read(self, caller: Caller) -> Profile:
        """Its passwords are sealed."""
        await self._access.require_integrator_of_all(caller)
        if stored := await self._document.read():
            return Profile.model_validate_json(stored)
        return Profile(
            roles=tuple(ProfileRole(name=name) for name in (*_EVERYDAY_ROLES, *self.role_names.names))
        )

    async def for_tenant(self, caller: Caller, name: str, display_name: str) -> Profile:
        opened = await asyncio.to_thread(_with_passwords, await self.read(caller), self._sealer.unseal)
        profile = opened.filled_in(name, display_name)
        _check(profile, self.role_names)
        return profile

    async def save(self, caller: Caller, profile: Profile) -> None:
        stored = await self.read(caller)
        kept = _with_passwords_of(_with_passwords(stored, lambda _: "kept"), profile)
        _check(kept.filled_in("tenant", "Tenant"), self.role_names)
        sealed = await asyncio.to_thread(_with_passwords, profile, self._sealer.seal)
        async with self._audit.recording(caller, None, "profile.update") as record:
            await record.begin()
            await self._document.write(_with_passwords_of(stored, sealed).model_dump_json(by_alias=True))


def _with_passwords(profile: Profile, change: Callable[[str], str]) -> Profile:
    def changed(part: _Secretive) -> _Secretive:
        return part.model_copy(update={"password": part.password and change(part.password)})

    users = profile.user.model_copy(update={"users": tuple(map(changed, profile.user.users))})
    return profile.model_copy(update={"email": profile.email and changed(profile.email), "user": users})


def _with_passwords_of(stored: Profile, profile: Profile) -> Profile:
    """They are never read back, so one that is left out stays. Empty text removes it."""
    passwords = {user.username: user.password for user in stored.user.users}
    users = tuple(_keeping(user, passwords.get(user.username)) for user in profile.user.users)
    mail, old = profile.email, stored.email
    if mail:
        # For the same server and account only, or it could be had by naming a server of one's own.
        same = old and (old.host, old.port, old.username) == (mail.host, mail.port, mail.username)
        mail = _keeping(mail, old.password if old and same else None)
    return profile.model_copy(
        update={"email": mail, "user": profile.user.model_copy(update={"users": users})}
    )


def _keeping(part: _Secretive, stored_password: str | None) -> _Secretive:
    password = stored_password if part.password is None else part.password or None
    return part.model_copy(update={"password": password})


def _check(profile: Profile, role_names: RoleNames) -> None:
    """All that can be known without a tenant, so that a mistake does not wait for the next creation."""
    _check_general(profile.general)
    if profile.email:
        check_mail("email", profile.email, complete=True)
    roles = {*role_names.names, *_distinct("roles", (role.name for role in profile.roles))}
    groups = _distinct("groups", (group.name for group in profile.groups))
    users = profile.user.users
    _distinct("user.users", [ADMIN_USERNAME, *(user.username for user in users)])
    addresses = [fold(user.email) for user in users if user.email]
    if len(set(addresses)) < len(addresses):
        raise Rejected("user.users would have an e-mail address twice.", field="user.users")
    for role in profile.roles:
        check_text("roles.description", role.description)
    for user in users:
        check_profile(
            username=user.username, email=user.email, first_name=user.first_name, last_name=user.last_name
        )
        if user.password is not None:
            check_new_password("password", user.password)
    given = {role for group in profile.groups for role in group.realm_roles}.union(
        *(user.roles for user in users)
    )
    if unknown := given - roles:
        raise UnknownRole(min(unknown))
    if unknown := {group for user in users for group in user.groups} - groups:
        raise UnknownGroup(min(unknown))


def _check_general(general: ProfileGeneral) -> None:
    if general.custom_microservice or general.custom_microservice_on_delete:
        raise Unsupported("The gateway calls no hook, so customMicroservice must be empty.", field="general")
    check_text("general.displayNameHTML", general.display_name_html or "", MAX_HTML_LENGTH)
    _distinct("general.supportedLocales", general.supported_locales)
    if general.default_locale and general.default_locale not in general.supported_locales:
        raise Rejected("defaultLocale is not one of supportedLocales.", field="general.defaultLocale")


def _distinct(field: str, names: Iterable[str]) -> set[str]:
    by_folded: dict[str, str] = {}
    for name in names:
        check_name(field, name)
        if fold(name) in by_folded:
            raise Rejected(f"{field} would have {name!r} twice.", field=field)
        by_folded[fold(name)] = name
    return set(by_folded.values())
