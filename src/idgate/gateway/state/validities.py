"""Users' validity dates. Read from memory; written through to the database."""

from collections import defaultdict
from dataclasses import asdict
from typing import Self

import sqlalchemy as sa

from idgate.backends.model import Validity
from idgate.gateway.state.database import as_state_errors, validities
from idgate.support.database import Database

_ALWAYS = Validity()


class Validities:
    def __init__(self, database: Database, by_tenant: dict[str, dict[str, Validity]]) -> None:
        self._database = database
        self._by_tenant = by_tenant

    @classmethod
    async def load(cls, database: Database) -> Self:
        def read(connection: sa.Connection) -> dict[str, dict[str, Validity]]:
            by_tenant: defaultdict[str, dict[str, Validity]] = defaultdict(dict)
            for row in connection.execute(validities.select()):
                by_tenant[row.tenant][row.user_id] = Validity(row.start_ms, row.end_ms, row.suspended)
            return dict(by_tenant)

        with as_state_errors():
            return cls(database, await database.read(read))

    def of(self, tenant: str, user_id: str) -> Validity:
        return self._by_tenant.get(tenant, {}).get(user_id, _ALWAYS)

    def of_tenant(self, tenant: str) -> dict[str, Validity]:
        return dict(self._by_tenant.get(tenant, {}))

    def tenants(self) -> set[str]:
        return {tenant for tenant, users in self._by_tenant.items() if users}

    async def keep(self, tenant: str, user_id: str, validity: Validity) -> None:
        def store(connection: sa.Connection) -> None:
            connection.execute(validities.delete().filter_by(tenant=tenant, user_id=user_id))
            if validity != _ALWAYS:
                connection.execute(
                    validities.insert().values(tenant=tenant, user_id=user_id, **asdict(validity))
                )

        with as_state_errors():
            await self._database.write(store)
        users = self._by_tenant.setdefault(tenant, {})
        users[user_id] = validity
        if validity == _ALWAYS:
            del users[user_id]

    async def forget_tenant(self, tenant: str) -> None:
        if self._by_tenant.pop(tenant, None):
            with as_state_errors():
                await self._database.write(lambda c: c.execute(validities.delete().filter_by(tenant=tenant)))
