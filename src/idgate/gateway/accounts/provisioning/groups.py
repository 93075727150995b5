"""Groups with their labels and members. To change a membership is to write to that user."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from idgate.backends.catalog import GroupDetails, GroupQuery
from idgate.backends.errors import Conflict, GroupNotFound, UserNotFound
from idgate.backends.model import Membership, User
from idgate.backends.steps import Action, Step, already_done, apply_all
from idgate.gateway.accounts.access import Mandate
from idgate.gateway.accounts.caller import UserCaller
from idgate.gateway.accounts.catalog import Catalogs
from idgate.gateway.accounts.edit import UserEdit
from idgate.gateway.accounts.fields import check_label
from idgate.gateway.accounts.provisioning.labelling import Labelling
from idgate.gateway.accounts.service import UserManager
from idgate.gateway.accounts.writes import Manner, Writes
from idgate.gateway.cache.store import Reading
from idgate.gateway.state.labels import Label, LabelChange


class UnknownMember(Conflict):
    code = "member_not_found"

    def __init__(self, user_id: str) -> None:
        super().__init__(f"The member {user_id!r} is not one of this tenant's users.", field="members")


@dataclass(frozen=True, slots=True)
class LabelledGroup:
    id: str
    name: str
    label: Label
    details: GroupDetails | None = None
    """None until the members have been read."""


@dataclass(frozen=True)
class GroupEdit:
    name: str
    label: Label
    members: Mapping[str, bool] = field(default_factory=dict)
    """By a user's id: whether to be a member."""
    others_leave: bool = False


@dataclass(frozen=True)
class ProvisionedGroups:
    labels: Labelling
    _mandate: Mandate
    _catalogs: Catalogs
    _writes: Writes
    _rehearser: UserManager
    _writer: UserManager

    async def find(self, query: GroupQuery, reading: Reading) -> tuple[Membership, ...]:
        return await self._catalogs.find_groups(self._mandate, query, reading)

    async def get(self, group_id: str, reading: Reading) -> LabelledGroup:
        for group in await self.labelled(await self.find(GroupQuery(id=group_id), reading), reading):
            return group
        raise GroupNotFound(group_id)

    async def of_member(self, user_id: str, reading: Reading) -> tuple[Membership, ...]:
        return (await self._writer.get(user_id, reading)).groups

    async def labelled(self, groups: Sequence[Membership], reading: Reading) -> list[LabelledGroup]:
        labels = await self.labels.of([group.group_id for group in groups], reading)
        return [LabelledGroup(g.group_id, g.name, label) for g, label in zip(groups, labels, strict=True)]

    async def with_members(self, group: LabelledGroup, reading: Reading) -> LabelledGroup:
        if group.details:
            return group
        return replace(group, details=await self._catalogs.get_group(self._mandate, group.id, reading))

    async def all_with_members(self, reading: Reading) -> list[LabelledGroup]:
        groups = await self._catalogs.list_groups(self._mandate, reading)
        labels = await self.labels.of([group.id for group in groups], reading)
        return [LabelledGroup(g.id, g.name, label, g) for g, label in zip(groups, labels, strict=True)]

    async def create(self, edit: GroupEdit) -> str:
        joining, label = [key for key, joins in edit.members.items() if joins], LabelChange(after=edit.label)
        async with self._checking("group.create", edit.name, label.fields, edit):
            check_label(edit.label)
            for user_id in joining:
                try:
                    await self._rehearser.update(user_id, UserEdit())
                except UserNotFound:
                    raise UnknownMember(user_id) from None
        group_id = await self._catalogs.create_group(self._mandate, edit.name, ())
        await apply_all(
            [
                already_done(f"create the group {edit.name!r}", partial(self.delete, group_id)),
                *self._label_steps(group_id, edit.name, label),
                *(self._membership_step(group_id, user_id, joins=True) for user_id in joining),
            ]
        )
        return group_id

    async def update(self, before: LabelledGroup, edit: GroupEdit) -> None:
        """Within the group's `turn`, in which `before` was read."""
        label, is_renamed = LabelChange(before.label, edit.label), edit.name != before.name
        fields = [*label.fields, *(["name"] if is_renamed else [])]
        async with self._checking("group.update", before.name, fields, edit):
            limits = await self._mandate.authority()
            check_label(edit.label)
            if label.fields:  # A tool finds a group by it, so it is guarded like the name.
                for group in (await self._writer.catalog(Reading(refresh=True))).groups:
                    if group.id == before.id:
                        limits.check_group(group)
            memberships = await self._checked_memberships(before, edit)
        rename = partial(self._catalogs.rename_group, self._mandate, before.id)
        renaming = Step("rename the group", partial(rename, edit.name), partial(rename, before.name))
        steps = [
            *([renaming] if is_renamed else []),
            *self._label_steps(before.id, edit.name, label),
            *memberships,
        ]
        if not steps:
            async with self._writes.recording(self._mandate, "group.update") as record:
                record.names(before.name)
        await apply_all(steps)

    async def delete(self, group_id: str) -> None:
        await self._catalogs.delete_group(self._mandate, group_id)

    @asynccontextmanager
    async def _checking(
        self, action: str, name: str, fields: list[str], edit: GroupEdit
    ) -> AsyncIterator[None]:
        """Records a refusal of the whole. Once that is past, each step has an event of its own."""
        async with self._writes.recording(self._mandate, action, Manner.BULK) as record:
            record.names(name)
            record.touches([*fields, "members"] if edit.members or edit.others_leave else fields)
            yield

    def _label_steps(self, group_id: str, name: str, change: LabelChange) -> list[Step]:
        writes, mandate = self._writes, self._mandate

        async def recorded(action: Action) -> None:
            async with (
                writes.turn_of(mandate.tenant, None),
                writes.recording(mandate, "group.update") as record,
            ):
                record.names(name)
                record.touches(change.fields)
                await mandate.authority()
                await record.begin()
                await action()

        return [
            Step(step.description, partial(recorded, step.apply), step.undo and partial(recorded, step.undo))
            for step in writes.relabelling(mandate.tenant, "group", group_id, change)
        ]

    async def _checked_memberships(self, group: LabelledGroup, edit: GroupEdit) -> list[Step]:
        wanted = dict(edit.members)
        if edit.others_leave:
            details = (await self.with_members(group, Reading(refresh=True))).details
            now = set(details.member_ids if details else ())
            wanted = dict.fromkeys(sorted(now), False) | wanted
            wanted = {user_id: joins for user_id, joins in wanted.items() if joins != (user_id in now)}
        if any(wanted.values()):
            await self._writer.catalog(Reading(refresh=True))  # The writes share this reading.
        # Leavers first, but the caller last, who may be giving up the right to do the rest.
        caller = self._mandate.caller
        own_id = caller.user.id if isinstance(caller, UserCaller) else None
        return [
            self._membership_step(group.id, user_id, joins=joins)
            for user_id, joins in sorted(wanted.items(), key=lambda item: (item[0] == own_id, item[1]))
            if await self._would_change(group.id, user_id, joins=joins)
        ]

    async def _would_change(self, group_id: str, user_id: str, *, joins: bool) -> bool:
        seen: list[User] = []
        try:
            await self._rehearser.update(user_id, UserEdit(memberships={group_id: joins}), seen.append)
        except UserNotFound:
            if joins:
                raise UnknownMember(user_id) from None
            return False
        return joins != any(held.group_id == group_id for held in seen[0].groups)

    def _membership_step(self, group_id: str, user_id: str, *, joins: bool) -> Step:
        async def make(member: bool) -> None:
            try:
                await self._writer.update(user_id, UserEdit(memberships={group_id: member}))
            except UserNotFound:
                if member and joins:
                    raise UnknownMember(user_id) from None

        description = f"{'add' if joins else 'remove'} the member {user_id!r}"
        return Step(description, partial(make, joins), partial(make, not joins))
