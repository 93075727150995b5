"""How a realm's roles and groups hang together: what each one gives, at any depth."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

from idgate.backends.keycloak.admin import RealmAdmin
from idgate.backends.keycloak.concurrency import for_each
from idgate.backends.keycloak.records import GroupRecord, RoleRecord
from idgate.backends.model import Catalog, Group, Role

Lineage = tuple[GroupRecord, ...]
"""A group, after all those that enclose it."""


@dataclass(frozen=True)
class Layout:
    gives: dict[RoleRecord, frozenset[str]]
    """For realm and client roles: the names of the realm roles that a holder has, its own included."""
    default_role: RoleRecord
    """Keycloak's `default-roles-<realm>`. It gives roles, but is never shown as one."""
    groups: tuple[Group, ...]

    @property
    def roles(self) -> tuple[Role, ...]:
        roles = (
            Role(role.id, role.name, includes=names - {role.name})
            for role, names in self.gives.items()
            if _is_shown(role, self.default_role)
        )
        return tuple(sorted(roles, key=lambda role: role.name))


def _is_shown(role: RoleRecord, default_role: RoleRecord) -> bool:
    return not role.client_role and role.id != default_role.id


def shown_names(roles: Iterable[RoleRecord], default_role: RoleRecord) -> frozenset[str]:
    return frozenset(role.name for role in roles if _is_shown(role, default_role))


async def read_catalog(admin: RealmAdmin) -> Catalog:
    layout, default_groups = await asyncio.gather(
        read_layout(admin, every_client=False), admin.default_groups()
    )
    joined = {group.id for group in default_groups}
    through_groups = (group.roles for group in layout.groups if group.id in joined)
    return Catalog(layout.roles, layout.groups, layout.gives[layout.default_role].union(*through_groups))


async def read_layout(admin: RealmAdmin, *, every_client: bool) -> Layout:
    """`every_client` adds the client roles that no realm role or group leads to, but a user may hold."""
    realm, realm_roles, lineages, *_ = await asyncio.gather(
        admin.realm(),
        admin.realm_roles(),
        read_groups(admin),
        admin.require_sight_of_users(),
        admin.require_sight_of_clients(),
    )
    own_roles = await _read_own_roles(admin, [lineage[-1] for lineage in lineages], realm_roles)
    roles = [realm.default_role, *realm_roles, *chain(*own_roles.values())]
    if every_client:
        roles += chain(*await for_each(await admin.clients(), admin.client_roles))
    parts = await _read_parts(admin, roles)
    gives = {role: shown_names(_reachable(role, parts), realm.default_role) for role in parts}

    def as_group(lineage: Lineage) -> Group:
        given = (gives[role] for group in lineage for role in own_roles[group.id])
        return Group(lineage[-1].id, lineage[-1].membership.name, frozenset().union(*given))

    groups = sorted(map(as_group, lineages), key=lambda group: (group.name, group.id))
    return Layout(gives, realm.default_role, tuple(groups))


async def read_groups(admin: RealmAdmin) -> list[Lineage]:
    async def children(lineage: Lineage) -> list[Lineage]:
        return [(*lineage, child) for child in await admin.groups_under(lineage[-1] if lineage else None)]

    found: dict[str, Lineage] = {}
    level = await children(())
    while level:
        found |= {lineage[-1].id: lineage for lineage in level}
        parents = [lineage for lineage in level if lineage[-1].sub_group_count != 0]
        level = [child for child in chain(*await for_each(parents, children)) if child[-1].id not in found]
    return list(found.values())


async def _read_own_roles(
    admin: RealmAdmin, groups: list[GroupRecord], realm_roles: list[RoleRecord]
) -> dict[str, list[RoleRecord]]:
    """By group id: the roles that are mapped to that very group."""
    by_name = {role.name: role for role in realm_roles}

    async def own_roles(group: GroupRecord) -> tuple[str, list[RoleRecord]]:
        # A group names its roles without their ids. One that is unknown was created a moment ago.
        if group.client_roles or not by_name.keys() >= set(group.realm_roles):
            return group.id, await admin.roles_of_group(group)
        return group.id, [by_name[name] for name in group.realm_roles]

    return dict(await for_each(groups, own_roles))


async def _read_parts(admin: RealmAdmin, roles: list[RoleRecord]) -> dict[RoleRecord, list[RoleRecord]]:
    """What these roles, and all that they lead to, directly contain."""
    parts: dict[RoleRecord, list[RoleRecord]] = {}
    while unread := set(roles) - parts.keys():
        composites = [role for role in unread if role.composite]
        contents = await for_each(composites, admin.parts_of)
        parts |= {role: [] for role in unread} | dict(zip(composites, contents, strict=True))
        roles = list(chain(*contents))
    return parts


def _reachable(start: RoleRecord, parts: dict[RoleRecord, list[RoleRecord]]) -> set[RoleRecord]:
    reached, waiting = {start}, [start]
    while waiting:
        new = set(parts[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached
