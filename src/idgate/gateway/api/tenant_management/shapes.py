"""The requests of the Tenant Management API. The models check types; `accounts` checks values."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from idgate.backends.errors import Rejected
from idgate.backends.model import UserQuery
from idgate.gateway.accounts.planning import UserEdit

_Position = Annotated[int, Field(ge=0, le=2**31 - 1)]
_Names = Annotated[list[str], Field(max_length=10_000, fail_fast=True)]
_Ignored = Annotated[Any, Field(description="Ignored, so that a user can be written back as read.")]


class _Query(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, use_attribute_docstrings=True)


class CountQuery(_Query):
    search: str = ""
    """Plain text within the username, e-mail address, first name or last name, in any case."""
    enabled: bool | None = None
    """Only enabled, or only disabled, users."""

    def to_query(self) -> UserQuery:
        return UserQuery(search=self.search, enabled=self.enabled)


class ListQuery(CountQuery):
    first: _Position = 0
    """How many users to skip."""
    max: _Position | None = None
    """How many users at most. Without it: everyone."""
    brief_representation: bool = False
    """Leave out roles and groups."""

    def to_query(self, role: str | None = None) -> UserQuery:
        return UserQuery(self.search, self.enabled, role, self.first, self.max, self.brief_representation)


class UpdateFlags(_Query):
    temporary_password: bool | None = None
    """Whether the user must change `password` first. Default: true where the backend can mark it."""


class CreateFlags(UpdateFlags):
    with_invitation: bool = False
    """Have Keycloak mail a link for setting up the account. If no mail goes out, no user is created."""


class _Body(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        use_attribute_docstrings=True,
        extra="forbid",
        strict=True,
        hide_input_in_errors=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _either_spelling_of_username(cls, body: dict[str, object]) -> dict[str, object]:
        if "userName" not in body:
            return body
        body = dict(body)
        username = body.pop("userName")
        if body.setdefault("username", username) != username:
            raise Rejected("username and userName differ.", field="username")
        return body


class _UserFields(_Body):
    username: str | None = None
    """Unique without regard to case. `userName` is accepted too."""
    email: str | None = None
    first_name: str | None = None
    last_name: str | None = None
    enabled: bool | None = None
    roles: _Names | None = None
    """The direct roles. A listed role that the user only inherits stays inherited."""
    groups: _Names | None = None
    password: Annotated[str | None, Field(repr=False)] = None
    id: _Ignored = None
    created_timestamp: _Ignored = None

    def to_edit(self, flags: UpdateFlags) -> UserEdit:
        values = self.model_dump(exclude={"id", "created_timestamp"}) | self._implied_values()
        return UserEdit(**values, temporary_password=flags.temporary_password)

    def _implied_values(self) -> dict[str, Any]:
        return {}


class UserCreation(_UserFields):
    """A new user, enabled unless it says otherwise."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"username": "ann", "email": "ann@example.com", "firstName": "Ann"}]}
    )

    username: str
    """Unique without regard to case. `userName` is accepted too."""


class UserReplacement(_UserFields):
    """What is left out or null stays, except `groups`: without it the user leaves every group."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"lastName": "Lee", "groups": ["sales"]}]})

    def _implied_values(self) -> dict[str, Any]:
        return {"groups": self.groups or []}


class UserPatch(_UserFields):
    """A JSON Merge Patch: what is left out stays, and null clears."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"enabled": False}]})

    def _implied_values(self) -> dict[str, Any]:
        cleared = {name for name in self.model_fields_set if getattr(self, name) is None}
        for name in sorted(cleared & {"username", "enabled", "password"}):
            raise Rejected(f"{name} cannot be removed.", field=name)
        blanks = {"email": "", "first_name": "", "last_name": "", "roles": [], "groups": []}
        return {name: blank for name, blank in blanks.items() if name in cleared}


class PasswordChange(_Body):
    username: str
    password: Annotated[str, Field(repr=False)]
    """The present one, which may be temporary."""
    new_password: Annotated[str, Field(repr=False)]
