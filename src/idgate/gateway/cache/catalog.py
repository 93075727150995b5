"""A `CatalogEditor` that wraps a `CatalogEditor`."""

from collections.abc import Sequence
from functools import partial

from idgate.backends.catalog import CatalogEditor, GroupDetails, GroupQuery, RoleDetails, Section
from idgate.backends.model import Group, Membership, Role, User
from idgate.gateway.cache.guard import TenantGuard
from idgate.gateway.cache.store import Reading
from idgate.gateway.cache.tenant import TenantCache


class CachedCatalog(CatalogEditor):
    """Any user may hold what is written here, so a write drops all of the tenant's entries."""

    def __init__(
        self, editor: CatalogEditor, cache: TenantCache, guard: TenantGuard, reading: Reading
    ) -> None:
        self._editor = editor
        self._cache = cache
        self._guard = guard
        self._reading = reading
        self.writes_to, self.reads_from = editor.writes_to, editor.reads_from

    def require_editable(self, section: Section) -> None:
        self._editor.require_editable(section)

    def roles_awaiting(self, section: Section, name: str) -> frozenset[str]:
        return self._editor.roles_awaiting(section, name)

    async def list_roles(self) -> tuple[RoleDetails, ...]:
        load = partial(self._guard.run, "quick", self._editor.list_roles)
        return await self._cache.lasting(("roles",), load, self._reading)

    async def list_groups(self) -> tuple[GroupDetails, ...]:
        load = partial(self._guard.run, "scan", self._editor.list_groups)
        return await self._cache.until_next_write(("groups",), load, self._reading)

    async def get_group(self, group_id: str) -> GroupDetails:
        load = partial(self._guard.run, "scan", self._editor.get_group, group_id)
        return await self._cache.until_next_write(("group", group_id), load, self._reading)

    async def find_groups(self, query: GroupQuery) -> tuple[Membership, ...]:
        load = partial(self._guard.run, "quick", self._editor.find_groups, query)
        return await self._cache.lasting(query, load, self._reading)

    async def create_role(self, role: RoleDetails) -> None:
        with self._cache.writing_anything():
            await self._guard.run("quick", self._editor.create_role, role)

    async def create_group(self, name: str, roles: Sequence[Role]) -> str:
        with self._cache.writing_anything():
            return await self._guard.run("quick", self._editor.create_group, name, roles)

    async def rename_group(self, group: Group, name: str) -> None:
        with self._cache.writing_anything():
            await self._guard.run("quick", self._editor.rename_group, group, name)

    async def delete_role(self, role: Role) -> None:
        with self._cache.writing_anything():
            await self._guard.run("quick", self._editor.delete_role, role)

    async def delete_group(self, group: Group) -> None:
        with self._cache.writing_anything():
            await self._guard.run("quick", self._editor.delete_group, group)

    async def members_among(self, group: Group, users: Sequence[User]) -> list[User]:
        return await self._guard.run("quick", self._editor.members_among, group, users)
