"""Who is in which group, and which roles follow from that. No I/O."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.model import Catalog, Group, Membership, Role, User

Handle = tuple[str, ...] | str | bytes
"""What a group can know a member by: its DN's path, its username, or the key of its primary group."""


class Kind(Enum):
    GROUP = auto()
    ROLE = auto()
    HIDDEN = auto()
    """Outside groups_dn and roles_dn. It matters only for the roles that it passes on."""


@dataclass(frozen=True)
class GroupEntry:
    dn: Dn
    id: str
    name: str
    kind: Kind
    member_attribute: str
    """Where a new member is written."""
    primary_key: bytes | None

    @functools.cached_property
    def membership(self) -> Membership:
        """One object for all members."""
        return Membership(self.name, self.id)

    @property
    def label(self) -> str:
        return f"the {'role' if self.kind is Kind.ROLE else 'group'} {self.name!r}"


def roles_given_by(groups: Mapping[Dn, GroupEntry], mappings: Mapping[str, Sequence[Dn]]) -> frozenset[str]:
    named = {group.name for group in groups.values() if group.kind is Kind.ROLE}
    return frozenset(named | {role for role, dns in mappings.items() if any(dn in groups for dn in dns)})


def as_member(user: User, direct: Collection[GroupEntry], roles: Iterable[str]) -> User:
    return replace(
        user,
        roles=_in_order(frozenset(roles)),
        groups=tuple(sorted(group.membership for group in direct if group.kind is Kind.GROUP)),
        direct_roles=_in_order(frozenset(group.name for group in direct if group.kind is Kind.ROLE)),
    )


@functools.lru_cache(1024)
def _in_order(names: frozenset[str]) -> tuple[str, ...]:
    """One object for all who have the same roles."""
    return tuple(sorted(names))


class GroupGraph:
    def __init__(self, role_mappings: Mapping[str, Sequence[Dn]]) -> None:
        self._role_mappings = role_mappings
        self._entries: dict[Dn, GroupEntry] = {}
        self._containing: dict[Handle, list[Dn]] = defaultdict(list)
        self._roles: dict[Dn, frozenset[str]] = {}

    def add(self, group: GroupEntry, members: Iterable[Handle] = ()) -> None:
        self._entries[group.dn] = group
        self._roles.clear()
        for member in members:
            self._containing[member].append(group.dn)
        if group.primary_key:
            self._containing[group.primary_key].append(group.dn)

    def role_names(self) -> set[str]:
        return {entry.name for entry in self.of_kind(Kind.ROLE)} | set(self._role_mappings)

    def with_memberships(self, user: User, handles: Iterable[Handle]) -> User:
        direct = self.groups_of(handles)
        return as_member(user, direct, self._roles_through(direct))

    def catalog(self, handles_of_new_user: Iterable[Handle]) -> Catalog:
        by_name: dict[str, list[GroupEntry]] = {name: [] for name in sorted(self.role_names())}
        for entry in self.of_kind(Kind.ROLE):
            by_name[entry.name].append(entry)
        roles = [
            Role(entries[0].id, name, includes=self._roles_through(entries) - {name})
            if entries
            else Role(name, name, assignable=False)
            for name, entries in by_name.items()
        ]
        groups = [Group(g.id, g.name, self._roles_through([g])) for g in self.of_kind(Kind.GROUP)]
        return Catalog(tuple(roles), tuple(groups), self._roles_through(self.groups_of(handles_of_new_user)))

    def of_kind(self, kind: Kind) -> list[GroupEntry]:
        """By name. Among namesakes, the one nearest to the base comes first."""
        found = (entry for entry in self._entries.values() if entry.kind is kind)
        return sorted(found, key=lambda entry: (entry.name, len(entry.dn.path), entry.dn.path))

    def groups_of(self, handles: Iterable[Handle]) -> list[GroupEntry]:
        dns = {dn for handle in handles for dn in self._containing.get(handle, ())}
        return [self._entries[dn] for dn in dns]

    def _roles_through(self, groups: Iterable[GroupEntry]) -> frozenset[str]:
        return frozenset().union(*(self._roles_of_members(group.dn) for group in groups))

    def _roles_of_members(self, group: Dn) -> frozenset[str]:
        if group not in self._roles:
            reached = {dn: self._entries[dn] for dn in self._with_enclosing(group)}
            self._roles[group] = roles_given_by(reached, self._role_mappings)
        return self._roles[group]

    def _with_enclosing(self, group: Dn) -> set[Dn]:
        reached, waiting = {group}, [group]
        while waiting:
            enclosing = set(self._containing.get(waiting.pop().path, ())) - reached
            reached |= enclosing
            waiting += enclosing
        return reached
