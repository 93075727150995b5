"""The queries of one tenant."""

import functools
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import TypeVar

import sqlalchemy as sa

from idgate.backends.embedded.tables import group_roles, groups, roles, user_groups, user_roles, users
from idgate.backends.errors import RoleNotFound, UserNotFound
from idgate.backends.model import (
    Account,
    AccountPage,
    Catalog,
    Detail,
    Group,
    Membership,
    Role,
    User,
    UserPage,
    UserQuery,
    fold,
)

T = TypeVar("T")

TEXT_FIELDS = ("username", "email", "first_name", "last_name")

_PROFILE = [users.c[name] for name in ("id", "enabled", "created_ms", *TEXT_FIELDS)]
_IDS_PER_QUERY = 1000


@dataclass(frozen=True)
class Login:
    user_id: str
    enabled: bool
    password_hash: str | None
    password_is_temporary: bool


def get_user(connection: sa.Connection, tenant: str, user_id: str) -> User:
    row = connection.execute(sa.select(*_PROFILE).filter_by(tenant=tenant, id=user_id)).first()
    if row is None:
        raise UserNotFound(user_id)
    return _with_holdings(connection, [row._mapping])[0]


def list_users(connection: sa.Connection, tenant: str, query: UserQuery) -> UserPage:
    conditions = [users.c.tenant == tenant]
    if query.enabled is not None:
        conditions.append(users.c.enabled == query.enabled)
    if query.search:
        conditions.append(_holds_text(connection, fold(query.search)))
    if query.role is not None:
        conditions.append(_holds_role(connection, tenant, query.role))

    total = connection.execute(sa.select(sa.func.count()).select_from(users).where(*conditions)).scalar_one()
    page = sa.select(*_PROFILE).where(*conditions).order_by(users.c.username_folded)
    rows = list(connection.execute(page.offset(query.first).limit(query.max)).mappings())
    if query.brief:
        return UserPage(tuple(User(**row) for row in rows), total)
    # In the order of the indexes, or a large tenant's would be read over and over.
    batches = _batches(sorted(rows, key=itemgetter("id")))
    found = {user.id: user for batch in batches for user in _with_holdings(connection, batch)}
    return UserPage(tuple(found[row["id"]] for row in rows), total)


def list_accounts(connection: sa.Connection, tenant: str, query: UserQuery) -> AccountPage:
    page = list_users(connection, tenant, replace(query, brief=False))
    accounts = (
        account for batch in _batches(page.users) for account in accounts_of(connection, tenant, batch)
    )
    return AccountPage(tuple(accounts), page.total)


def accounts_of(connection: sa.Connection, tenant: str, found: Sequence[User]) -> list[Account]:
    query = sa.select(users.c.id, users.c.details).filter_by(tenant=tenant)
    rows = connection.execute(query.where(users.c.id.in_([user.id for user in found])))
    details = {row.id: {Detail(key): text for key, text in row.details.items()} for row in rows}
    return [Account(user, details[user.id]) for user in found if user.id in details]


def catalog(connection: sa.Connection, tenant: str) -> Catalog:
    def named(table: sa.Table) -> list[tuple[str, str]]:
        rows = connection.execute(sa.select(table.c.id, table.c.name).filter_by(tenant=tenant))
        return [(row.id, row.name) for row in rows]

    given = defaultdict(set)
    links = sa.select(group_roles.c.holder_id, roles.c.name).join(roles).where(roles.c.tenant == tenant)
    for group_id, role in connection.execute(links):
        given[group_id].add(role)
    return Catalog(
        roles=tuple(Role(role_id, name) for role_id, name in named(roles)),
        groups=tuple(Group(group_id, name, frozenset(given[group_id])) for group_id, name in named(groups)),
    )


def find_login(connection: sa.Connection, tenant: str, username: str) -> Login | None:
    columns = sa.select(users.c.id, users.c.enabled, users.c.password_hash, users.c.password_is_temporary)
    row = connection.execute(columns.filter_by(tenant=tenant, username_folded=fold(username))).first()
    return Login(*row) if row else None


def _batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + _IDS_PER_QUERY] for start in range(0, len(items), _IDS_PER_QUERY))


def _holds_text(connection: sa.Connection, folded: str) -> sa.ColumnElement[bool]:
    position = sa.func.instr if connection.dialect.name == "sqlite" else sa.func.strpos
    return sa.or_(*(position(users.c[f"{field}_folded"], folded) > 0 for field in TEXT_FIELDS))


def _holds_role(connection: sa.Connection, tenant: str, name: str) -> sa.ColumnElement[bool]:
    role_id = connection.scalar(sa.select(roles.c.id).filter_by(tenant=tenant, name=name))
    if role_id is None:
        raise RoleNotFound(name)
    giving_groups = sa.select(group_roles.c.holder_id).filter_by(held_id=role_id)
    directly = sa.select(user_roles.c.holder_id).filter_by(held_id=role_id)
    through_groups = sa.select(user_groups.c.holder_id).where(user_groups.c.held_id.in_(giving_groups))
    return users.c.id.in_(sa.union(directly, through_groups))


def _with_holdings(connection: sa.Connection, rows: Sequence[sa.RowMapping]) -> list[User]:
    ids = [row["id"] for row in rows]
    membership = functools.cache(Membership)  # like the interned roles, one object for all who hold it
    direct: defaultdict[str, set[str]] = defaultdict(set)
    inherited: defaultdict[str, set[str]] = defaultdict(set)
    memberships: defaultdict[str, set[Membership]] = defaultdict(set)

    held = sa.select(user_roles.c.holder_id, roles.c.name).join(roles).where(user_roles.c.holder_id.in_(ids))
    for user_id, role in connection.execute(held):
        direct[user_id].add(sys.intern(role))

    joined = (
        sa.select(user_groups.c.holder_id, groups.c.id, groups.c.name, roles.c.name)
        .select_from(user_groups.join(groups).outerjoin(group_roles).outerjoin(roles))
        .where(user_groups.c.holder_id.in_(ids))
    )
    for user_id, group_id, group, role in connection.execute(joined):
        memberships[user_id].add(membership(group, group_id))
        if role is not None:
            inherited[user_id].add(sys.intern(role))

    return [
        User(
            **row,
            roles=tuple(sorted(direct[user_id] | inherited[user_id])),
            direct_roles=tuple(sorted(direct[user_id])),
            groups=tuple(sorted(memberships[user_id])),
        )
        for user_id, row in zip(ids, rows, strict=True)
    ]
