"""What an examination reads of a realm, beyond what the gateway does when it serves."""

from typing import Any, TypeVar

from pydantic import BaseModel, Field

from idgate.backends.keycloak.account import GatewayAccount
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.connection import RealmConnection
from idgate.backends.keycloak.records import (
    DeclaredAttribute,
    ProfileRecord,
    RealmRecord,
    Record,
    Representation,
    RequiredActionRecord,
    parse,
    parse_list,
)
from idgate.backends.keycloak.refusals import check
from idgate.backends.keycloak.transport import Transport, segment

M = TypeVar("M", bound=BaseModel)


class Discovery(BaseModel):
    issuer: str


class RealmSettings(RealmRecord):
    enabled: bool
    verify_email: bool = False
    default_signature_algorithm: str = ""


class Client(Representation):
    client_id: str
    enabled: bool
    public_client: bool = False
    bearer_only: bool = False
    consent_required: bool = False
    direct_access_grants_enabled: bool = False
    secret: str | None = Field(default=None, repr=False)
    attributes: dict[str, str | None] = Field(default_factory=dict, repr=False)


class Action(RequiredActionRecord):
    name: str = ""
    default_action: bool = False


class Attribute(DeclaredAttribute):
    required: dict[str, list[str] | None] | None = None
    default_value: Any = None

    def is_required_of(self, role: str) -> bool:
        if self.required is None or self.required.get("scopes") or self.default_value:
            return False
        return role in (self.required.get("roles") or [role]) and role in self.permissions.get("edit", ())


class Profile(ProfileRecord):
    attributes: tuple[Attribute, ...]


class Guarded(Record):
    """A user or a group, with what the caller may do to it."""

    access: dict[str, bool] = Field(default_factory=dict)


def discovery_path(realm: str) -> str:
    return f"realms/{segment(realm)}/.well-known/openid-configuration"


class RealmView:
    def __init__(self, transport: Transport, account: GatewayAccount, name: str) -> None:
        self.name = name
        self._transport = transport
        self._connection = RealmConnection(transport, account, name)
        self.admin = RealmAdmin(self._connection)

    async def public_url(self) -> str:
        """What its tokens name as their issuer, before /realms/, when they are asked for at `url`."""
        answer = check(await self._transport.send("GET", discovery_path(self.name)))
        return parse(Discovery, answer.content).issuer.rpartition("/realms/")[0]

    async def one(self, shape: type[M], path: str = "") -> M:
        return parse(shape, await self._get(path))

    async def many(self, shape: type[M], path: str, **query: object) -> list[M]:
        return parse_list(shape, await self._get(path, **query))

    async def _get(self, path: str, **query: object) -> bytes:
        address = f"admin/realms/{segment(self.name)}/{path}".rstrip("/")
        return (await self._connection.a_raw_get(address, **query)).content
