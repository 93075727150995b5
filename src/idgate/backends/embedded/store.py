"""Runs one tenant's queries and writes, and turns the database's failures into a directory's."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from idgate.backends.errors import OutcomeUnknown, Unavailable
from idgate.support.database import CommitUnknown, Database, DatabaseDown, lock_for_transaction

P = ParamSpec("P")
R = TypeVar("R")
SECONDS_FOR_A_WHOLE_TENANT = 120
TenantWork = Callable[Concatenate[sa.Connection, str, P], R]


@contextmanager
def as_directory_errors() -> Iterator[None]:
    try:
        yield
    except CommitUnknown as error:
        raise OutcomeUnknown(f"{error} The change may have been applied.") from error
    except DatabaseDown as error:
        raise Unavailable(str(error)) from error


class TenantStore:
    def __init__(self, database: Database, tenant: str, patience: float = 0) -> None:
        self._patience = patience
        self._database = database
        self._tenant = tenant

    async def read(self, work: TenantWork[P, R], /, *args: P.args, **kwargs: P.kwargs) -> R:
        with as_directory_errors():
            return await self._database.read(
                lambda connection: work(connection, self._tenant, *args, **kwargs), self._patience
            )

    async def write(self, work: TenantWork[P, R], /, *args: P.args, **kwargs: P.kwargs) -> R:
        def alone_in_tenant(connection: sa.Connection) -> R:
            lock_for_transaction(connection, zlib.crc32(self._tenant.encode()))
            return work(connection, self._tenant, *args, **kwargs)

        with as_directory_errors():
            return await self._database.write(alone_in_tenant, self._patience)
