"""The steps that change member values."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from idgate.backends.errors import Conflict, Rejected, UnknownGroup, UnknownRole, Unsupported, UsernameTaken
from idgate.backends.ldap.graph import GroupEntry, Kind
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import any_of, equals
from idgate.backends.ldap.protocol.messages import Code, Declined, Search
from idgate.backends.ldap.refusals import explained
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import Group, Membership, Role
from idgate.backends.steps import Step, nothing_to_undo

# groupOfNames must have a member. The empty DN is valid and names nobody.
NOBODY = ""


@dataclass(frozen=True)
class Member:
    """A user, as groups know one."""

    dn: Dn
    username: str


@dataclass(frozen=True)
class Link:
    """One member value of one group."""

    group: GroupEntry
    attribute: str
    value: str
    shared: bool = False
    """The value is a username that another entry has too."""


class Memberships:
    def __init__(self, tree: Tree, groups: Groups) -> None:
        self._tree = tree
        self._groups = groups
        self._name_attribute = tree.flavor.names.member_uid

    async def resolve(self, roles: Iterable[Role], groups: Iterable[Group | Membership]) -> list[GroupEntry]:
        """Look each up within the tenant, so that no id from elsewhere leads to a write."""
        found = []
        for role in roles:
            if not role.assignable:
                raise Rejected(f"The role {role.name!r} can be held through a group only.", field="roles")
            if (entry := await self._groups.by_id(role.id, Kind.ROLE)) is None:
                raise UnknownRole(role.name)
            found.append(entry)
        for group in groups:
            group_id = group.id if isinstance(group, Group) else group.group_id
            if (entry := await self._groups.by_id(group_id, Kind.GROUP)) is None:
                raise UnknownGroup(group.name)
            found.append(entry)
        return list(dict.fromkeys(found))

    async def links_of(self, member: Member) -> list[Link]:
        return [
            await self._link(group, attribute, member)
            for attribute in filter(None, [*self._groups.dn_attributes, self._name_attribute])
            for group in await self._groups.where(equals(attribute, self._value(attribute, member)))
        ]

    async def clearing_the_way(self, new: Member, old: Member | None = None) -> list[Step]:
        """Remove what a former user of this name has left behind."""
        if self._tree.flavor.keeps_members_valid:
            return []
        new_dn = old is None or old.dn != new.dn
        if new_dn:
            await self._tree.client.vacancies.wait_for(new.dn)
        stale = [link for link in await self.links_of(new) if old is None or self._changes(link, old, new)]
        # Looked at after the links, so that those of somebody who was quicker never pass for stale.
        if stale and new_dn and await self._tree.client.exists(new.dn):
            raise UsernameTaken
        if any([await self._has_namesake(link, old or new) for link in stale]):
            raise UsernameTaken
        if new_dn:
            await self._refuse_legacy_elsewhere(new.dn, {link.group.dn for link in stale})
        return [
            Step(
                f"remove a stale member from {link.group.label}",
                partial(self._remove, link),
                nothing_to_undo,
            )
            for link in stale
        ]

    async def check_movable(self, links: Iterable[Link], old: Member, new: Member) -> None:
        """Under the new name, a membership would also be that of whoever else has the name."""
        for link in links:
            moved = replace(link, value=self._value(link.attribute, new))
            if self._changes(link, old, new) and await self._has_namesake(moved, old):
                raise UsernameTaken

    async def joining(
        self, member: Member, groups: Iterable[GroupEntry], *, old: Member | None = None
    ) -> list[Step]:
        links = [await self._link(group, group.member_attribute, member, old) for group in groups]
        return [
            Step(f"join {link.group.label}", partial(self._add, link), partial(self._remove, link))
            for link in map(_unshared, links)
        ]

    def leaving(self, links: Iterable[Link]) -> list[Step]:
        return [
            Step(f"leave {link.group.label}", partial(self._remove, link), partial(self._add, link))
            for link in map(_unshared, links)
        ]

    async def move(self, links: Iterable[Link], old: Member, new: Member) -> None:
        """Make member values follow a rename, whether or not the server does the same meanwhile."""
        for link in links:
            if self._changes(link, old, new):
                await self._add(replace(link, value=self._value(link.attribute, new)))
                if not link.shared:
                    await self._remove(replace(link, value=self._value(link.attribute, old)))

    async def _refuse_legacy_elsewhere(self, dn: Dn, own_groups: set[Dn]) -> None:
        """Groups outside the tenant's bases are never written, so a stale member there blocks the name."""
        listing = any_of(*(equals(attribute, dn.text) for attribute in self._groups.dn_attributes))
        found = []
        with suppress(Declined):  # The account may see only the tenant.
            found = await self._tree.client.search(Search(dn.domain, listing))
        if any(group.dn not in own_groups for group in found):
            raise Conflict(
                "A group outside the tenant's bases still lists a former user of this name. "
                "Remove that member, or add the group's base to nesting_dns.",
                field="username",
            )

    def _value(self, attribute: str, member: Member) -> str:
        return member.username if attribute == self._name_attribute else member.dn.text

    def _changes(self, link: Link, old: Member, new: Member) -> bool:
        return old.username != new.username if link.attribute == self._name_attribute else old.dn != new.dn

    async def _link(
        self, group: GroupEntry, attribute: str, member: Member, old: Member | None = None
    ) -> Link:
        link = Link(group, attribute, self._value(attribute, member))
        return replace(link, shared=await self._has_namesake(link, old or member))

    async def _has_namesake(self, link: Link, member: Member) -> bool:
        """A username in a group stands for anybody of that name, also in a tenant that shares the group."""
        if link.attribute != self._name_attribute:
            return False
        attribute, users_dn = self._tree.flavor.names.username, self._tree.settings.users_dn
        for base in filter(None, {users_dn, users_dn.common_ancestor(link.group.dn)}):
            if not await self._tree.client.exists(base):
                raise Unsupported(
                    f"To change a member of {link.group.label}, the account in bind_dn must be able to "
                    "search the entry that lies above both the group and users_dn."
                )
            found = await self._tree.client.search(Search(base, equals(attribute, link.value), [attribute]))
            if any(entry.dn != member.dn and link.value in entry.texts(attribute) for entry in found):
                return True
        return False

    async def _add(self, link: Link) -> None:
        group = link.group
        gone = UnknownRole(group.name) if group.kind is Kind.ROLE else UnknownGroup(group.name)
        with explained(f"add a member to {group.label}", {link.attribute: _field(group)}, if_gone=gone):
            await self._add_value(link)

    async def _add_value(self, link: Link) -> None:
        try:
            await self._tree.client.change_values(link.group.dn, link.attribute, add=[link.value])
        except Declined as declined:
            if declined.result.code not in (Code.VALUE_EXISTS, Code.ENTRY_EXISTS):
                raise

    async def _remove(self, link: Link) -> None:
        with explained(f"remove a member from {link.group.label}"):
            try:
                await self._remove_value(link)
            except Declined as declined:
                if declined.result.code != Code.OBJECT_CLASS_VIOLATION:
                    raise
                await self._add_value(replace(link, value=NOBODY))
                await self._remove_value(link)

    async def _remove_value(self, link: Link) -> None:
        client = self._tree.client
        try:
            await client.change_values(link.group.dn, link.attribute, remove=[link.value])
        except Declined:
            # Each server has its own result for "that is no member".
            if await client.search_if_there(
                Search(link.group.dn, equals(link.attribute, link.value), subtree=False)
            ):
                raise


def refuse_leaving_primary(groups: Iterable[GroupEntry], primary_key: bytes | None) -> None:
    for group in groups:
        if primary_key and group.primary_key == primary_key:
            message = f"The user cannot leave {group.label}, which is the user's primary group."
            raise Rejected(message, field=_field(group))


def _unshared(link: Link) -> Link:
    if link.shared:
        message = f"Another entry has the same username, and {link.group.label} cannot tell the two apart."
        raise Rejected(message, field=_field(link.group))
    return link


def _field(group: GroupEntry) -> str:
    return "roles" if group.kind is Kind.ROLE else "groups"
