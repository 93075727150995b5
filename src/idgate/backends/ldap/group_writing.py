"""Creates, renames and deletes the entry of a role or group, with the member values that point to it."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from idgate.backends.errors import (
    Conflict,
    GroupExists,
    GroupNotFound,
    Rejected,
    RoleExists,
    RoleNotFound,
    Unsupported,
)
from idgate.backends.ldap.graph import GroupEntry, Kind
from idgate.backends.ldap.groups import DESCRIPTION, Groups
from idgate.backends.ldap.memberships import NOBODY, Link, Member, Memberships
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import equals
from idgate.backends.ldap.protocol.messages import Attributes
from idgate.backends.ldap.refusals import explained
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import Role
from idgate.backends.steps import Step, apply_all, nothing_to_undo


class GroupWriter:
    def __init__(self, tree: Tree, groups: Groups) -> None:
        self._tree = tree
        self._client = tree.client
        self._flavor = tree.flavor
        self._groups = groups
        self._memberships = Memberships(tree, groups)

    async def create(self, kind: Kind, dn: Dn, description: str, roles: Sequence[Role]) -> str:
        """Return the id. The name is that in the DN."""
        self._tree.check_length(dn, "name")
        name, entry_id = dn.rdn[0][1], ""
        action = f"create the {kind.name.lower()} {name!r}"
        taken = RoleExists(name) if kind is Kind.ROLE else GroupExists(name)
        attributes = self._attributes(name, description)
        role_entries = await self._entries_for_groups(roles)
        stale = await self._links_to(dn)
        # Asked after the links, so that those of somebody who was quicker never pass for stale.
        if await self._client.exists(dn):
            raise taken

        async def add() -> None:
            with explained(action, {"cn": "name"}, if_taken=taken):
                await self._client.add(dn, attributes)

        async def take_back() -> None:
            if await self._client.exists(dn):
                await self._client.delete(dn)

        async def read_back() -> None:
            nonlocal entry_id
            entry_id = await self._id_of_new(kind, dn, name)

        await apply_all(
            [
                *(replace(step, undo=nothing_to_undo) for step in self._memberships.leaving(stale)),
                Step(action, add, take_back, undoes_the_rest=self._flavor.keeps_members_valid),
                Step("read the new entry", read_back, nothing_to_undo),
                *await self._memberships.joining(Member(dn, name), role_entries),
            ]
        )
        return entry_id

    def dn_with_name(self, group: GroupEntry, name: str) -> Dn:
        attribute = self._flavor.names.group_name.lower()
        if [part.lower() for part, _ in group.dn.rdn] != [attribute]:
            message = f"The entry of {group.label} is not named by {attribute}: rename it in LDAP itself."
            raise Unsupported(message, field="name")
        return group.dn.renamed(((group.dn.rdn[0][0], name),))

    async def rename(self, group: GroupEntry, name: str) -> None:
        old, new = Member(group.dn, group.name), Member(self.dn_with_name(group, name), name)
        self._tree.check_length(new.dn, "name")
        links, stale = [], []
        if new.dn != old.dn:  # A change of case leaves it the same name.
            await self._client.vacancies.wait_for(new.dn)
            links, stale = await self._links_to(old.dn), await self._links_to(new.dn)
            if await self._client.exists(new.dn):
                raise GroupExists(name)
        action = f"rename {group.label}"

        async def move(source: Dn, target: Dn) -> None:
            with explained(action, if_gone=GroupNotFound(group.id), if_taken=GroupExists(name)):
                await self._client.rename(source, target)

        async def move_back() -> None:
            now = await self._groups.by_id(group.id, Kind.GROUP)
            if now and now.dn.rdn != old.dn.rdn:
                await move(now.dn, old.dn)
                await self._memberships.move(links, new, old)

        async def read_back() -> None:
            now = await self._groups.by_id(group.id, Kind.GROUP)
            if now is None or now.name != name:
                raise Rejected("The directory changed the name, or the entry has several.", field="name")

        await apply_all(
            [
                *(replace(step, undo=nothing_to_undo) for step in self._memberships.leaving(stale)),
                Step(action, partial(move, old.dn, new.dn), move_back),
                Step("rename the member", partial(self._memberships.move, links, old, new), nothing_to_undo),
                Step("read the entry again", read_back, nothing_to_undo),
            ]
        )

    async def delete(self, entry: GroupEntry) -> None:
        if await self._is_primary(entry):
            raise Conflict(f"Users cannot leave {entry.label}, which is their primary group.")
        action = f"delete {entry.label}"
        gone = RoleNotFound(entry.name) if entry.kind is Kind.ROLE else GroupNotFound(entry.id)
        # How Active Directory refuses to delete the primary group of an account outside users_dn.
        in_use = Conflict(f"The directory refused to {action}: it is in use.")

        async def delete() -> None:
            with explained(action, if_gone=gone, if_taken=in_use):
                await self._client.delete(entry.dn)

        await apply_all([*self._memberships.leaving(await self._links_to(entry.dn)), Step(action, delete)])

    def _attributes(self, name: str, description: str) -> Attributes:
        flavor = self._flavor
        attributes = {"objectclass": [flavor.member_classes[0]], "cn": [name]}
        attributes[flavor.names.group_name.lower()] = [name]
        if description and attributes.setdefault(DESCRIPTION, [description]) != [description]:
            raise Unsupported("In this directory a role's description is its name.", field="description")
        return attributes | ({flavor.names.member: [NOBODY]} if flavor.group_needs_member else {})

    async def _entries_for_groups(self, roles: Sequence[Role]) -> list[GroupEntry]:
        entries = await self._memberships.resolve(roles, ())
        for entry in entries:
            # There the group's name would be read as a username, and give that user the role.
            if entry.member_attribute not in self._groups.dn_attributes:
                raise Unsupported(f"A group cannot hold {entry.label}, which is a posixGroup.", field="roles")
        return entries

    async def _links_to(self, dn: Dn) -> list[Link]:
        if self._flavor.keeps_members_valid:
            return []
        return [
            Link(group, attribute, dn.text)
            for attribute in self._groups.dn_attributes
            for group in await self._groups.where(equals(attribute, dn.text))
        ]

    async def _id_of_new(self, kind: Kind, dn: Dn, name: str) -> str:
        graph = await self._groups.whole_graph(())
        # The server and the gateway may disagree on which spellings of a DN are equal.
        if graph.groups_of([dn.path]):
            raise Conflict(
                "A member value that a former namesake left behind cannot be removed.", field="name"
            )
        for entry in graph.of_kind(kind):
            if (entry.dn, entry.name) == (dn, name):
                return entry.id
        raise Rejected("The directory changed the name, or hides the new entry from bind_dn.", field="name")

    async def _is_primary(self, entry: GroupEntry) -> bool:
        if entry.primary_key is None:
            return False
        users = await self._tree.all_users()
        return await asyncio.to_thread(lambda: entry.primary_key in map(self._groups.primary_key_of, users))
