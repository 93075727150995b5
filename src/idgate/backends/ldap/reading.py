"""Users, lists and the catalog."""

import asyncio
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap

from idgate.backends.errors import AmbiguousName, RoleNotFound
from idgate.backends.ldap import entries
from idgate.backends.ldap.access import Access
from idgate.backends.ldap.graph import as_member, roles_given_by
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.managers import Managers
from idgate.backends.ldap.protocol.messages import Entry
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import Account, AccountPage, Catalog, User, UserPage, UserQuery


class Reader:
    def __init__(self, tree: Tree, groups: Groups, access: Access) -> None:
        self._access = access
        self._managers = Managers(tree)
        self._tree = tree
        self._groups = groups

    async def user(self, user_id: str) -> User:
        entry = await self._tree.user(user_id)
        direct = await self._groups.containing(entry)
        roles = roles_given_by(await self._groups.with_enclosing(direct), self._tree.settings.role_mappings)
        return as_member(entries.brief_user(self._tree.flavor, entry), direct.values(), roles)

    async def id_of(self, username: str) -> str | None:
        named = await self._tree.users_named(username)
        if len(named) > 1:
            raise AmbiguousName(f"{len(named)} users are named {username!r}.", field="username")
        return entries.id_of(self._tree.flavor, named[0]) if named else None

    async def account(self, user: User) -> Account:
        entry = await self._tree.user(user.id)
        details = entries.details_of(self._tree.flavor, entry, await self._managers.id_for(entry))
        return Account(user, details, locked=await self._access.is_locked(entry), from_ldap=True)

    async def page(self, query: UserQuery) -> UserPage:
        return await self._page_among(await self._tree.all_users(), query)

    async def accounts(self, query: UserQuery) -> AccountPage:
        flavor, found = self._tree.flavor, await self._tree.all_users(as_accounts=True)
        page = await self._page_among(found.copy(), replace(query, brief=False))
        by_id = await asyncio.to_thread(lambda: {entries.id_of(flavor, entry): entry for entry in found})
        marked = await asyncio.to_thread(
            lambda: [u.id for u in page.users if flavor.lockout.is_marked(by_id[u.id])]
        )
        locked = {user_id for user_id in marked if await self._access.is_locked(by_id[user_id])}

        def complete() -> Iterator[Account]:
            managers = self._managers.ids_for(found)
            for user in page.users:
                details = entries.details_of(flavor, by_id[user.id], managers.get(user.id))
                yield Account(user, details, locked=user.id in locked, from_ldap=True)

        return AccountPage(await asyncio.to_thread(tuple, complete()), page.total)

    async def catalog(self) -> Catalog:
        keys = await self._groups.default_primary_keys()
        graph = await self._groups.whole_graph(keys)
        return await asyncio.to_thread(graph.catalog, keys)

    async def _page_among(self, found: list[Entry], query: UserQuery) -> UserPage:
        """It empties the list."""
        # The server's own substring match folds spaces and case in its own way, so filtering is done here.
        brief = partial(entries.brief_user, self._tree.flavor)
        if query.role is None and (query.brief or query.max == 0):
            return await asyncio.to_thread(query.page_of, map(brief, entries.used_up(found)))
        keys = await asyncio.to_thread(lambda: set(filter(None, map(self._groups.primary_key_of, found))))
        users = await asyncio.to_thread(
            lambda: [(brief(entry), self._groups.handles_of(entry)) for entry in entries.used_up(found)]
        )
        graph = await self._groups.whole_graph(keys)
        if query.role is not None and query.role not in graph.role_names():
            raise RoleNotFound(query.role)
        members = starmap(graph.with_memberships, entries.used_up(users))
        holders = (user for user in members if query.role is None or query.role in user.roles)
        return await asyncio.to_thread(query.page_of, holders)
