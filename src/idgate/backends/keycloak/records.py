"""What the gateway reads of Keycloak's JSON. An answer of another shape is an error, never an empty value."""

import functools
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, RootModel, TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel

from idgate.backends.errors import Unavailable
from idgate.backends.model import Detail, Details, Membership, User

NONSENSE = "Keycloak's answer made no sense: check that url leads to Keycloak."

ATTRIBUTES = {detail: detail.value for detail in Detail} | {Detail.PHONE: "phoneNumber"}
"""The user attribute that holds each detail. Keycloak's stock scope `phone` reads `phoneNumber`."""

Id = Annotated[str, Field(min_length=1)]
M = TypeVar("M", bound=BaseModel)


def parse(shape: type[M], content: object) -> M:
    """From JSON, as bytes or already decoded."""
    try:
        return (
            shape.model_validate_json(content)
            if isinstance(content, bytes)
            else shape.model_validate(content)
        )
    except ValidationError:
        # Not chained: the error quotes its input, which may be a token.
        raise Unavailable(NONSENSE) from None


def parse_list(shape: type[M], content: object) -> list[M]:
    try:
        adapter = _list_of(shape)
        return (
            adapter.validate_json(content) if isinstance(content, bytes) else adapter.validate_python(content)
        )
    except ValidationError:
        raise Unavailable(NONSENSE) from None


@functools.cache
def _list_of(shape: type[M]) -> TypeAdapter[list[M]]:
    return TypeAdapter(list[shape])  # type: ignore[valid-type]


Anything = RootModel[Any]


class Representation(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, frozen=True)


class Record(Representation):
    id: Id


class UserRecord(Record):
    username: str
    enabled: bool
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    created_timestamp: int | None = None
    not_before: int = 0
    required_actions: tuple[str, ...] = ()
    federation_link: str | None = None
    attributes: dict[str, list[str | None]] | None = None

    @property
    def details(self) -> Details:
        shown = {detail: (self.attributes or {}).get(name) for detail, name in ATTRIBUTES.items()}
        return {detail: values[0] for detail, values in shown.items() if values and values[0]}

    @property
    def profile(self) -> dict[str, str]:
        """By the names of the common model's fields and details. An absent value is empty."""
        details = self.details
        return {
            "username": self.username,
            "email": self.email or "",
            "firstName": self.first_name or "",
            "lastName": self.last_name or "",
            **{detail.value: details.get(detail, "") for detail in Detail},
        }

    def as_user(self) -> User:
        return User(
            self.id,
            self.username,
            self.enabled,
            email=self.email or None,
            first_name=self.first_name or None,
            last_name=self.last_name or None,
            created_ms=self.created_timestamp,
            sessions_ended_at=self.not_before,
        )


class RoleRecord(Record):
    name: str
    composite: bool
    client_role: bool
    container_id: str


class DescribedRole(RoleRecord):
    description: str | None = None


class GroupRecord(Record):
    path: str
    sub_group_count: int | None = None
    realm_roles: tuple[str, ...] = ()
    client_roles: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @property
    def membership(self) -> Membership:
        return Membership(self.path.removeprefix("/"), self.id)


class ClientMappings(Representation):
    mappings: tuple[RoleRecord, ...]


class RoleMappings(Representation):
    realm_mappings: tuple[RoleRecord, ...] = ()
    client_mappings: dict[str, ClientMappings] = Field(default_factory=dict)


class RealmRecord(Representation):
    default_role: RoleRecord
    edit_username_allowed: bool
    registration_email_as_username: bool
    duplicate_emails_allowed: bool
    brute_force_protected: bool
    smtp_server: dict[str, str | None] = Field(default_factory=dict, repr=False)


class ProviderRecord(Record):
    """An entry under the realm's "User federation"."""

    config: dict[str, list[str | None]] = Field(default_factory=dict, repr=False)

    @property
    def is_enabled(self) -> bool:
        return self.config.get("enabled") != ["false"]

    @property
    def keeps_its_users(self) -> bool:
        return self.config.get("editMode") in (["READ_ONLY"], ["UNSYNCED"])


class LockRecord(Representation):
    disabled: bool


class DeclaredAttribute(Representation):
    name: str
    permissions: dict[str, list[str]] = Field(default_factory=dict)


class ProfileRecord(Representation):
    """The realm's "User profile"."""

    attributes: tuple[DeclaredAttribute, ...]
    unmanaged_attribute_policy: str | None = None

    @property
    def details(self) -> frozenset[Detail]:
        return frozenset(detail for detail, name in ATTRIBUTES.items() if self.lets_administrators_edit(name))

    def lets_administrators_edit(self, name: str) -> bool:
        for attribute in self.attributes:
            if attribute.name == name:
                return "admin" in attribute.permissions.get("edit", ())
        return self.unmanaged_attribute_policy in ("ENABLED", "ADMIN_EDIT")


class CredentialRecord(Representation):
    type: str


class RequiredActionRecord(Representation):
    alias: str
    enabled: bool


class OfflineGrant(Representation):
    client: Id


class ConsentRecord(Representation):
    additional_grants: tuple[OfflineGrant, ...] = ()


class Grant(BaseModel):
    """The answer to a login."""

    access_token: str = Field(repr=False, pattern=r"^[!-~]+$")
    expires_in: int
    refresh_token: str | None = Field(default=None, repr=False)
    id_token: str | None = Field(default=None, repr=False)
    session_state: str | None = None
