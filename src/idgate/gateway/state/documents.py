"""A JSON document that the gateway keeps under a name."""

import sqlalchemy as sa

from idgate.gateway.state.database import as_state_errors, documents
from idgate.support.database import Database, lock_for_transaction

_LOCK_ID = 0x1D6A7E06


class StoredDocument:
    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self._name = name

    async def read(self) -> str | None:
        query = sa.select(documents.c.json).filter_by(name=self._name)
        with as_state_errors():
            json: str | None = await self._database.read(lambda connection: connection.scalar(query))
        return json

    async def write(self, json: str) -> None:
        def store(connection: sa.Connection) -> None:
            lock_for_transaction(connection, _LOCK_ID)
            connection.execute(documents.delete().filter_by(name=self._name))
            connection.execute(documents.insert().values(name=self._name, json=json))

        with as_state_errors():
            await self._database.write(store)
