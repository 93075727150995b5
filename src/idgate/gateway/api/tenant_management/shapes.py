"""The requests of the Tenant Management API. The models check types; `accounts` checks values."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from idgate.backends.model import UserQuery
from idgate.gateway.dialects.common import WithUsername

_Position = Annotated[int, Field(ge=0, le=2**31 - 1)]


class Query(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, use_attribute_docstrings=True)


class CountQuery(Query):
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


class UpdateFlags(Query):
    temporary_password: bool | None = None
    """Whether the user must change `password` first. Default: true where the backend can mark it."""


class CreateFlags(UpdateFlags):
    with_invitation: bool = False
    """Have Keycloak mail a link for setting up the account. If no mail goes out, no user is created."""


class PasswordChange(WithUsername):
    username: str
    password: Annotated[str, Field(repr=False)]
    """The present one, which may be temporary."""
    new_password: Annotated[str, Field(repr=False)]
