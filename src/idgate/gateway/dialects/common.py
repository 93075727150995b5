"""The common data set, as the Tenant Management API writes it."""

from collections.abc import Sequence
from typing import Annotated, NotRequired

from pydantic import ConfigDict, Field, model_validator
from typing_extensions import TypedDict

from idgate.backends import model
from idgate.backends.errors import Rejected
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.dialects.dates import as_iso
from idgate.gateway.dialects.documents import MAX_NAMES, Document, ReadOnly, Shape

BLANKS: Document = {"email": "", "firstName": "", "lastName": "", "roles": [], "groups": []}
"""What clears each field that can be cleared."""

_Names = Annotated[list[str], Field(max_length=MAX_NAMES, fail_fast=True)]


class User(TypedDict):
    """Absent values and empty lists are left out. `roles` are effective; `groups` are direct."""

    id: str
    username: str
    email: NotRequired[str]
    firstName: NotRequired[str]
    lastName: NotRequired[str]
    roles: NotRequired[Sequence[str]]
    groups: NotRequired[Sequence[str]]
    enabled: bool
    createdTimestamp: NotRequired[int | str]


class WithUsername(Shape):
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


class UserFields(WithUsername):
    """A user in the common data set. A new one needs `username`, and is enabled unless it says otherwise."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"username": "ann", "email": "ann@example.com", "groups": ["sales"]}]}
    )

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
    id: ReadOnly = None
    created_timestamp: ReadOnly = None


def show(user: model.User, *, brief: bool = False, iso_timestamp: bool = False) -> User:
    shape = User(id=user.id, username=user.username, enabled=user.enabled)
    if user.email:
        shape["email"] = user.email
    if user.first_name:
        shape["firstName"] = user.first_name
    if user.last_name:
        shape["lastName"] = user.last_name
    if user.roles and not brief:
        shape["roles"] = user.roles
    if user.groups and not brief:
        shape["groups"] = list(dict.fromkeys(membership.name for membership in user.groups))
    if user.created_ms is not None:
        shape["createdTimestamp"] = as_iso(user.created_ms) if iso_timestamp else user.created_ms
    return shape


def to_edit(user: UserFields) -> UserEdit:
    return UserEdit(**user.model_dump(exclude={"id", "created_timestamp"}))
