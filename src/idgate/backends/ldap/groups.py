"""Finds a tenant's group and role entries.

Memberships are read from the groups. `memberOf` is optional, and often incomplete where it exists.
"""

import asyncio
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from idgate.backends.errors import Unavailable
from idgate.backends.ldap import entries
from idgate.backends.ldap.graph import GroupEntry, GroupGraph, Handle, Kind
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import ANYTHING, all_of, any_of, equals
from idgate.backends.ldap.protocol.messages import Entry, Search
from idgate.backends.ldap.tree import Tree

DESCRIPTION = "description"

_CONDITIONS_PER_SEARCH = 100


class Groups:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._names = names = tree.flavor.names
        self._primary = tree.flavor.primary_groups
        self.dn_attributes = [name for name in (names.member, names.unique_member) if name]
        # An entry of several classes takes new members in the attribute of the first.
        classes: dict[str, str | None] = dict.fromkeys(tree.flavor.member_classes, names.member)
        classes |= {"groupOfUniqueNames": names.unique_member, "posixGroup": names.member_uid}
        self._attribute_by_class = {name: attribute for name, attribute in classes.items() if attribute}
        self.is_group = any_of(*(f"(objectClass={name})" for name in self._attribute_by_class))
        self._attributes = ("objectClass", names.id, names.group_name, self._primary.key_attribute)

        settings = tree.settings
        bases = [("groups_dn", settings.groups_dn), ("roles_dn", settings.roles_dn)]
        bases += [("nesting_dns", base) for base in settings.nesting_dns]
        self._bases = [(key, base) for key, base in bases if base]
        mapped = dict.fromkeys(dn for dns in settings.role_mappings.values() for dn in dns)
        self._mapped_elsewhere = [dn for dn in mapped if not any(dn.is_within(b) for _, b in self._bases)]

    def handles_of(self, user: Entry) -> tuple[Handle, ...]:
        key = self.primary_key_of(user)
        return (user.dn.path, entries.username_of(self._tree.flavor, user), *([key] if key else []))

    def primary_key_of(self, user: Entry) -> bytes | None:
        number = user.text(self._names.primary_group)
        return self._primary.key(number, user) if number else None

    async def default_primary_keys(self) -> list[bytes]:
        if self._primary.default_number is None:
            return []
        search = Search(self._domain, ANYTHING, [self._primary.key_attribute], subtree=False)
        domains = await self._tree.search("domain", search)
        if not domains:
            raise Unavailable("The account in bind_dn may not read the domain's own entry.")
        return [self._primary.key(self._primary.default_number, domains[0])]

    async def by_id(self, entry_id: str, kind: Kind) -> GroupEntry | None:
        condition = entries.id_condition(self._tree.flavor, entry_id)
        found = await self.where(condition) if condition else []
        return next((group for group in found if group.id == entry_id and group.kind is kind), None)

    async def where(self, condition: str) -> list[GroupEntry]:
        return [self._describe(entry) for entry in await self._search(condition, self._attributes)]

    async def role_descriptions(self) -> dict[str, str]:
        """By name. Among namesakes, the one nearest to the base counts."""
        found = await self._search(ANYTHING, (*self._attributes, DESCRIPTION))
        roles = (entry for entry in found if self._kind_of(entry.dn) is Kind.ROLE)
        nearest_last = sorted(roles, key=lambda entry: (len(entry.dn.path), entry.dn.path), reverse=True)
        return {self._describe(entry).name: entry.text(DESCRIPTION) or "" for entry in nearest_last}

    async def whole_graph(self, primary_keys: Iterable[bytes]) -> GroupGraph:
        """Every group with all its members, for one scan of each base."""
        members = filter(None, [*self.dn_attributes, self._names.member_uid])
        found = await self._search(ANYTHING, (*self._attributes, *members))
        graph = await asyncio.to_thread(self._graph_of, found)
        for group in await self._primary_groups_in_domain(primary_keys):
            graph.add(group)
        return graph

    async def containing(self, user: Entry) -> dict[Dn, GroupEntry]:
        """The user's direct memberships, found without fetching any group's members."""
        conditions = [equals(attribute, user.dn.text) for attribute in self.dn_attributes]
        if self._names.member_uid:
            conditions.append(equals(self._names.member_uid, entries.username_of(self._tree.flavor, user)))
        keys = [key] if (key := self.primary_key_of(user)) else []
        conditions += [equals(self._primary.key_attribute, key) for key in keys]
        found = [*await self.where(any_of(*conditions)), *await self._primary_groups_in_domain(keys)]
        return {group.dn: group for group in found}

    async def with_enclosing(self, groups: Mapping[Dn, GroupEntry]) -> dict[Dn, GroupEntry]:
        reached, level = dict(groups), list(groups)
        while level:
            conditions = (equals(attribute, dn.text) for dn in level for attribute in self.dn_attributes)
            found = {group.dn: group for batch in _batches(conditions) for group in await self.where(batch)}
            level = [dn for dn in found if dn not in reached]
            reached |= found
        return reached

    @property
    def _domain(self) -> Dn:
        return self._tree.settings.users_dn.domain

    async def _primary_groups_in_domain(self, keys: Iterable[bytes]) -> list[GroupEntry]:
        if self._primary.default_number is None:
            return []
        found: list[Entry] = []
        for batch in _batches(equals(self._primary.key_attribute, key) for key in keys):
            search = Search(self._domain, all_of(batch, self.is_group), self._attributes)
            found += await self._tree.search("domain", search)
        return [self._describe(entry) for entry in found]

    async def _search(self, condition: str, attributes: Sequence[str]) -> list[Entry]:
        condition = all_of(condition, self.is_group)
        found: list[Entry] = []
        for key, base in self._bases:
            found += await self._tree.search(key, Search(base, condition, attributes))
        for dn in self._mapped_elsewhere:
            found += await self._tree.client.search_if_there(Search(dn, condition, attributes, subtree=False))
        return list({entry.dn: entry for entry in found}.values())

    def _describe(self, entry: Entry) -> GroupEntry:
        attributes = (
            name for kind, name in self._attribute_by_class.items() if entry.has("objectClass", kind)
        )
        return GroupEntry(
            dn=entry.dn,
            id=entries.id_of(self._tree.flavor, entry),
            name=entry.text(self._names.group_name) or entry.dn.rdn[0][1],
            kind=self._kind_of(entry.dn),
            member_attribute=next(attributes, self._names.member),
            primary_key=next(iter(entry.raw(self._primary.key_attribute)), None),
        )

    def _kind_of(self, dn: Dn) -> Kind:
        """If one base lies inside the other, the inner one decides."""
        bases = {Kind.GROUP: self._tree.settings.groups_dn, Kind.ROLE: self._tree.settings.roles_dn}
        depths = {kind: len(base.path) for kind, base in bases.items() if base and dn.is_within(base)}
        return max(depths, key=depths.__getitem__, default=Kind.HIDDEN)

    def _graph_of(self, found: list[Entry]) -> GroupGraph:
        graph = GroupGraph(self._tree.settings.role_mappings)
        parse = functools.cache(_member_path)
        for entry in entries.used_up(found):
            dns = (parse(value) for attribute in self.dn_attributes for value in entry.raw(attribute))
            usernames = entry.texts(self._names.member_uid) if self._names.member_uid else []
            graph.add(self._describe(entry), [*filter(None, dns), *(name.strip(" ") for name in usernames)])
        return graph


def _member_path(value: bytes) -> tuple[str, ...] | None:
    try:
        return Dn.parse(value.decode()).path
    except ValueError:
        return None  # Such as the empty value that keeps a group from having none.


def _batches(conditions: Iterable[str]) -> Iterator[str]:
    remaining = iter(conditions)
    while batch := list(islice(remaining, _CONDITIONS_PER_SEARCH)):
        yield any_of(*batch)
