"""Creates, changes and deletes users. Each write is planned and checked whole, and then applied in steps."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from idgate.backends.errors import Conflict, EmailTaken, Unsupported, UsernameTaken, UserNotFound
from idgate.backends.ldap import entries, profile
from idgate.backends.ldap.access import Access
from idgate.backends.ldap.graph import Kind
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.managers import Managers
from idgate.backends.ldap.memberships import (
    Link,
    Member,
    Memberships,
    refuse_leaving_primary,
)
from idgate.backends.ldap.profile import Field
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import all_of, any_of, any_spelling, equals
from idgate.backends.ldap.protocol.messages import Attributes, Entry
from idgate.backends.ldap.refusals import explained
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import NewUser, UserChanges
from idgate.backends.steps import Step, apply_all, nothing_to_undo


class Writer:
    def __init__(self, tree: Tree, groups: Groups, access: Access) -> None:
        self._tree = tree
        self._client = tree.client
        self._flavor = tree.flavor
        self._names = tree.flavor.names
        self._groups = groups
        self._access = access
        self._memberships = Memberships(tree, groups)
        self._managers = Managers(tree)
        # An account that user_filter hides still has its name and its address.
        self._is_account = any_of(
            tree.flavor.user_filter,
            all_of(*(equals("objectClass", name) for name in tree.flavor.user_classes)),
        )

    async def checked_fields(self, write: NewUser | UserChanges, entry: Entry | None) -> list[Field]:
        details = await self._managers.as_written(write.details)
        fields = profile.checked_fields(self._flavor, replace(write, details=details))
        await self._access.check_possible(write.password, disabling=write.enabled is False)
        await self._check_unique(fields, entry)
        return fields

    async def create(self, new: NewUser) -> str:
        fields = await self.checked_fields(new, None)
        member = Member(await self._free_dn(new.username), new.username)
        groups = await self._memberships.resolve(new.roles, new.groups)
        attributes = profile.new_attributes(self._flavor, new, fields, member.dn)
        attributes |= self._access.for_new_entry(new.password, enabled=new.enabled)
        user_id = ""

        async def read_id() -> None:
            nonlocal user_id
            user_id = await self._id_of_new(member)

        create = partial(self._add, member.dn, attributes, fields)

        async def confirm_lock() -> None:
            if not new.enabled:
                await self._access.confirm_switch(user_id, enabled=False)

        await apply_all(
            [
                *await self._memberships.clearing_the_way(member),
                Step("create the user", create, partial(self._take_back, member.dn), undoes_the_rest=True),
                Step("read the new user", read_id, nothing_to_undo),
                *self._access.steps_for_new_entry(member.dn, new.password, enabled=new.enabled),
                Step("read the user again", confirm_lock, nothing_to_undo),
                *await self._memberships.joining(member, groups),
            ]
        )
        return user_id

    async def update(self, user_id: str, changes: UserChanges) -> None:
        entry = await self._tree.user(user_id)
        fields = await self.checked_fields(changes, entry)
        old = self._member(entry)
        new = Member(await self._dn_after(entry, fields), changes.username or old.username)
        renaming = (new.dn.text, new.username) != (old.dn.text, old.username)
        regrouping = changes.add_roles or changes.remove_roles or changes.join_groups or changes.leave_groups
        links = await self._memberships.links_of(old) if renaming or regrouping else []
        leaving = await self._links_to_leave(entry, changes, links)
        staying = [link for link in links if link not in leaving]
        await self._memberships.check_movable(staying, old, new)
        joining = await self._memberships.resolve(changes.add_roles, changes.join_groups)
        held = {link.group for link in staying}
        await apply_all(
            [
                *(await self._memberships.clearing_the_way(new, old) if renaming else []),
                *await self._changing_attributes(user_id, entry, changes, fields),
                *self._memberships.leaving(leaving),
                *(self._renaming(user_id, old, new, staying) if renaming else []),
                *self._managers.following(old.dn, new.dn),
                *await self._memberships.joining(new, (g for g in joining if g not in held), old=old),
                *self._changing_password(user_id, entry, new.dn, changes),
                *([self._access.unlocking(new.dn)] if self._unlocks(entry, changes) else []),
            ]
        )

    async def delete(self, user_id: str) -> None:
        member = self._member(await self._tree.user(user_id))
        links = [] if self._flavor.keeps_members_valid else await self._memberships.links_of(member)
        leaving = self._memberships.leaving(link for link in links if not link.shared)

        async def delete() -> None:
            with explained("delete the user", if_gone=UserNotFound(user_id)):
                await self._client.delete(member.dn)

        await apply_all(
            [*leaving, *await self._managers.releasing(member.dn), Step("delete the user", delete)]
        )

    def _unlocks(self, entry: Entry, changes: UserChanges) -> bool:
        """Where a lock and the mark of a disabled user share an attribute, the mark replaces the lock."""
        disabled = not (
            entries.is_enabled(self._flavor, entry) if changes.enabled is None else changes.enabled
        )
        return changes.unlock and not (disabled and self._names.disabled in self._flavor.lockout.lifted)

    def _member(self, entry: Entry) -> Member:
        return Member(entry.dn, entries.username_of(self._flavor, entry))

    async def _check_unique(self, fields: Iterable[Field], owner: Entry | None) -> None:
        errors = {"username": UsernameTaken, "email": EmailTaken}
        for field in fields:
            if field.name in errors and field.text:
                condition = any_spelling(field.attribute, field.text)
                holders = await self._tree.under_users_dn(all_of(condition, self._is_account))
                if any(owner is None or holder.dn != owner.dn for holder in holders):
                    raise errors[field.name]

    async def _free_dn(self, username: str) -> Dn:
        users_dn, attribute = self._tree.settings.users_dn, self._names.rdn
        dn = users_dn.child(((attribute, username),))
        self._tree.check_length(dn, "username")
        if not await self._client.exists(dn):
            return dn
        if attribute.lower() == self._names.username.lower():
            raise UsernameTaken
        return users_dn.child(((attribute, f"{username} {secrets.token_hex(4)}"),))

    async def _dn_after(self, entry: Entry, fields: list[Field]) -> Dn:
        dn = profile.changed_dn(entry, fields)
        if dn != entry.dn:
            self._tree.check_length(dn, "username")
        if dn != entry.dn and await self._client.exists(dn):
            if any(field.name == "username" for field in fields):
                raise UsernameTaken
            raise Conflict("The change would rename the user's entry, and another entry has that name.")
        # An entry that merely repeats the username follows it, if it can.
        following = profile.dn_following_username(self._flavor, entry, dn, fields)
        return dn if following != dn and await self._client.exists(following) else following

    async def _add(self, dn: Dn, attributes: Attributes, fields: Iterable[Field]) -> None:
        written = {field.attribute: field.name for field in fields} | {self._names.password: "password"}
        with explained("create the user", written):
            await self._client.add(dn, attributes)

    async def _take_back(self, dn: Dn) -> None:
        if await self._client.exists(dn):
            await self._client.delete(dn)

    async def _id_of_new(self, member: Member) -> str:
        for entry in await self._tree.users_where(equals(self._names.username, member.username)):
            if entry.dn == member.dn:
                return entries.id_of(self._flavor, entry)
        raise Unsupported("A new user would not match user_filter, or would be hidden from bind_dn.")

    async def _links_to_leave(self, entry: Entry, changes: UserChanges, links: list[Link]) -> list[Link]:
        groups = await self._memberships.resolve(changes.remove_roles, changes.leave_groups)
        refuse_leaving_primary(groups, self._groups.primary_key_of(entry))
        # A role goes by its name, which entries in several sub-units may have.
        roles = {group.name for group in groups if group.kind is Kind.ROLE}
        return [
            link
            for link in links
            if link.group in groups or (link.group.kind is Kind.ROLE and link.group.name in roles)
        ]

    async def _changing_attributes(
        self, user_id: str, entry: Entry, changes: UserChanges, fields: list[Field]
    ) -> list[Step]:
        was_enabled = entries.is_enabled(self._flavor, entry)
        enabled = was_enabled if changes.enabled is None else changes.enabled
        # Around a new password, a lock is written before and lifted only after.
        switching = not enabled if changes.password else changes.enabled is not None
        await self._access.check_possible(None, disabling=switching and not enabled)
        values = profile.changed_attributes(self._flavor, entry, fields)
        switch = self._access.switched(entry, enabled=enabled) if switching else {}
        restored = {name: entry.raw(name) for name in [*values, *(switch if enabled != was_enabled else ())]}

        async def write(attributes: Attributes) -> None:
            written = {field.attribute: field.name for field in fields} if values else {}
            with explained("change the user", written, if_gone=UserNotFound(user_id)):
                if attributes:
                    await self._client.replace(entry.dn, attributes)

        changed = [field.name for field in fields if field.attribute in values]
        changed += ["enabled"] if switch else []
        description = f"change {', '.join(changed or values)}"
        step = Step(description, partial(write, {**values, **switch}), partial(write, restored))
        steps = [step] if values or switch else []
        return [*steps, self._confirming(user_id, enabled=enabled)] if switch else steps

    def _changing_password(self, user_id: str, entry: Entry, dn: Dn, changes: UserChanges) -> list[Step]:
        if changes.password is None:
            return []
        was_enabled = entries.is_enabled(self._flavor, entry)
        enabled = was_enabled if changes.enabled is None else changes.enabled
        steps = self._access.setting_password(dn, entry, changes.password, enabled=enabled)
        return steps if enabled and was_enabled else [*steps, self._confirming(user_id, enabled=enabled)]

    def _confirming(self, user_id: str, *, enabled: bool) -> Step:
        confirm = partial(self._access.confirm_switch, user_id, enabled=enabled)
        return Step("read the user again", confirm, nothing_to_undo)

    def _renaming(self, user_id: str, old: Member, new: Member, links: list[Link]) -> list[Step]:
        links = [] if self._flavor.keeps_members_valid else links

        async def rename(source: Dn, target: Dn) -> None:
            if source.rdn != target.rdn:
                with explained("rename the user's entry", if_gone=UserNotFound(user_id)):
                    await self._client.rename(source, target)

        async def rename_back() -> None:
            await rename((await self._tree.user(user_id)).dn, old.dn)
            await self._memberships.move((replace(link, shared=False) for link in links), new, old)

        # Member values go back only after the entry has, or memberOf would not follow them.
        description = "rename the user" + (", though perhaps not in all groups and roles" if links else "")
        return [
            Step(description, partial(rename, old.dn, new.dn), rename_back),
            Step("rename the member", partial(self._memberships.move, links, old, new), nothing_to_undo),
        ]
