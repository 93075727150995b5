"""The configuration keys of a Keycloak backend and of its tenants."""

from typing import Annotated, Self

from pydantic import AfterValidator, PositiveInt, model_validator

from idgate.backends.directory import BackendSettings, TenantSettings
from idgate.support.settings import BaseUrl, CertificateFile, Name, Secret, Text

STOCK_CLIENT = "admin-cli"
MASTER_REALM = "master"


def check_realm_name(name: str) -> str:
    if name in (".", "..") or "/" in name:
        raise ValueError("a realm's name cannot be . or .. or hold a slash")
    return name


RealmName = Annotated[Name, AfterValidator(check_realm_name)]


class KeycloakSettings(BackendSettings):
    url: BaseUrl
    public_url: BaseUrl | None = None
    """What tokens name as their issuer, if not `url`. It is never called."""
    ca_file: CertificateFile | None = None
    username: Text | None = None
    password: Secret | None = None
    client_id: Text | None = None
    client_secret: Secret | None = None
    login_client_id: Text = STOCK_CLIENT
    """The client, in each tenant's realm, through which passwords are checked."""
    login_client_secret: Secret | None = None
    audiences: tuple[Text, ...] = ()
    discover: bool = False
    max_tenants: PositiveInt | None = None

    @model_validator(mode="after")
    def _names_an_account(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if self.client_secret and not self.client_id:
            raise ValueError("client_secret needs client_id")
        if not (self.username or self.client_secret):
            raise ValueError("needs either username and password, or client_id and client_secret")
        return self

    @model_validator(mode="after")
    def _uses_its_ca_file(self) -> Self:
        if self.ca_file and not self.url.lower().startswith("https:"):
            raise ValueError("ca_file needs an https:// url")
        return self


class KeycloakTenantSettings(TenantSettings):
    realm: RealmName | None = None
    """Default: the tenant's name."""
    public_url: BaseUrl | None = None
    """For a realm that has a Frontend URL of its own."""
