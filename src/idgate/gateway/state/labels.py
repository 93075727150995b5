"""What provisioning tools say of users and groups beyond what a backend stores."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Literal

import sqlalchemy as sa

from idgate.gateway.state.database import SECONDS_FOR_BULK_WORK, StateUnavailable, as_state_errors, labels
from idgate.support.database import Database

Kind = Literal["user", "group"]


@dataclass(frozen=True, slots=True)
class Label:
    external_id: str | None = None
    """The tool's own id. It need not be unique."""
    as_sent: Mapping[str, str | bool] = field(default_factory=dict)
    """What it takes to show stored values in the form in which they were sent."""


@dataclass(frozen=True, slots=True)
class LabelChange:
    before: Label = field(default_factory=Label)
    after: Label = field(default_factory=Label)

    @property
    def fields(self) -> list[str]:
        """What differs, by the names in the audit trail."""
        old, new = self.before, self.after
        differs = {"externalId": old.external_id != new.external_id, "asSent": old.as_sent != new.as_sent}
        return [name for name, does in differs.items() if does]


class Labels:
    """They go by the backend's ids, so one that outlasts its user or group passes to no namesake."""

    def __init__(self, database: Database) -> None:
        self._database = database

    async def of(self, tenant: str, kind: Kind, ids: Sequence[str] | None) -> dict[str, Label]:
        """By id. None asks for all."""
        query = labels.select().filter_by(tenant=tenant, kind=kind)
        query = query if ids is None else query.where(labels.c.id.in_(ids))

        def read(connection: sa.Connection) -> dict[str, Label]:
            return {row.id: Label(row.external_id, row.as_sent) for row in connection.execute(query)}

        with as_state_errors():
            return await self._database.read(read, SECONDS_FOR_BULK_WORK if ids is None else 0)

    async def ids_with(self, tenant: str, kind: Kind, external_id: str) -> tuple[str, ...]:
        query = sa.select(labels.c.id).filter_by(tenant=tenant, kind=kind, external_id=external_id)
        with as_state_errors():
            return await self._database.read(lambda connection: tuple(connection.scalars(query)))

    async def keep(self, tenant: str, kind: Kind, subject_id: str, label: Label) -> None:
        key = {"tenant": tenant, "kind": kind, "id": subject_id}

        def store(connection: sa.Connection) -> None:
            connection.execute(labels.delete().filter_by(**key))
            if label != Label():
                connection.execute(labels.insert().values(key | asdict(label)))

        with as_state_errors():
            await self._database.write(store)

    async def forget(self, tenant: str, kind: Kind, subject_id: str) -> None:
        """After a deletion, which stands even if this fails."""
        with suppress(StateUnavailable):
            if await self.of(tenant, kind, [subject_id]):  # Most have none, and a write waits for the disk.
                await self.keep(tenant, kind, subject_id, Label())

    async def forget_tenant(self, tenant: str) -> None:
        deletion = labels.delete().filter_by(tenant=tenant)
        with as_state_errors():
            await self._database.write(lambda connection: connection.execute(deletion), SECONDS_FOR_BULK_WORK)
