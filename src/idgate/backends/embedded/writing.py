"""The writes of one tenant, each inside one transaction that no other write of the tenant overlaps."""

import time
import uuid
from collections.abc import Iterable, Mapping, Sequence

import sqlalchemy as sa

from idgate.backends.embedded.reading import TEXT_FIELDS
from idgate.backends.embedded.tables import group_roles, groups, roles, user_groups, user_roles, users
from idgate.backends.errors import EmailTaken, UnknownGroup, UnknownRole, UsernameTaken, UserNotFound
from idgate.backends.model import Group, NewUser, Role, UserChanges, fold


def create_user(connection: sa.Connection, tenant: str, new: NewUser, password_hash: str | None) -> str:
    user_id = str(uuid.uuid4())
    require_unique(connection, tenant, user_id, new)
    fixed = {"id": user_id, "tenant": tenant, "created_ms": time.time_ns() // 1_000_000}
    values = fixed | {"password_is_temporary": False} | _columns(new, password_hash, {})
    connection.execute(users.insert().values(values))
    _give(connection, tenant, user_id, new.roles, new.groups)
    return user_id


def update_user(
    connection: sa.Connection, tenant: str, user_id: str, changes: UserChanges, password_hash: str | None
) -> None:
    details = connection.scalar(sa.select(users.c.details).filter_by(tenant=tenant, id=user_id))
    if details is None:
        raise UserNotFound(user_id)
    require_unique(connection, tenant, user_id, changes)
    if values := _columns(changes, password_hash, details):
        connection.execute(users.update().filter_by(id=user_id).values(values))
    _unlink(connection, user_roles, user_id, [role.id for role in changes.remove_roles])
    _unlink(connection, user_groups, user_id, [membership.group_id for membership in changes.leave_groups])
    _give(connection, tenant, user_id, changes.add_roles, changes.join_groups)


def delete_user(connection: sa.Connection, tenant: str, user_id: str) -> None:
    if not connection.execute(users.delete().filter_by(tenant=tenant, id=user_id)).rowcount:
        raise UserNotFound(user_id)


def declare(
    connection: sa.Connection,
    tenant: str,
    role_names: Iterable[str],
    roles_by_group: Mapping[str, Sequence[str]],
) -> None:
    """Create what is missing, and give each of these groups exactly its roles. Nothing is deleted."""
    role_ids = _ensure_named(connection, roles, tenant, set(role_names).union(*roles_by_group.values()))
    group_ids = _ensure_named(connection, groups, tenant, set(roles_by_group))
    for group, given in roles_by_group.items():
        connection.execute(group_roles.delete().filter_by(holder_id=group_ids[group]))
        _link(connection, group_roles, group_ids[group], [role_ids[role] for role in given])


def _columns(
    source: NewUser | UserChanges, password_hash: str | None, details: dict[str, str]
) -> dict[str, object]:
    values: dict[str, object] = {}
    for field in TEXT_FIELDS:
        if (text := getattr(source, field)) is not None:
            values |= {field: text or None, f"{field}_folded": fold(text) or None}
    if source.details:
        merged = details | {detail.value: text for detail, text in source.details.items()}
        values["details"] = {key: text for key, text in merged.items() if text}
    if source.enabled is not None:
        values["enabled"] = source.enabled
    if source.password is not None:
        values |= {"password_hash": password_hash, "password_is_temporary": source.password.temporary}
    return values


def require_unique(
    connection: sa.Connection, tenant: str, user_id: str, source: NewUser | UserChanges
) -> None:
    others = sa.select(users.c.id).where(users.c.tenant == tenant, users.c.id != user_id)
    if source.username and connection.scalar(others.filter_by(username_folded=fold(source.username))):
        raise UsernameTaken
    if source.email and connection.scalar(others.filter_by(email_folded=fold(source.email))):
        raise EmailTaken


def _give(
    connection: sa.Connection,
    tenant: str,
    user_id: str,
    new_roles: Sequence[Role],
    new_groups: Sequence[Group],
) -> None:
    kinds = ((roles, user_roles, new_roles, UnknownRole), (groups, user_groups, new_groups, UnknownGroup))
    for table, links, wanted, unknown in kinds:
        for item in wanted:
            if connection.scalar(sa.select(table.c.id).filter_by(tenant=tenant, id=item.id)) is None:
                raise unknown(item.name)
        _link(connection, links, user_id, [item.id for item in wanted])


def _link(connection: sa.Connection, links: sa.Table, holder_id: str, held_ids: Iterable[str]) -> None:
    if held := set(held_ids):
        held -= set(connection.scalars(sa.select(links.c.held_id).filter_by(holder_id=holder_id)))
    for held_id in held:
        connection.execute(links.insert().values(holder_id=holder_id, held_id=held_id))


def _unlink(connection: sa.Connection, links: sa.Table, holder_id: str, held_ids: Iterable[str]) -> None:
    for held_id in held_ids:
        connection.execute(links.delete().filter_by(holder_id=holder_id, held_id=held_id))


def _ensure_named(connection: sa.Connection, table: sa.Table, tenant: str, names: set[str]) -> dict[str, str]:
    ids = {row.name: row.id for row in connection.execute(sa.select(table).filter_by(tenant=tenant))}
    for name in names - ids.keys():
        ids[name] = str(uuid.uuid4())
        connection.execute(table.insert().values(id=ids[name], tenant=tenant, name=name))
    return ids
