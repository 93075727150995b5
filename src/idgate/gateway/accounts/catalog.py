"""Who may list and change which roles and groups."""

from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from idgate.backends.catalog import CatalogEditor, GroupDetails, GroupQuery, Place, RoleDetails, Section
from idgate.backends.directory import Directory
from idgate.backends.errors import (
    GroupExists,
    GroupNotFound,
    Protected,
    Refused,
    Rejected,
    RoleExists,
    RoleNotFound,
    Unsupported,
)
from idgate.backends.model import Catalog, Group, Membership, Role, User, UserQuery, fold
from idgate.gateway.accounts.access import Access, Mandate
from idgate.gateway.accounts.audit import Record
from idgate.gateway.accounts.fields import as_shown, check_name, check_text
from idgate.gateway.accounts.planning import roles_to_give
from idgate.gateway.accounts.rights import Limits
from idgate.gateway.accounts.writes import Writes
from idgate.gateway.cache.store import Reading
from idgate.gateway.routing.router import Router
from idgate.gateway.routing.tenant import Tenant

_LONGEST_PATH = 4096


@dataclass(frozen=True)
class _Turn:
    """What a write starts from, read from the backend once no other write to the tenant is under way."""

    directory: Directory
    editor: CatalogEditor
    catalog: Catalog
    limits: Limits
    record: Record

    async def protected_users(self) -> list[User]:
        protected = set(map(fold, self.limits.protected))
        queries = [UserQuery(role=role.name) for role in self.catalog.roles if fold(role.name) in protected]
        return [user for query in queries for user in (await self.directory.list_users(query)).users]

    async def group_to_change(self, group_id: str) -> Group:
        """To change a group is to change its members."""
        group = next((group for group in self.catalog.groups if group.id == group_id), None)
        if group is None:
            raise GroupNotFound(group_id)
        self.record.names(group.name)
        if protected := await self.protected_users():
            for user in await self.editor.members_among(group, protected):
                self.limits.check_target(user)
        return group


class Catalogs:
    def __init__(self, access: Access, router: Router, writes: Writes) -> None:
        self.access = access
        self._router = router
        self._writes = writes

    async def list_roles(self, tenant: Tenant, reading: Reading) -> tuple[RoleDetails, ...]:
        return await _editor(tenant, reading).list_roles()

    async def list_groups(self, mandate: Mandate, reading: Reading) -> tuple[GroupDetails, ...]:
        return await _editor(mandate.tenant, reading).list_groups()

    async def get_group(self, mandate: Mandate, group_id: str, reading: Reading) -> GroupDetails:
        check_text("id", group_id)
        return await _editor(mandate.tenant, reading).get_group(group_id)

    async def find_groups(
        self, mandate: Mandate, query: GroupQuery, reading: Reading
    ) -> tuple[Membership, ...]:
        check_text("id", query.id or "")
        check_text("name", query.name or "", _LONGEST_PATH)
        return await _editor(mandate.tenant, reading).find_groups(query)

    async def create_role(self, mandate: Mandate, role: RoleDetails) -> None:
        check_name("name", role.name)
        check_text("description", role.description)
        if role.description.isspace():
            raise Rejected("description holds nothing but spaces.", field="description")
        async with self._turn(mandate, "roles", "role.create", role.name) as turn:
            turn.limits.check_grant([role.name])
            turn.limits.check_grant(turn.editor.roles_awaiting("roles", role.name), through="this name")
            if namesake := _namesake(turn.catalog.roles, role.name):
                raise RoleExists(namesake)
            await turn.record.begin()
            await turn.editor.create_role(role)

    async def create_group(self, mandate: Mandate, name: str, role_names: Sequence[str]) -> str:
        check_name("name", name)
        async with self._turn(mandate, "groups", "group.create", name) as turn:
            awaiting = turn.editor.roles_awaiting("groups", name)
            turn.limits.check_grant(awaiting, through="this name")
            if namesake := _namesake(turn.catalog.groups, name):
                raise GroupExists(namesake)
            try:
                roles = roles_to_give(turn.catalog, set(role_names) - awaiting, turn.limits)
                if roles:
                    turn.record.event["changes"] = {"addedRoles": [as_shown(role.name) for role in roles]}
                await turn.record.begin()
                return await turn.editor.create_group(name, roles)
            except Refused as refusal:
                refusal.field = "realmRoles" if refusal.field == "roles" else refusal.field
                raise

    async def rename_group(self, mandate: Mandate, group_id: str, name: str) -> None:
        check_name("name", name)
        async with self._turn(mandate, "groups", "group.update", group_id) as turn:
            turn.record.touches(["name"])
            group = await turn.group_to_change(group_id)
            turn.limits.check_group(
                group
            )  # Or a tool with more rights could take it for another, and fill it.
            turn.limits.check_grant(turn.editor.roles_awaiting("groups", name), through="this name")
            if namesake := _namesake((other for other in turn.catalog.groups if other != group), name):
                raise GroupExists(namesake)
            if name != group.name:
                turn.record.names(name)
                turn.record.event["changes"] = {"formerName": as_shown(group.name)}
                await turn.record.begin()
                await turn.editor.rename_group(group, name)

    async def delete_role(self, mandate: Mandate, name: str) -> None:
        check_text("name", name)
        async with self._turn(mandate, "roles", "role.delete", name) as turn:
            if name in mandate.tenant.tenancy.gateway_roles:
                raise Protected(f"The role {name!r} carries rights at the gateway, so it cannot be deleted.")
            role = next((role for role in turn.catalog.roles if role.name == name), None)
            if role is None:
                raise RoleNotFound(name)
            for user in await turn.protected_users():
                if name in user.roles:
                    turn.limits.check_target(user)
            await turn.record.begin()
            await turn.editor.delete_role(role)

    async def delete_group(self, mandate: Mandate, group_id: str) -> None:
        check_text("id", group_id)
        async with self._turn(mandate, "groups", "group.delete", group_id) as turn:
            group = await turn.group_to_change(group_id)
            await turn.record.begin()
            await turn.editor.delete_group(group)
            await self._writes.labels.forget(mandate.tenant.name, "group", group_id)

    @asynccontextmanager
    async def _turn(self, mandate: Mandate, section: Section, action: str, name: str) -> AsyncIterator[_Turn]:
        tenant = mandate.tenant
        # Or a user could join a half-made group that is about to get a guarded role.
        async with self._writes.paused(tenant), self._writes.recording(mandate, action) as record:
            record.names(name)
            directory, editor = tenant.for_writing(), _editor(tenant, Reading(refresh=True))
            editor.require_editable(section)
            limits = await mandate.authority()
            self._require_unshared(tenant, editor)
            yield _Turn(directory, editor, await directory.catalog(), limits, record)

    def _require_unshared(self, tenant: Tenant, editor: CatalogEditor) -> None:
        for other in self._router.table.tenants.values() if editor.writes_to else ():
            theirs = other.editor(Reading())
            if other.name != tenant.name and theirs and _overlap(editor.writes_to, theirs.reads_from):
                raise Unsupported(
                    "This tenant shares roles or groups with another: manage them in the directory."
                )


def _editor(tenant: Tenant, reading: Reading) -> CatalogEditor:
    if (editor := tenant.editor(reading)) is None:
        raise Unsupported("This tenant's backend cannot list, create or delete roles and groups.")
    return editor


def _namesake(known: Iterable[Role | Group], name: str) -> str | None:
    return next((item.name for item in known if fold(item.name) == fold(name)), None)


def _overlap(these: frozenset[Place], those: frozenset[Place]) -> bool:
    return any(this[: len(that)] == that[: len(this)] for this in these for that in those)
