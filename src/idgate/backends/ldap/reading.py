"""Users, lists and the catalog."""

import asyncio

from idgate.backends.errors import RoleNotFound
from idgate.backends.ldap import entries
from idgate.backends.ldap.graph import GroupGraph, as_member, roles_given_by
from idgate.backends.ldap.groups import Groups
from idgate.backends.ldap.protocol.messages import Entry
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import Catalog, User, UserPage, UserQuery


class Reader:
    def __init__(self, tree: Tree, groups: Groups) -> None:
        self._tree = tree
        self._groups = groups

    async def user(self, user_id: str) -> User:
        entry = await self._tree.user(user_id)
        direct = await self._groups.containing(entry)
        roles = roles_given_by(await self._groups.with_enclosing(direct), self._tree.settings.role_mappings)
        return as_member(entries.brief_user(self._tree.flavor, entry), direct.values(), roles)

    async def page(self, query: UserQuery) -> UserPage:
        # The server's own substring match folds spaces and case in its own way, so filtering is done here.
        found = await self._tree.all_users()
        graph = None
        if query.role is not None or not (query.brief or query.max == 0):
            keys = await asyncio.to_thread(lambda: set(filter(None, map(self._groups.primary_key_of, found))))
            graph = await self._groups.whole_graph(keys)
        return await asyncio.to_thread(self._page_of, query, found, graph)

    async def catalog(self) -> Catalog:
        keys = await self._groups.default_primary_keys()
        graph = await self._groups.whole_graph(keys)
        return await asyncio.to_thread(graph.catalog, keys)

    def _page_of(self, query: UserQuery, found: list[Entry], graph: GroupGraph | None) -> UserPage:
        users = [entries.brief_user(self._tree.flavor, entry) for entry in found]
        if graph is None:
            return query.page_of(users)
        if query.role is not None and query.role not in graph.role_names():
            raise RoleNotFound(query.role)
        members = map(graph.with_memberships, users, map(self._groups.handles_of, found))
        return query.page_of(user for user in members if query.role is None or query.role in user.roles)
