"""Users' validity dates. Read from memory; written through to the database."""

from collections import defaultdict
from dataclasses import asdict

import sqlalchemy as sa

from idgate.backends.model import Validity
from idgate.gateway.state.changes import Change, ChangeLog
from idgate.gateway.state.database import SECONDS_FOR_BULK_WORK, as_state_errors, validities
from idgate.support.database import Database

_ALWAYS = Validity()
_EVERYONE = ""


class Validities:
    def __init__(self, database: Database, changes: ChangeLog) -> None:
        self._database = database
        self._changes = changes
        self._by_tenant: dict[str, dict[str, Validity]] = {}
        changes.on("validity", self._learn, own_too=True)  # a commit that seemed to fail may not have
        changes.after_a_gap(self.load)

    async def load(self) -> None:
        def read(connection: sa.Connection) -> dict[str, dict[str, Validity]]:
            by_tenant: defaultdict[str, dict[str, Validity]] = defaultdict(dict)
            for row in connection.execute(validities.select()):
                by_tenant[row.tenant][row.user_id] = Validity(row.start_ms, row.end_ms, row.suspended)
            return dict(by_tenant)

        with as_state_errors():
            self._by_tenant = await self._database.read(read, SECONDS_FOR_BULK_WORK)

    def of(self, tenant: str, user_id: str) -> Validity:
        return self._by_tenant.get(tenant, {}).get(user_id, _ALWAYS)

    def of_tenant(self, tenant: str) -> dict[str, Validity]:
        return dict(self._by_tenant.get(tenant, {}))

    def tenants(self) -> set[str]:
        return {tenant for tenant, users in self._by_tenant.items() if users}

    async def keep(self, tenant: str, user_id: str, validity: Validity) -> None:
        await self._store(
            Change("validity", tenant, user_id, None if validity == _ALWAYS else asdict(validity))
        )

    async def forget_tenant(self, tenant: str) -> None:
        if self._by_tenant.get(tenant):
            await self._store(Change("validity", tenant, _EVERYONE))

    async def _store(self, change: Change) -> None:
        key = {"tenant": change.tenant} | ({} if change.subject == _EVERYONE else {"user_id": change.subject})

        def store(connection: sa.Connection) -> None:
            self._changes.append(connection, [change])
            connection.execute(validities.delete().filter_by(**key))
            if change.value:
                connection.execute(validities.insert().values(key | change.value))

        with as_state_errors():
            await self._database.write(store)
        self._learn(change)

    def _learn(self, change: Change) -> None:
        if change.subject == _EVERYONE:
            self._by_tenant.pop(change.tenant, None)
        elif change.value:
            self._by_tenant.setdefault(change.tenant, {})[change.subject] = Validity(**change.value)
        else:
            self._by_tenant.get(change.tenant, {}).pop(change.subject, None)
