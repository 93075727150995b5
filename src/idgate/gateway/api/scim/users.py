"""A tenant's users as SCIM's resources."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from scim2_server.conditions import Conditions

from idgate.backends.model import User, UserQuery, fold
from idgate.gateway.accounts.provisioning.users import LabelledUser, ProvisionedUsers
from idgate.gateway.accounts.writes import Precondition, any_state
from idgate.gateway.api.scim.collection import Collection, Exchange, VersionChanged, each_found, is_news
from idgate.gateway.cache.store import Reading
from idgate.gateway.dialects.documents import Document
from idgate.gateway.dialects.scim.protocol import Wish
from idgate.gateway.dialects.scim.searches import Lookup, Search
from idgate.gateway.dialects.scim.shapes import USERS
from idgate.gateway.dialects.scim.users import (
    check_read_only,
    edit_of,
    label_of,
    render_user,
    with_password_removed,
    with_work_phone_only,
)
from idgate.gateway.state.labels import LabelChange


class Users(Collection[LabelledUser]):
    kind = USERS

    def __init__(self, exchange: Exchange, users: ProvisionedUsers) -> None:
        super().__init__(exchange)
        self._users = users

    def render(self, item: LabelledUser) -> Document:
        return render_user(item, self.exchange.storage, self.exchange.base)

    async def get(self, resource_id: str) -> LabelledUser:
        return await self._users.get(resource_id, self.exchange.reading)

    async def page(self, first: int, size: int | None) -> tuple[Sequence[LabelledUser], int]:
        reading = self.exchange.reading
        page = await self._users.manager.accounts(reading, first=first, size=size)
        return await self._users.labelled(page.accounts, reading), page.total

    async def candidates(self, search: Search) -> Sequence[LabelledUser]:
        if (lookups := search.lookups(USERS, ["id", "username", "externalid", "emails"])) is None:
            return (await self.page(0, None))[0]
        found = await each_found(self.get, set(chain(*await each_found(self._ids_for, lookups))))
        return sorted(found, key=lambda each: (fold(each.account.user.username), each.account.user.id))

    async def create(self, body: object) -> str:
        wish = await self._read_resource(body)
        after = await self._wanted({"active": True}, wish)
        if not self._users.sets_first_passwords and after.pop("password", None):
            self.exchange.ignored.add("password")
        label = LabelChange(after=label_of(after, self.exchange.storage, enabled=True))
        edit = replace(edit_of({}, after, wish.named), username=after["userName"], label=label)
        return await self._users.manager.create(edit)

    async def change(self, resource_id: str, wish: Wish, conditions: Conditions) -> None:
        async with self._users.labels.turn(resource_id):
            before = await self._users.get(resource_id, Reading(refresh=True))
            current = self.render(before)
            precondition = _precondition(before, current, conditions)
            after = await self._wanted(current, wish)
            label = label_of(after, self.exchange.storage, enabled=before.account.user.enabled)
            edit = replace(edit_of(current, after, wish.named), label=LabelChange(before.label, label))
            await self._users.manager.update(resource_id, edit, precondition)

    async def delete(self, resource_id: str, conditions: Conditions) -> None:
        async with self._users.labels.turn(resource_id):
            before = await self._users.get(resource_id, Reading(refresh=True))
            await self._users.manager.delete(
                resource_id, _precondition(before, self.render(before), conditions)
            )

    async def _wanted(self, current: Document, wish: Wish) -> Document:
        check_read_only(wish.roles, wish.groups, current, self.exchange.ignored)
        after = await self._fulfilled(current, wish)
        if wish.whole is not None and "active" not in after:
            wish.named.discard("active")
            after = after | {key: current[key] for key in {"active"} & current.keys()}
        if wish.patch and "password" in wish.named and "password" not in after:
            after = with_password_removed(after)
        return await asyncio.to_thread(with_work_phone_only, after, self.exchange.ignored)

    async def _ids_for(self, lookup: Lookup) -> Sequence[str]:
        manager, reading = self._users.manager, self.exchange.reading
        match lookup:
            case ("username", name):
                return list(filter(None, [await manager.id_of(name, reading)]))
            case ("externalid", external_id):
                return await self._users.labels.ids_with(external_id, reading)
            case ("emails", address):
                page = await manager.list(UserQuery(search=address, brief=True), reading) if address else None
                return [u.id for u in (page.users if page else ()) if fold(u.email or "") == fold(address)]
        return [lookup[1]]


def _precondition(before: LabelledUser, current: Document, conditions: Conditions) -> Precondition:
    """Other fronts do not wait for a provisioning tool's turn, so the write looks once more."""

    def is_as_read(user: User) -> None:
        if replace(user, direct_roles=()) != replace(before.account.user, direct_roles=()):
            raise VersionChanged

    is_news(conditions, current)
    return any_state if (conditions.if_match or "*").strip() == "*" else is_as_read
