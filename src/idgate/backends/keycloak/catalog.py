"""Realm roles and groups. Keycloak removes all that refers to one when it is deleted."""

import asyncio
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus

from idgate.backends.catalog import CatalogEditor, GroupDetails, GroupQuery, RoleDetails
from idgate.backends.errors import (
    Conflict,
    GroupExists,
    GroupNotFound,
    NotFound,
    Rejected,
    RoleExists,
    RoleNotFound,
    UnknownRole,
    Unsupported,
)
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.concurrency import for_each
from idgate.backends.keycloak.layout import read_groups, shown_names
from idgate.backends.keycloak.reading import people_among
from idgate.backends.keycloak.records import GroupRecord
from idgate.backends.keycloak.refusals import Refusal
from idgate.backends.model import Group, Membership, Role, User
from idgate.backends.steps import Step, apply_all

_USUAL_ID = re.compile("[0-9a-f-]{36}")


class RealmCatalog(CatalogEditor):
    def __init__(self, admin: RealmAdmin) -> None:
        self._admin = admin

    async def list_roles(self) -> tuple[RoleDetails, ...]:
        realm, roles = await asyncio.gather(self._admin.realm(), self._admin.described_roles())
        shown = shown_names(roles, realm.default_role)
        return tuple(sorted(RoleDetails(r.name, r.description or "") for r in roles if r.name in shown))

    async def list_groups(self) -> tuple[GroupDetails, ...]:
        return await self._described(await self._groups())

    async def get_group(self, group_id: str) -> GroupDetails:
        for group in await self._described(await self._with_id(group_id)):
            return group
        raise GroupNotFound(group_id)

    async def find_groups(self, query: GroupQuery) -> tuple[Membership, ...]:
        if query.id is not None:
            return query.among(group.membership for group in await self._with_id(query.id))
        # Keycloak searches a group's own name, not its path, with its database's escapes and cases.
        words = re.findall("[A-Za-z0-9-]+", (query.name or "").rpartition("/")[2])
        if not words:
            return query.among(group.membership for group in await self._groups())
        found, _ = await asyncio.gather(
            self._admin.groups_like(max(words, key=len)), self._admin.require_sight_of_users()
        )
        return query.among(group.membership for group in found)

    async def create_role(self, role: RoleDetails) -> None:
        admin = self._admin
        if role.name in {known.name for known in await admin.realm_roles()}:
            raise RoleExists(role.name)

        async def create() -> None:
            with _needing_manage_realm(), _creating(RoleExists(role.name)):
                await admin.create_role(role.name, role.description)

        async def take_back() -> None:
            for found in await admin.described_roles():
                if RoleDetails(found.name, found.description or "") == role:
                    await admin.delete_role(found.id)

        await apply_all([Step(f"create the role {role.name!r}", create, take_back)])

    async def create_group(self, name: str, roles: Sequence[Role]) -> str:
        admin, group_id = self._admin, ""
        if await self._top_group_id(name):
            raise GroupExists(name)

        async def create() -> None:
            nonlocal group_id
            with _creating(GroupExists(name)):
                group_id = await admin.create_group(name)

        async def take_back() -> None:
            if created := group_id or await self._top_group_id(name):
                with suppress(GroupNotFound), _unless_gone(GroupNotFound(created)):
                    await admin.delete_group(created)

        async def give(role: Role) -> None:
            try:
                await admin.give_to_group(group_id, role)
            except Refusal as refusal:
                raise (UnknownRole(role.name) if refusal.says("Role not found") else refusal) from None

        creation = Step(f"create the group {name!r}", create, take_back, undoes_the_rest=True)
        grants = (Step(f"give it the role {role.name!r}", partial(give, role)) for role in roles)
        await apply_all([creation, *grants])
        return group_id

    async def rename_group(self, group: Group, name: str) -> None:
        if "/" in group.name:
            raise Unsupported("A nested group can be renamed in Keycloak only.", field="name")
        with _unless_gone(GroupNotFound(group.id)), _creating(GroupExists(name)):
            await self._admin.rename_group(group.id, name)

    async def delete_role(self, role: Role) -> None:
        # By id Keycloak would delete a client's role too.
        if role.id not in {known.id for known in await self._admin.realm_roles()}:
            raise RoleNotFound(role.name)
        with _needing_manage_realm(), _unless_gone(RoleNotFound(role.name)):
            await self._admin.delete_role(role.id)

    async def delete_group(self, group: Group) -> None:
        with _unless_gone(GroupNotFound(group.id)):
            await self._admin.delete_group(group.id)

    async def members_among(self, group: Group, users: Sequence[User]) -> list[User]:
        lineages = await read_groups(self._admin)
        inside = {lineage[-1].id for lineage in lineages if any(each.id == group.id for each in lineage)}
        return [user for user in users if any(held.group_id in inside for held in user.groups)]

    async def _groups(self) -> list[GroupRecord]:
        lineages, _ = await asyncio.gather(read_groups(self._admin), self._admin.require_sight_of_users())
        return [lineage[-1] for lineage in lineages]

    async def _with_id(self, group_id: str) -> list[GroupRecord]:
        found = []
        if not _USUAL_ID.fullmatch(group_id):  # Other text might name a route beside the ids.
            found = await self._groups()
        else:
            with suppress(GroupNotFound), _unless_gone(GroupNotFound(group_id)):
                found = [await self._admin.group(group_id)]
        return [group for group in found if group.id == group_id]

    async def _top_group_id(self, name: str) -> str | None:
        groups = await self._admin.groups_under(None)
        return next((group.id for group in groups if group.membership.name == name), None)

    async def _described(self, groups: list[GroupRecord]) -> tuple[GroupDetails, ...]:
        hidden = {(await self._admin.realm()).default_role.name} if groups else set()

        async def describe(group: GroupRecord) -> GroupDetails | None:
            with suppress(GroupNotFound), _unless_gone(GroupNotFound(group.id)):
                members = await people_among(self._admin, await self._admin.members(group.id))
                roles, names = set(group.realm_roles) - hidden, {each.id: each.username for each in members}
                return GroupDetails.of(group.membership.name, group.id, roles, names)
            return None

        return tuple(sorted(filter(None, await for_each(groups, describe))))


@contextmanager
def _creating(taken: Conflict) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        if refusal.status == HTTPStatus.CONFLICT:
            raise taken from None
        if refusal.status == HTTPStatus.BAD_REQUEST:
            raise Rejected("Keycloak does not accept this name.", field="name") from None
        raise


@contextmanager
def _unless_gone(gone: NotFound) -> Iterator[None]:
    """Only Keycloak's own word counts as "not found", not any 404."""
    try:
        yield
    except Refusal as refusal:
        if refusal.says("Could not find group by id", "Could not find role", "Could not find role with id"):
            raise gone from None
        raise


@contextmanager
def _needing_manage_realm() -> Iterator[None]:
    """An operator may withhold this wide right on purpose, so its lack is no outage."""
    try:
        yield
    except Refusal as refusal:
        if refusal.status == HTTPStatus.FORBIDDEN:
            message = "The gateway's account may not create or delete roles here: it needs manage-realm."
            raise Unsupported(message) from None
        raise
