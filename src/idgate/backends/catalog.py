"""The capability of a directory whose roles and groups can be listed and changed."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from idgate.backends.model import Group, Membership, Role, User, fold

Section = Literal["roles", "groups"]
Place = tuple[str, ...]
"""A path from a server down."""


@dataclass(frozen=True, slots=True, order=True)
class RoleDetails:
    name: str
    description: str = ""


@dataclass(frozen=True, slots=True, order=True)
class GroupDetails:
    name: str
    id: str
    roles: tuple[str, ...]
    """Those given to this very group, without what they include or an enclosing group adds."""
    members: tuple[str, ...]
    """The usernames of its direct members."""
    member_ids: tuple[str, ...] = field(default=(), compare=False)
    """Their ids, in the same order."""

    @classmethod
    def of(cls, name: str, group_id: str, roles: Iterable[str], members: Mapping[str, str]) -> "GroupDetails":
        """`members` has the usernames by id."""
        ids = tuple(sorted(members, key=lambda user_id: (fold(members[user_id]), user_id)))
        return cls(name, group_id, tuple(sorted(set(roles))), tuple(members[each] for each in ids), ids)


@dataclass(frozen=True, slots=True)
class GroupQuery:
    name: str | None = None
    """In any case."""
    id: str | None = None

    def among(self, candidates: Iterable[Membership]) -> tuple[Membership, ...]:
        with_id = (group for group in candidates if self.id in (None, group.group_id))
        return tuple(sorted(g for g in with_id if self.name is None or fold(g.name) == fold(self.name)))


class CatalogEditor(ABC):
    """The promises of `Directory` hold here too. Lists are ordered by name.

    The caller lets no other write to the tenant overlap with one of these, and sees to it that a new name
    differs from all others by more than case. What is new inherits nothing from a deleted namesake.
    """

    writes_to: frozenset[Place] = frozenset()
    reads_from: frozenset[Place] = frozenset()
    """Both are for a backend in which several tenants can be given the same roles or groups."""

    def require_editable(self, section: Section) -> None:
        """Raise `Unsupported` if the tenant has no place for these."""
        return

    def roles_awaiting(self, section: Section, name: str) -> frozenset[str]:
        """The roles that the configuration gives to the holders of a new role or group of this name."""
        return frozenset()

    @abstractmethod
    async def list_roles(self) -> tuple[RoleDetails, ...]: ...

    @abstractmethod
    async def list_groups(self) -> tuple[GroupDetails, ...]: ...

    @abstractmethod
    async def get_group(self, group_id: str) -> GroupDetails:
        """Raise `GroupNotFound` unless this is, letter for letter, the id of one of this tenant's groups."""

    @abstractmethod
    async def find_groups(self, query: GroupQuery) -> tuple[Membership, ...]:
        """Names and ids, for which no member is read."""

    @abstractmethod
    async def create_role(self, role: RoleDetails) -> None:
        """Raise `RoleExists` if the name is taken."""

    @abstractmethod
    async def create_group(self, name: str, roles: Sequence[Role]) -> str:
        """Return the id. Raise `GroupExists` if the name is taken."""

    @abstractmethod
    async def rename_group(self, group: Group, name: str) -> None:
        """Its id, members and roles stay. Raise `Declared` if the configuration has either name."""

    @abstractmethod
    async def delete_role(self, role: Role) -> None:
        """Raise `Declared` for one that the configuration names."""

    @abstractmethod
    async def delete_group(self, group: Group) -> None:
        """Raise `Declared` for one that the configuration names."""

    async def members_among(self, group: Group, users: Sequence[User]) -> list[User]:
        """Those who are in the group, or in one inside it. This will do where groups do not nest."""
        return [user for user in users if any(held.group_id == group.id for held in user.groups)]
