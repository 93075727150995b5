"""The configuration keys of an embedded backend and of its tenants."""

from pydantic import Field, SecretStr

from idgate.backends.directory import BackendSettings, TenantSettings
from idgate.support.database import DatabaseUrl
from idgate.support.settings import Name


class EmbeddedSettings(BackendSettings):
    url: DatabaseUrl = Field(SecretStr("sqlite:///users.db"), validate_default=True)


class EmbeddedTenantSettings(TenantSettings):
    roles: tuple[Name, ...] = ()
    """Created at start, like the gateway's own three and those that `groups` names."""
    groups: dict[Name, tuple[Name, ...]] = Field(default_factory=dict)
    """Created at start, each with exactly these roles."""
