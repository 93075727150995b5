"""Examines the embedded backend. It does not go through `Database`, which would create and migrate."""

import asyncio
from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from idgate.backends.diagnosis.databases import examine_database, looking_into
from idgate.backends.diagnosis.findings import Report, counted
from idgate.backends.directory import Examiner, Tenancy
from idgate.backends.embedded.settings import EmbeddedSettings, EmbeddedTenantSettings
from idgate.backends.embedded.tables import SCHEMA, tenants, users


class EmbeddedExaminer(Examiner[EmbeddedTenantSettings]):
    def __init__(self, settings: EmbeddedSettings) -> None:
        self._settings = settings
        self._has_tables = False

    async def examine_backend(self, report: Report) -> None:
        url, timeout = self._settings.url, self._settings.timeout
        self._has_tables = await asyncio.to_thread(examine_database, report, url, SCHEMA, timeout)

    async def discover(self, report: Report) -> Collection[str]:
        with report.trying("discovery"):
            return await self._values(sa.select(tenants.c.tenant).filter_by(listed=True))
        return ()

    async def examine_tenant(self, report: Report, tenancy: Tenancy[EmbeddedTenantSettings]) -> None:
        with report.trying("users"):
            counts = await self._values(sa.select(sa.func.count()).where(users.c.tenant == tenancy.name))
            if any(counts):
                report.ok(f"{counted(counts[0], 'user')}.")
            else:
                message = "It has no user." if counts else "It has no user, or its tables await a migration."
                report.note(message, "If it should have some, check its backend's url.")

    async def _values(self, query: sa.Select[Any]) -> list[Any]:
        def read() -> list[Any]:
            with looking_into(self._settings.url, self._settings.timeout) as connection:
                return list(connection.scalars(query))

        return await asyncio.to_thread(read) if self._has_tables else []
