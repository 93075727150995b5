"""The configuration keys of an LDAP backend and of its tenants."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Self
from urllib.parse import urlsplit

from ldap3.core.exceptions import LDAPException
from ldap3.operation.search import parse_filter
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from idgate.backends.directory import BackendSettings, TenantSettings
from idgate.backends.ldap.flavors.flavor import Flavor
from idgate.backends.ldap.flavors.known import FLAVORS, FlavorName
from idgate.backends.ldap.protocol.dn import Dn
from idgate.support.settings import (
    CertificateFile,
    Name,
    PositiveSeconds,
    Seconds,
    Secret,
    Settings,
    is_loopback,
)


@dataclass(frozen=True)
class ServerUrl:
    ldaps: bool
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "ServerUrl":
        mistake = ValueError("must be ldap://HOST or ldaps://HOST, with a port or without, and nothing else")
        if not re.fullmatch(r"(?i)ldaps?://([\w.-]+|\[[0-9a-f:.]+\])(:[1-9][0-9]*)?/?", text):
            raise mistake
        try:
            parts = urlsplit(text)
            ldaps = parts.scheme == "ldaps"
            return cls(ldaps, parts.hostname or "", parts.port or (636 if ldaps else 389))
        except ValueError:
            raise mistake from None

    @property
    def text(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'ldaps' if self.ldaps else 'ldap'}://{host}:{self.port}"


def _from_text(parse: Callable[[str], object]) -> PlainValidator:
    def validate(value: object) -> object:
        if not isinstance(value, str):
            raise ValueError("must be text")
        return parse(value)

    return PlainValidator(validate, json_schema_input_type=str)


def _attribute_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]*", name):
        raise ValueError("must be a name from the server's schema: letters, digits and hyphens")
    return name


def _search_filter(text: str) -> str:
    try:
        parse_filter(text, None, False, False, None, False)  # type: ignore[no-untyped-call]
    except (LDAPException, AttributeError):
        raise ValueError("must be one LDAP filter in parentheses, such as (objectClass=person)") from None
    return text.strip()


_AS_TEXT = PlainSerializer(lambda value: value.text, return_type=str)
DistinguishedName = Annotated[Dn, _from_text(Dn.parse), _AS_TEXT]
Url = Annotated[ServerUrl, _from_text(ServerUrl.parse), _AS_TEXT]
SchemaName = Annotated[str, AfterValidator(_attribute_name)]


class AttributeOverrides(Settings):
    """The fields of `AttributeNames`. One that is left out keeps the flavor's name."""

    id: SchemaName | None = None
    username: SchemaName | None = None
    email: SchemaName | None = None
    first_name: SchemaName | None = None
    last_name: SchemaName | None = None
    full_name: SchemaName | None = None
    display_name: SchemaName | None = None
    middle_name: SchemaName | None = None
    description: SchemaName | None = None
    phone: SchemaName | None = None
    employee_number: SchemaName | None = None
    user_type: SchemaName | None = None
    manager: SchemaName | None = None
    created: SchemaName | None = None
    rdn: SchemaName | None = None
    password: SchemaName | None = None
    temporary: SchemaName | None = None
    disabled: SchemaName | None = None
    primary_group: SchemaName | None = None
    group_name: SchemaName | None = None
    member: SchemaName | None = None
    unique_member: SchemaName | None = None
    member_uid: SchemaName | None = None


class LdapSettings(BackendSettings):
    flavor: FlavorName = "openldap"
    urls: Annotated[tuple[Url, ...], Field(min_length=1)]
    ca_file: CertificateFile | None = None
    start_tls: bool = False
    insecure_allow_plaintext: bool = False
    bind_dn: DistinguishedName
    bind_password: Secret
    scan_timeout: PositiveSeconds = 120
    name_reuse_delay: Seconds = 3
    pool_size: Annotated[int, Field(ge=1, le=100)] = 8
    page_size: Annotated[int, Field(ge=1, le=100_000)] = 500
    attributes: AttributeOverrides = AttributeOverrides()
    user_filter: Annotated[str, AfterValidator(_search_filter)] | None = None
    user_classes: Annotated[tuple[SchemaName, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _passwords_travel_encrypted(self) -> Self:
        exposed = any(not url.ldaps and not is_loopback(url.host) for url in self.urls)
        if exposed and not (self.start_tls or self.insecure_allow_plaintext):
            raise ValueError(
                "an ldap:// address in urls would carry passwords in clear: "
                "use ldaps://, or set start_tls or insecure_allow_plaintext"
            )
        return self

    @property
    def operations_at_once(self) -> int:
        return min(self.max_concurrent, self.pool_size)

    def adjusted_flavor(self) -> Flavor:
        flavor = FLAVORS[self.flavor]
        overrides = self.attributes.model_dump(exclude_none=True)
        if flavor.names.rdn == flavor.names.username:
            overrides.setdefault("rdn", self.attributes.username or flavor.names.rdn)
        return replace(
            flavor,
            names=replace(flavor.names, **overrides),
            user_filter=self.user_filter or flavor.user_filter,
            user_classes=self.user_classes or flavor.user_classes,
        )


class LdapTenantSettings(TenantSettings):
    users_dn: DistinguishedName
    groups_dn: DistinguishedName | None = None
    roles_dn: DistinguishedName | None = None
    role_mappings: dict[Name, tuple[DistinguishedName, ...]] = Field(default_factory=dict)
    nesting_dns: tuple[DistinguishedName, ...] = ()
    """Groups here are not shown and cannot be joined, but pass roles on to their members."""

    @model_validator(mode="after")
    def _roles_are_not_groups(self) -> Self:
        if self.roles_dn and self.roles_dn == self.groups_dn:
            raise ValueError("roles_dn must differ from groups_dn: use role_mappings to give a group a role")
        return self
