"""The labels of one tenant's users or groups, behind the tenant's cache."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from functools import partial

from idgate.gateway.accounts.access import Mandate
from idgate.gateway.accounts.fields import check_text
from idgate.gateway.accounts.writes import Writes
from idgate.gateway.cache.store import Reading
from idgate.gateway.state.labels import Kind, Label
from idgate.gateway.state.turns import Turns

# The cache's size does not count labels, so it gets no more at once than go with one page.
_MOST_CACHED = 100


@dataclass(frozen=True)
class Labelling:
    mandate: Mandate
    kind: Kind
    _writes: Writes
    _turns: Turns

    async def of(self, ids: Sequence[str], reading: Reading) -> list[Label]:
        tenant, found = self.mandate.tenant, {}
        load = partial(self._writes.labels.of, tenant.name, self.kind)
        if len(ids) > _MOST_CACHED:
            found = await load(None)
        elif ids:
            found = await tenant.cache.until_next_write(
                ("labels", self.kind, *ids), partial(load, ids), reading
            )
        none = Label()
        return [found.get(each, none) for each in ids]

    async def ids_with(self, external_id: str, reading: Reading) -> tuple[str, ...]:
        """Some may have been deleted in the backend itself."""
        check_text("externalId", external_id)
        tenant = self.mandate.tenant
        load = partial(self._writes.labels.ids_with, tenant.name, self.kind, external_id)
        return await tenant.cache.until_next_write(("labelled", self.kind, external_id), load, reading)

    def turn(self, subject_id: str) -> AbstractAsyncContextManager[None]:
        """Around reading a user or group, working out a change, and writing it, which takes its own locks."""
        check_text("id", subject_id)
        self.mandate.tenant.require_writable()
        return self._turns.take((self.mandate.tenant.name, "provisioning", self.kind, subject_id))
