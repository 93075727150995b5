"""A tenant's groups as SCIM's resources."""

import asyncio
from collections.abc import Sequence
from itertools import chain

from scim2_server.conditions import Conditions

from idgate.backends.catalog import GroupQuery
from idgate.gateway.accounts.provisioning.groups import LabelledGroup, ProvisionedGroups
from idgate.gateway.api.scim.collection import Collection, Exchange, each_found, is_news
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.groups import edit_of, render_group
from idgate.gateway.dialects.scim.protocol import Projection, Wish, shows_members
from idgate.gateway.dialects.scim.searches import Lookup, Search
from idgate.gateway.dialects.scim.shapes import GROUPS


class Groups(Collection[LabelledGroup]):
    kind = GROUPS

    def __init__(self, exchange: Exchange, groups: ProvisionedGroups) -> None:
        super().__init__(exchange)
        self._groups = groups

    def render(self, item: LabelledGroup) -> Document:
        return render_group(item, self.exchange.base)

    async def get(self, resource_id: str) -> LabelledGroup:
        return await self._groups.get(resource_id, self.exchange.reading)

    async def page(self, first: int, size: int | None) -> tuple[Sequence[LabelledGroup], int]:
        everything = await self._groups.find(GroupQuery(), self.exchange.reading)
        return await self._groups.labelled(everything[first:][:size], self.exchange.reading), len(everything)

    async def candidates(self, search: Search) -> Sequence[LabelledGroup]:
        lookups = search.lookups(GROUPS, ["id", "displayname", "externalid", "members"])
        by_members = search.mentions("members") or search.mentions("meta.version")
        if lookups is None and by_members:
            return await self._groups.all_with_members(self.exchange.reading)
        if lookups is None:
            return (await self.page(0, None))[0]
        found = await each_found(self.get, set(chain(*await each_found(self._ids_for, lookups))))
        found.sort(key=lambda group: (group.name, group.id))
        return await each_found(self._with_members, found) if by_members else found

    async def completed(self, item: LabelledGroup, projection: Projection) -> LabelledGroup:
        return await self._with_members(item) if shows_members(projection) else item

    async def create(self, body: object) -> str:
        wish = await self._read_resource(body)
        return await self._groups.create(
            edit_of(await self._fulfilled({}, wish), wish.members, others_leave=False)
        )

    async def change(self, resource_id: str, wish: Wish, conditions: Conditions) -> None:
        async with self._groups.labels.turn(resource_id):
            before, current = await self._as_it_is(resource_id, conditions)
            after = await self._fulfilled(current, wish)
            await self._groups.update(before, edit_of(after, wish.members, others_leave=wish.others_leave))

    async def delete(self, resource_id: str, conditions: Conditions) -> None:
        async with self._groups.labels.turn(resource_id):
            await self._as_it_is(resource_id, conditions)
            await self._groups.delete(resource_id)

    async def _as_it_is(self, group_id: str, conditions: Conditions) -> tuple[LabelledGroup, Document]:
        group = await self._groups.get(group_id, Reading(refresh=True))
        if conditions != Conditions():
            group = await self._groups.with_members(group, Reading(refresh=True))
        document = await asyncio.to_thread(self.render, group)
        is_news(conditions, document)
        return group, document

    async def _with_members(self, group: LabelledGroup) -> LabelledGroup:
        return await self._groups.with_members(group, self.exchange.reading)

    async def _ids_for(self, lookup: Lookup) -> Sequence[str]:
        reading = self.exchange.reading
        match lookup:
            case ("displayname", name):
                return [group.group_id for group in await self._groups.find(GroupQuery(name=name), reading)]
            case ("externalid", external_id):
                return await self._groups.labels.ids_with(external_id, reading)
            case ("members", user_id):
                return [group.group_id for group in await self._groups.of_member(user_id, reading)]
        return [lookup[1]]
