"""Sets of names by key, in a table of two columns. Read from memory; written through to the database."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Self

import sqlalchemy as sa

from idgate.gateway.state.database import as_state_errors
from idgate.support.database import Database, lock_for_transaction

_LOCK_ID = 0x1D6A7E05


class StoredSets:
    def __init__(self, database: Database, table: sa.Table, sets: dict[str, frozenset[str]]) -> None:
        self._database = database
        self._table = table
        self._sets = sets

    @classmethod
    async def load(cls, database: Database, table: sa.Table) -> Self:
        def read(connection: sa.Connection) -> dict[str, frozenset[str]]:
            sets = defaultdict(set)
            for key, name in connection.execute(table.select()):
                sets[key].add(name)
            return {key: frozenset(names) for key, names in sets.items()}

        with as_state_errors():
            return cls(database, table, await database.read(read))

    def get(self, key: str) -> frozenset[str]:
        return self._sets.get(key, frozenset())

    async def replace(self, sets: Mapping[str, frozenset[str]]) -> None:
        """Other keys stay. Memory changes only with the database, so a later call makes up for a failure."""
        changed = {key: names for key, names in sets.items() if names != self.get(key)}
        key_column, name_column = self._table.columns

        def store(connection: sa.Connection) -> None:
            lock_for_transaction(connection, _LOCK_ID)
            for key, names in changed.items():
                connection.execute(self._table.delete().where(key_column == key))
                if rows := [{key_column.name: key, name_column.name: name} for name in names]:
                    connection.execute(self._table.insert(), rows)

        if changed:
            with as_state_errors():
                await self._database.write(store)
            self._sets |= changed
