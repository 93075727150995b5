"""The configuration, apart from the keys that belong to one type of backend."""

import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from idgate.backends.directory import Backend, BackendSettings, Tenancy
from idgate.backends.model import fold
from idgate.support.database import DatabaseUrl, sqlite_file
from idgate.support.settings import (
    BaseUrl,
    CertificateFile,
    ExistingFile,
    Name,
    PositiveSeconds,
    Seconds,
    Secret,
    Settings,
    Text,
    check_name,
)

EVERY_TENANT = "*"
RELOADABLE_SECTIONS = ("backends", "tenants", "clients")


def _host(name: str) -> str:
    try:
        name.encode("idna")
    except UnicodeError:
        raise ValueError("must be an IP address or a host name") from None
    return name


def _at_most_a_day(seconds: float) -> float:
    if not 1 <= seconds <= 86400:
        raise ValueError("must be between 1s and 1d")
    return seconds


def check_tenant_name(name: str) -> str:
    if not 0 < len(name) <= 255:
        raise ValueError("a tenant's name has 1 to 255 characters")
    if name in (".", "..", EVERY_TENANT) or "/" in name:
        raise ValueError('a tenant\'s name cannot be ".", ".." or "*", or hold a slash')
    return check_name(name)


def _tenant_list(value: object) -> object:
    if isinstance(value, str) and value != EVERY_TENANT:
        raise ValueError('must be a list of tenants, such as [acme], or "*"')
    return [value] if isinstance(value, str) else value


def _lasting_token(token: SecretStr) -> SecretStr:
    if not re.fullmatch("[!-~]{32,1024}", token.get_secret_value()):
        raise ValueError(
            "must be 32 to 1024 random ASCII characters without spaces, as from `openssl rand -hex 32`"
        )
    return token


def _distinct_tokens(clients: dict[str, "ClientSettings"]) -> dict[str, "ClientSettings"]:
    owners: dict[SecretStr, str] = {}
    for name, client in clients.items():
        if client.token and (owner := owners.setdefault(client.token, name)) != name:
            raise ValueError(f"{owner!r} and {name!r} have the same token")
    return clients


class TlsSettings(Settings):
    cert_file: CertificateFile
    key_file: ExistingFile

    def context(self) -> ssl.SSLContext:
        """Reads the files."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.cert_file, self.key_file, password="")  # or it would ask for one
        except OSError:
            raise ValueError(
                "key_file must be the readable, unencrypted PEM key of the first certificate in cert_file"
            ) from None
        return context

    @model_validator(mode="after")
    def _match(self) -> Self:
        self.context()
        return self


class ServerSettings(Settings):
    host: Annotated[Text, AfterValidator(_host)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8080
    public_url: BaseUrl | None = None
    workers: Annotated[int, Field(ge=1, le=64)] = 1
    tls: TlsSettings | None = None
    trusted_proxies: tuple[IPvAnyNetwork, ...] = ()
    shutdown_timeout: PositiveSeconds = 20


class StateSettings(Settings):
    url: DatabaseUrl = Field(SecretStr("sqlite:///state.db"), validate_default=True)
    timeout: PositiveSeconds = 5
    secret: Secret | None = None


class CacheSettings(Settings):
    ttl: Seconds = 30
    stale_if_error: Seconds = 600
    max_users: Annotated[int, Field(ge=1)] = 200_000


class DiscoverySettings(Settings):
    interval: PositiveSeconds = 30


class JobSettings(Settings):
    keep_for: PositiveSeconds = 86400
    give_up_after: PositiveSeconds = 86400


class AuditSettings(Settings):
    keep_for: PositiveSeconds = 90 * 86400


class AuthSettings(Settings):
    token_lifetime: Annotated[Seconds, AfterValidator(_at_most_a_day)] = 900
    max_failures: Annotated[int, Field(ge=1, le=1000)] = 10
    failure_window: PositiveSeconds = 300


class RoleNames(Settings):
    system_integrator: Name = "YUUVIS_SYSTEM_INTEGRATOR"
    tenant_admin: Name = "YUUVIS_TENANT_ADMIN"
    manage_settings: Name = "YUUVIS_MANAGE_SETTINGS"

    @property
    def names(self) -> tuple[str, ...]:
        return (self.system_integrator, self.tenant_admin, self.manage_settings)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({fold(name) for name in self.names}) < len(self.names):
            raise ValueError("the three roles need three different names")
        return self


class CompatSettings(Settings):
    created_timestamp: Literal["milliseconds", "iso"] = "milliseconds"
    idm_lists: Literal["bare", "wrapped"] = "bare"


class LogSettings(Settings):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["json", "text"] = "json"


class ClientSettings(Settings):
    token: Annotated[Secret, AfterValidator(_lasting_token)] | None = None
    secret: Secret | None = Field(None, validate_default=True)
    tenants: Annotated[tuple[Name, ...], BeforeValidator(_tenant_list)]
    roles: tuple[Name, ...] = ()
    scim_passwords: bool = False

    @field_validator("secret")
    @classmethod
    def _can_log_in(cls, secret: SecretStr | None, others: ValidationInfo) -> SecretStr | None:
        # A token that was refused is missing from `others`, and has its own message.
        if secret is None and others.data.get("token", "refused") is None:
            raise ValueError("is required unless the client has a token")
        return secret


TenantName = Annotated[str, AfterValidator(check_tenant_name)]


class FileSettings(Settings):
    """The whole file. The entries of `backends` and `tenants` are checked by their backend's own models."""

    server: ServerSettings = ServerSettings()
    # Validated like typed sections, so that the default database lies beside the file too.
    state: Annotated[StateSettings, Field(default_factory=dict, validate_default=True)]
    cache: CacheSettings = CacheSettings()
    discovery: DiscoverySettings = DiscoverySettings()
    jobs: JobSettings = JobSettings()
    audit: AuditSettings = AuditSettings()
    auth: AuthSettings = AuthSettings()
    roles: RoleNames = RoleNames()
    compat: CompatSettings = CompatSettings()
    log: LogSettings = LogSettings()
    backends: Annotated[dict[Name, dict[str, Any]], Field(min_length=1, repr=False)]
    tenants: dict[TenantName, dict[str, Any]] = Field(default_factory=dict, repr=False)
    clients: Annotated[dict[Name, ClientSettings], AfterValidator(_distinct_tokens)] = Field(
        default_factory=dict
    )


@dataclass(frozen=True)
class BackendEntry:
    kind: type[Backend[Any, Any]]
    settings: BackendSettings


@dataclass(frozen=True)
class Configuration:
    settings: FileSettings
    backends: Mapping[str, BackendEntry]
    tenants: Mapping[str, Tenancy[Any]]
    file: Path
    sources: Mapping[Path, bytes | None] = field(compare=False, repr=False)
    """Every file that was read, with a digest of what it held."""

    @property
    def shares_state(self) -> bool:
        """Whether other processes may serve from the same state database."""
        return self.settings.server.workers > 1 or sqlite_file(self.settings.state.url) is None

    @property
    def key_file(self) -> Path:
        """Stands in for `state.secret`."""
        database = sqlite_file(self.settings.state.url)
        return database.with_name(f"{database.name}.key") if database else self.file.with_name("state.key")
