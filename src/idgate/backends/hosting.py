"""The capability of a backend whose tenants can be listed, created, changed and deleted."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel


class MailSettings(BaseModel):
    """The server through which a tenant sends mail. The password is never read back."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
    )

    host: str | None = None
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    sender: Annotated[str | None, Field(alias="from")] = None
    from_display_name: str | None = None
    username: str | None = None
    password: Annotated[str | None, Field(repr=False)] = None
    enable_authentication: bool | None = None
    enable_ssl: Annotated[bool | None, Field(alias="enableSSL")] = None
    enable_start_tls: Annotated[bool | None, Field(alias="enableStartTLS")] = None


@dataclass(frozen=True, slots=True)
class TenantDetails:
    enabled: bool = True
    description: str = ""
    display_name_html: str = ""
    mail: MailSettings | None = None


@dataclass(frozen=True, slots=True)
class TenantChanges:
    """None leaves a value alone, and empty text clears it.

    In `mail`, what is not set stays and what is set to None goes. An empty host clears all of it.
    """

    enabled: bool | None = None
    description: str | None = None
    display_name_html: str | None = None
    mail: MailSettings | None = None


@dataclass(frozen=True, slots=True)
class NewTenant:
    """A host that shows no pages and sends no mail has no use for the locales."""

    details: TenantDetails = TenantDetails()
    roles: Mapping[str, str] = field(default_factory=dict)
    """Names and descriptions."""
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Names and roles."""
    locales: Sequence[str] = ()
    default_locale: str = ""


class TenantHost(ABC):
    """Names are the host's own, such as a realm's. A tenant found or created here goes by that name."""

    sends_mail: bool
    takes_unplaced_tenants: bool
    """Whether a new tenant may come here without the request naming this backend."""
    max_tenants: int | None

    @abstractmethod
    async def list_tenants(self) -> Mapping[str, TenantDetails]:
        """In one request, however many there are. Without `mail`."""

    @abstractmethod
    async def read_tenant(self, name: str) -> TenantDetails: ...

    @abstractmethod
    async def create_tenant(self, name: str, new: NewTenant) -> None:
        """All or nothing. Raise `TenantExists` if anything of that name is there, listed or not."""

    @abstractmethod
    async def update_tenant(self, name: str, changes: TenantChanges) -> None: ...

    @abstractmethod
    async def delete_tenant(self, name: str) -> None:
        """With all its users. One that is already gone is no error."""
