"""A user's manager: an id in the common model, and a DN in the directory."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial

from idgate.backends.errors import UnknownManager
from idgate.backends.ldap import entries
from idgate.backends.ldap.protocol.dn import Dn
from idgate.backends.ldap.protocol.filters import equals
from idgate.backends.ldap.protocol.messages import Entry, Values
from idgate.backends.ldap.refusals import explained
from idgate.backends.ldap.tree import Tree
from idgate.backends.model import Detail, Details
from idgate.backends.steps import Step


class Managers:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._attribute = tree.flavor.names.manager

    async def id_for(self, entry: Entry) -> str | None:
        """None also for somebody who is not one of this tenant's users."""
        dn = self._named_in(entry)
        manager = await self._tree.user_at(dn) if dn else None
        return entries.id_of(self._tree.flavor, manager) if manager else None

    def ids_for(self, everyone: list[Entry]) -> Mapping[str, str]:
        """By the id of the user whom they manage."""
        ids = {entry.dn: entries.id_of(self._tree.flavor, entry) for entry in everyone}
        return {ids[entry.dn]: ids[dn] for entry in everyone if (dn := self._named_in(entry)) in ids and dn}

    async def as_written(self, details: Details) -> Details:
        if not (manager_id := details.get(Detail.MANAGER_ID)):
            return details
        if (manager := await self._tree.find_user(manager_id)) is None:
            raise UnknownManager(manager_id)
        return {**details, Detail.MANAGER_ID: manager.dn.text}

    def following(self, old: Dn, new: Dn) -> list[Step]:
        """For after a rename. A stale DN would come to mean the next user of that name."""

        async def move(source: Dn, target: Dn) -> None:
            for entry in await self._reporting_to(source):
                await self._write(entry, [target.text, *self._others(entry, source)])

        if self._tree.flavor.keeps_members_valid or old == new:
            return []
        return [Step("rename the manager of other users", partial(move, old, new), partial(move, new, old))]

    async def releasing(self, dn: Dn) -> list[Step]:
        """For before a deletion."""
        return [
            Step(
                "take the manager from another user",
                partial(self._write, entry, list(self._others(entry, dn))),
                partial(self._write, entry, entry.raw(self._attribute)),
            )
            for entry in ([] if self._tree.flavor.keeps_members_valid else await self._reporting_to(dn))
        ]

    async def _reporting_to(self, dn: Dn) -> list[Entry]:
        return await self._tree.under_users_dn(equals(self._attribute, dn.text), [self._attribute])

    async def _write(self, entry: Entry, values: Values) -> None:
        with explained("change another user's manager"):
            await self._tree.client.replace(entry.dn, {self._attribute: values})

    def _others(self, entry: Entry, dn: Dn) -> Iterable[str]:
        return (text for text in entry.texts(self._attribute) if _parsed(text) != dn)

    def _named_in(self, entry: Entry) -> Dn | None:
        text = entry.text(self._attribute)
        return _parsed(text) if text else None


def _parsed(text: str) -> Dn | None:
    with suppress(ValueError):
        return Dn.parse(text)
    return None
