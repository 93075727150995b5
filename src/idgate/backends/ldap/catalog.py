"""Roles and groups as a whole: the group entries below roles_dn and groups_dn."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from idgate.backends.catalog import CatalogEditor, GroupDetails, GroupQuery, Place, RoleDetails, Section
from idgate.backends.errors import Conflict, Declared, GroupNotFound, Protected, RoleNotFound, Unsupported
from idgate.backends.ldap import entries
from idgate.backends.ldap.graph import GroupEntry, GroupGraph, Kind
from idgate.backends.ldap.group_writing import GroupWriter
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.members import members_of
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import ANYTHING, any_of, any_spelling, equals
from idgate.backends.ldap.protocol.messages import Entry
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import Group, Membership, Role, User


class LdapCatalog(CatalogEditor):
    def __init__(self, tree: Tree, groups: Groups, servers: Collection[str]) -> None:
        self._tree = tree
        self._groups = groups
        self._writer = GroupWriter(tree, groups)
        settings = tree.settings
        self._mappings = settings.role_mappings
        self._bases = {"roles": settings.roles_dn, "groups": settings.groups_dn}
        own = set(filter(None, self._bases.values()))
        self._declared = own.union(settings.nesting_dns, *self._mappings.values())
        self.writes_to, self.reads_from = _places(servers, own), _places(servers, self._declared)

    def require_editable(self, section: Section) -> None:
        self._base(section)

    def roles_awaiting(self, section: Section, name: str) -> frozenset[str]:
        return self._mapped_roles(self._new_dn(section, name))

    async def list_roles(self) -> tuple[RoleDetails, ...]:
        described = dict.fromkeys(self._mappings, "") | await self._groups.role_descriptions()
        return tuple(RoleDetails(*role) for role in sorted(described.items()))

    async def list_groups(self) -> tuple[GroupDetails, ...]:
        users, graph = await self._tree.all_users(), await self._groups.whole_graph(())
        return await asyncio.to_thread(self._described, users, graph)

    async def get_group(self, group_id: str) -> GroupDetails:
        group = await self._group(group_id)
        listing_it = any_of(*(equals(attribute, group.dn.text) for attribute in self._groups.dn_attributes))
        enclosing = await self._groups.where(listing_it)
        members = await members_of(self._tree, self._groups, group)
        return await asyncio.to_thread(self._details, group, enclosing, members)

    async def find_groups(self, query: GroupQuery) -> tuple[Membership, ...]:
        flavor, condition = self._tree.flavor, None
        if query.id is not None:
            condition = entries.id_condition(flavor, query.id)
        elif query.name is None:
            condition = ANYTHING
        elif entries.is_plain_text(query.name):
            condition = any_spelling(flavor.names.group_name, query.name)
        found = await self._groups.where(condition) if condition else []
        return query.among(entry.membership for entry in found if entry.kind is Kind.GROUP)

    async def create_role(self, role: RoleDetails) -> None:
        await self._writer.create(Kind.ROLE, self._new_dn("roles", role.name), role.description, ())

    async def create_group(self, name: str, roles: Sequence[Role]) -> str:
        return await self._writer.create(Kind.GROUP, self._new_dn("groups", name), "", roles)

    async def rename_group(self, group: Group, name: str) -> None:
        entry = await self._group(group.id)
        dn = self._writer.dn_with_name(entry, name)
        if any(declared.is_within(entry.dn) for declared in self._declared):
            raise Declared(entry.label)
        if any(declared.is_within(dn) for declared in self._declared):
            raise Protected(f"The configuration file gives a meaning to the name {name!r}.", field="name")
        await self._writer.rename(entry, name)

    async def delete_role(self, role: Role) -> None:
        if role.name in self._mappings:
            raise Declared(f"the role {role.name!r}")
        found = [e for e in await self._groups.where(ANYTHING) if e.kind is Kind.ROLE and e.name == role.name]
        if role.id not in {entry.id for entry in found}:
            raise RoleNotFound(role.name)
        if len(found) > 1:
            raise Conflict(
                f"{len(found)} entries make up the role {role.name!r}: delete them in LDAP itself."
            )
        await self._delete(found[0])

    async def delete_group(self, group: Group) -> None:
        await self._delete(await self._group(group.id))

    async def members_among(self, group: Group, users: Sequence[User]) -> list[User]:
        async def is_member(user: User) -> bool:
            entry = await self._tree.find_user(user.id)
            reached = await self._groups.with_enclosing(await self._groups.containing(entry)) if entry else {}
            return any(found.id == group.id for found in reached.values())

        return [user for user in users if await is_member(user)]

    async def _group(self, group_id: str) -> GroupEntry:
        if (entry := await self._groups.by_id(group_id, Kind.GROUP)) is None:
            raise GroupNotFound(group_id)
        return entry

    async def _delete(self, entry: GroupEntry) -> None:
        if entry.dn in self._declared:
            raise Declared(entry.label)
        await self._writer.delete(entry)

    def _base(self, section: Section) -> Dn:
        if (base := self._bases[section]) is None:
            raise Unsupported(f"The tenant has no {section}_dn, so {section} cannot be created or deleted.")
        return base

    def _new_dn(self, section: Section, name: str) -> Dn:
        return self._base(section).child((("cn", name),))

    def _mapped_roles(self, dn: Dn) -> frozenset[str]:
        return frozenset(role for role, dns in self._mappings.items() if dn in dns)

    def _described(self, users: list[Entry], graph: GroupGraph) -> tuple[GroupDetails, ...]:
        members = defaultdict(list)
        for user in users:
            for group in graph.groups_of(self._groups.handles_of(user)):
                members[group.dn].append(user)
        groups = graph.of_kind(Kind.GROUP)
        return tuple(sorted(self._details(g, graph.groups_of([g.dn.path]), members[g.dn]) for g in groups))

    def _details(
        self, group: GroupEntry, enclosing: Iterable[GroupEntry], members: list[Entry]
    ) -> GroupDetails:
        flavor = self._tree.flavor
        roles = {entry.name for entry in enclosing if entry.kind is Kind.ROLE} | self._mapped_roles(group.dn)
        usernames = {entries.id_of(flavor, user): entries.username_of(flavor, user) for user in members}
        return GroupDetails.of(group.name, group.id, roles, usernames)


def _places(servers: Collection[str], dns: Collection[Dn]) -> frozenset[Place]:
    return frozenset(("ldap", server, *dn.path) for server in servers for dn in dns)
