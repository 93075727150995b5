"""Roles and groups as this API writes them."""

import json
from collections.abc import Iterator, Sequence
from typing import Annotated, NotRequired

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

from idgate.backends.catalog import GroupDetails, RoleDetails


class _Body(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, use_attribute_docstrings=True, extra="forbid", strict=True
    )

    name: str
    """Unique without regard to case. It holds no slash."""


class RoleCreation(_Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "auditor", "description": "Reads"}]})

    description: str | None = None


class GroupCreation(_Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "audit", "realmRoles": ["auditor"]}]})

    realm_roles: Annotated[list[str], Field(max_length=10_000, fail_fast=True)] | None = None
    """The roles that its members hold. They must exist."""


class Role(TypedDict):
    name: str
    description: NotRequired[str]


class Group(TypedDict):
    """`realmRoles` are those given to this very group. `members` are the usernames of its direct members."""

    id: str
    name: str
    realmRoles: Sequence[str]
    members: Sequence[str]


class CreatedRole(TypedDict):
    """Always valid and without errors: a refusal is a problem document."""

    errors: list[str]
    valid: bool


class CreatedGroup(TypedDict):
    id: str


def render_roles(roles: Sequence[RoleDetails]) -> bytes:
    return _as_json(
        [Role(name=r.name, description=r.description) if r.description else Role(name=r.name) for r in roles]
    )


def render_group(group: GroupDetails) -> bytes:
    return _as_json(Group(id=group.id, name=group.name, realmRoles=group.roles, members=group.members))


def render_groups(groups: Sequence[GroupDetails]) -> Iterator[bytes]:
    yield b"["
    for position, group in enumerate(groups):
        yield (b"," if position else b"") + render_group(group)
    yield b"]"


def _as_json(shape: object) -> bytes:
    return json.dumps(shape, separators=(",", ":")).encode()
