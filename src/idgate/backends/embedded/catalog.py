"""Roles and groups of an embedded tenant. Their links go with them, by the tables' foreign keys."""

import uuid
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence

import sqlalchemy as sa

from idgate.backends.catalog import CatalogEditor, GroupDetails, GroupQuery, RoleDetails
from idgate.backends.directory import Tenancy
from idgate.backends.embedded.settings import EmbeddedTenantSettings
from idgate.backends.embedded.store import TenantStore
from idgate.backends.embedded.tables import group_roles, groups, roles, user_groups, users
from idgate.backends.errors import Declared, GroupExists, GroupNotFound, RoleExists, RoleNotFound, UnknownRole
from idgate.backends.model import Group, Membership, Role


class EmbeddedCatalog(CatalogEditor):
    def __init__(
        self, prepared_store: Callable[[], Awaitable[TenantStore]], tenancy: Tenancy[EmbeddedTenantSettings]
    ) -> None:
        self._store = prepared_store
        self._declared_groups = tenancy.settings.groups
        self._declared_roles = {*tenancy.gateway_roles, *tenancy.settings.roles}.union(
            *self._declared_groups.values()
        )

    async def list_roles(self) -> tuple[RoleDetails, ...]:
        return await (await self._store()).read(_roles)

    async def list_groups(self) -> tuple[GroupDetails, ...]:
        return await (await self._store()).read(_groups)

    async def get_group(self, group_id: str) -> GroupDetails:
        for group in await (await self._store()).read(_groups, groups.c.id == group_id):
            return group
        raise GroupNotFound(group_id)

    async def find_groups(self, query: GroupQuery) -> tuple[Membership, ...]:
        return await (await self._store()).read(_find_groups, query)

    async def create_role(self, role: RoleDetails) -> None:
        await (await self._store()).write(_create_role, role)

    async def create_group(self, name: str, roles: Sequence[Role]) -> str:
        return await (await self._store()).write(_create_group, name, roles)

    async def rename_group(self, group: Group, name: str) -> None:
        if group.name in self._declared_groups:
            raise Declared(f"the group {group.name!r}")
        await (await self._store()).write(_rename_group, group.id, name)

    async def delete_role(self, role: Role) -> None:
        if role.name in self._declared_roles:
            raise Declared(f"the role {role.name!r}")
        if not await (await self._store()).write(_delete, roles, role.id):
            raise RoleNotFound(role.name)

    async def delete_group(self, group: Group) -> None:
        if group.name in self._declared_groups:
            raise Declared(f"the group {group.name!r}")
        if not await (await self._store()).write(_delete, groups, group.id):
            raise GroupNotFound(group.id)


def _roles(connection: sa.Connection, tenant: str) -> tuple[RoleDetails, ...]:
    rows = connection.execute(sa.select(roles.c.name, roles.c.description).filter_by(tenant=tenant))
    return tuple(sorted(RoleDetails(*row) for row in rows))


def _groups(
    connection: sa.Connection, tenant: str, *conditions: sa.ColumnElement[bool]
) -> tuple[GroupDetails, ...]:
    wanted = sa.select(groups.c.id).where(groups.c.tenant == tenant, *conditions)

    def by_group(column: sa.Column[str], links: sa.Table) -> defaultdict[str, dict[str, str]]:
        found: defaultdict[str, dict[str, str]] = defaultdict(dict)
        pairs = wanted.add_columns(column.table.c.id, column).select_from(
            groups.join(links).join(column.table)
        )
        for group_id, item_id, text in connection.execute(pairs):
            found[group_id][item_id] = text
        return found

    given, members = by_group(roles.c.name, group_roles), by_group(users.c.username, user_groups)
    rows = connection.execute(wanted.add_columns(groups.c.name))
    return tuple(
        sorted(GroupDetails.of(row.name, row.id, given[row.id].values(), members[row.id]) for row in rows)
    )


def _find_groups(connection: sa.Connection, tenant: str, query: GroupQuery) -> tuple[Membership, ...]:
    with_id = {} if query.id is None else {"id": query.id}
    rows = connection.execute(sa.select(groups.c.name, groups.c.id).filter_by(tenant=tenant, **with_id))
    return query.among(Membership(*row) for row in rows)


def _create_role(connection: sa.Connection, tenant: str, role: RoleDetails) -> None:
    if _exists(connection, roles, tenant=tenant, name=role.name):
        raise RoleExists(role.name)
    _insert(connection, roles, tenant=tenant, name=role.name, description=role.description)


def _create_group(connection: sa.Connection, tenant: str, name: str, given: Sequence[Role]) -> str:
    if _exists(connection, groups, tenant=tenant, name=name):
        raise GroupExists(name)
    group_id = _insert(connection, groups, tenant=tenant, name=name)
    for role in given:
        if not _exists(connection, roles, tenant=tenant, id=role.id):
            raise UnknownRole(role.name)
        connection.execute(group_roles.insert().values(holder_id=group_id, held_id=role.id))
    return group_id


def _rename_group(connection: sa.Connection, tenant: str, group_id: str, name: str) -> None:
    if _exists(connection, groups, tenant=tenant, name=name):
        raise GroupExists(name)
    if not connection.execute(
        groups.update().filter_by(tenant=tenant, id=group_id).values(name=name)
    ).rowcount:
        raise GroupNotFound(group_id)


def _exists(connection: sa.Connection, table: sa.Table, **values: str) -> bool:
    return connection.scalar(sa.select(table.c.id).filter_by(**values)) is not None


def _insert(connection: sa.Connection, table: sa.Table, **values: str) -> str:
    row_id = str(uuid.uuid4())
    connection.execute(table.insert().values(id=row_id, **values))
    return row_id


def _delete(connection: sa.Connection, tenant: str, table: sa.Table, row_id: str) -> bool:
    return bool(connection.execute(table.delete().filter_by(tenant=tenant, id=row_id)).rowcount)
