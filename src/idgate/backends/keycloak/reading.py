"""Reading users, one or many."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from idgate.backends.errors import RoleNotFound, UserNotFound
from idgate.backends.keycloak import paging
from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.concurrency import SHORT_CALLS_PER_OPERATION, for_each
from idgate.backends.keycloak.layout import Layout, read_layout, shown_names
from idgate.backends.keycloak.records import RoleRecord, UserRecord
from idgate.backends.keycloak.search import narrowing
from idgate.backends.keycloak.transport import Unaddressable
from idgate.backends.model import Group, Membership, User, UserPage, UserQuery

ALWAYS_ONE_BY_ONE = 100
CALLS_PER_USER = 2
# Measured: asking about one user takes as long as finding three in the lists of members.
_MEMBERS_PER_QUESTION = 3
_LARGEST_OFFSET = paging.LARGEST_NUMBER - paging.PAGE_SIZE
_SERVICE_ACCOUNT_PREFIX = "service-account-"


async def id_of(admin: RealmAdmin, username: str) -> str | None:
    namesakes = await people_among(admin, await admin.users_with("username", username))
    return namesakes[0].id if namesakes else None


async def get_user_and_record(
    admin: RealmAdmin, user_id: str, *, with_direct_roles: bool = True
) -> tuple[User, UserRecord]:
    record, effective, groups = await asyncio.gather(
        admin.user(user_id), admin.effective_roles(user_id), admin.groups_of(user_id)
    )
    if not await people_among(admin, [record]):
        raise UserNotFound(user_id)
    roles = shown_names(effective, await admin.default_role(effective))
    direct = await direct_roles(admin, user_id) if with_direct_roles else ()
    return _holding(record.as_user(), roles, (group.membership for group in groups), direct), record


async def direct_roles(admin: RealmAdmin, user_id: str) -> tuple[str, ...]:
    direct = await admin.direct_roles(user_id)
    return tuple(sorted(shown_names(direct, await admin.default_role(direct))))


async def people_among(admin: RealmAdmin, records: Iterable[UserRecord]) -> list[UserRecord]:
    """Leave out service accounts. Their only mark is a prefix that a person's name may have too."""
    by_id = {record.id: record for record in records}
    if suspects := {
        key for key, record in by_id.items() if record.username.startswith(_SERVICE_ACCOUNT_PREFIX)
    }:
        suspects -= {person.id for person in await admin.users(search=f"{_SERVICE_ACCOUNT_PREFIX}*")}
    return [record for record in by_id.values() if record.id not in suspects]


async def list_users(admin: RealmAdmin, query: UserQuery) -> UserPage:
    providers, _ = await asyncio.gather(admin.user_providers(), admin.require_sight_of_users())
    # Keycloak's counts, offsets and lists of members are right only for the users in its own database.
    if not providers:
        with suppress(Unaddressable):
            return await _list_quickly(admin, query)
    return await _list_the_long_way(admin, query)


async def _list_quickly(admin: RealmAdmin, query: UserQuery) -> UserPage:
    layout = None
    if query.role is None:
        page = await _find(admin, query)
    else:
        layout = await read_layout(admin, every_client=True)
        page = query.page_of(await _holders(admin, layout, query.role))
    if query.brief or not page.users:
        return page
    size = len(page.users)
    if size > ALWAYS_ONE_BY_ONE and size * _MEMBERS_PER_QUESTION >= await admin.count_users():
        layout = layout or await read_layout(admin, every_client=True)
        if len(layout.groups) < size * CALLS_PER_USER:
            # Caught here, so that this page keeps the order that the other pages have.
            with suppress(Unaddressable):
                return await complete_from_members(admin, page, layout)
    return await _complete_one_by_one(admin, page)


async def _list_the_long_way(admin: RealmAdmin, query: UserQuery) -> UserPage:
    found = _as_users(await admin.page_of_users(0, paging.LARGEST_NUMBER, search=narrowing(query.search)))
    if query.role is None:
        page = query.page_of(found)
        return page if query.brief else await _complete_one_by_one(admin, page)
    _require_role(await read_layout(admin, every_client=False), query.role)
    candidates = await _complete_one_by_one(admin, replace(query, first=0, max=None).page_of(found))
    return query.page_of(user for user in candidates.users if query.role in user.roles)


async def _find(admin: RealmAdmin, query: UserQuery) -> UserPage:
    filters = _filters(query)
    if query.search:
        return query.page_of(_as_users(await admin.users(**filters)))
    # From here on the order is that of Keycloak's database, so that pages of all sizes fit together.
    if query.max == 0:
        return UserPage((), await admin.count_users(**filters))
    if query.max is not None and query.max <= paging.PAGE_SIZE:
        records, total = await asyncio.gather(
            admin.page_of_users(min(query.first, _LARGEST_OFFSET), query.max, **filters),
            admin.count_users(**filters),
        )
        return UserPage(_as_users(records), total)
    records = await admin.users(**filters)
    return UserPage(_as_users(records[query.first :][: query.max]), len(records))


def _filters(query: UserQuery) -> dict[str, object]:
    if not query.search and query.enabled is None:
        return {}  # even a search for everybody more than doubles Keycloak's time
    return {"search": narrowing(query.search), "enabled": query.enabled}


def _require_role(layout: Layout, name: str) -> None:
    if name not in {role.name for role in layout.roles}:
        raise RoleNotFound(name)


async def _holders(admin: RealmAdmin, layout: Layout, name: str) -> Sequence[User]:
    _require_role(layout, name)
    found = await for_each(
        [role for role, names in layout.gives.items() if name in names], admin.direct_holders
    )
    found += await for_each([group.id for group in layout.groups if name in group.roles], admin.members)
    return _as_users(await people_among(admin, chain(*found)))


async def _complete_one_by_one(admin: RealmAdmin, page: UserPage) -> UserPage:
    """Add roles and groups, by asking about each user."""

    async def complete(user: User) -> User | None:
        try:
            roles, groups = await admin.effective_roles(user.id), await admin.groups_of(user.id)
        except UserNotFound:
            return None
        return _holding(
            user, shown_names(roles, await admin.default_role(roles)), (group.membership for group in groups)
        )

    users = tuple(user for user in await for_each(page.users, complete, SHORT_CALLS_PER_OPERATION) if user)
    vanished = len(page.users) - len(users)
    return UserPage(users, page.total - vanished)


async def complete_from_members(admin: RealmAdmin, page: UserPage, layout: Layout) -> UserPage:
    """Add roles and groups, by reading who is in each."""
    roles: defaultdict[str, set[str]] = defaultdict(set)
    direct: defaultdict[str, set[str]] = defaultdict(set)
    groups: defaultdict[str, list[Membership]] = defaultdict(list)

    async def note_holders(role: RoleRecord) -> None:
        own_name = shown_names([role], layout.default_role)
        for holder in await admin.direct_holders(role):
            roles[holder.id] |= layout.gives[role]
            direct[holder.id] |= own_name

    async def note_members(group: Group) -> None:
        membership = Membership(group.name, group.id)
        for member in await admin.members(group.id):
            roles[member.id] |= group.roles
            groups[member.id].append(membership)

    await for_each((role for role, names in layout.gives.items() if names), note_holders)
    await for_each(layout.groups, note_members)
    users = (_holding(user, roles[user.id], groups[user.id], direct[user.id]) for user in page.users)
    return replace(page, users=tuple(users))


def _as_users(records: Iterable[UserRecord]) -> tuple[User, ...]:
    return tuple(record.as_user() for record in records)


def _holding(
    user: User, roles: Iterable[str], groups: Iterable[Membership], direct: Iterable[str] = ()
) -> User:
    return replace(
        user, roles=tuple(sorted(roles)), groups=tuple(sorted(groups)), direct_roles=tuple(sorted(direct))
    )
