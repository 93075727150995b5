"""The statements that write the trail. Each runs inside its caller's transaction."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from idgate.gateway.settings.model import EVERY_TENANT
from idgate.gateway.state.database import documents, events, intents, trails
from idgate.gateway.state.trail.event import Event
from idgate.support.clock import now_ms
from idgate.support.database import lock_for_transaction

# So long after its process's last sign of life, a write counts as interrupted.
LEASE_MS = 8000
_LOCK_ID = 0x1D6A7E07
_PRUNED_AT_A_TIME = 2000
_LAST_RESTORE = "time of the last restore"


@dataclass(frozen=True)
class Intent:
    """A write that is about to begin."""

    id: str
    event: Event


@dataclass(frozen=True)
class Outcome:
    event: Event
    intent_id: str | None = None


@dataclass(frozen=True)
class Succession:
    """The name passes to another tenant, or to another directory."""

    tenant: str


Entry = Intent | Outcome | Succession


def append(connection: sa.Connection, batch: Sequence[Entry]) -> None:
    # One at a time, so that numbers become visible in their order and a reader skips none.
    lock_for_transaction(connection, _LOCK_ID)
    if begun := [{"id": each.id, "event": each.event} for each in batch if isinstance(each, Intent)]:
        connection.execute(intents.insert().values(lease_ms=now_ms() + LEASE_MS), begun)
    if ended := [each.intent_id for each in batch if isinstance(each, Outcome) and each.intent_id]:
        connection.execute(intents.delete().where(intents.c.id.in_(ended)))
    if others := [each for each in batch if not isinstance(each, Intent)]:
        _number(connection, others)


def note_restore(connection: sa.Connection) -> None:
    """The events since the backup are gone, also for a follower who had not come to them yet."""
    append(connection, [Outcome({"action": "state.restore", "result": "ok", "actor": {"type": "gateway"}})])
    newest_ms = connection.execute(sa.select(trails.c.last_ms).filter_by(tenant=EVERY_TENANT)).scalar_one()
    moment = max(newest_ms, restored_ms(connection)) + 1
    connection.execute(documents.delete().filter_by(name=_LAST_RESTORE))
    connection.execute(documents.insert().values(name=_LAST_RESTORE, json=str(moment)))


def restored_ms(connection: sa.Connection) -> int:
    """0 for a state that has never been restored."""
    return int(connection.scalar(sa.select(documents.c.json).filter_by(name=_LAST_RESTORE)) or 0)


def renew(connection: sa.Connection, intent_ids: Collection[str]) -> None:
    lock_for_transaction(connection, _LOCK_ID)
    lease = {"lease_ms": now_ms() + LEASE_MS}
    connection.execute(intents.update().where(intents.c.id.in_(intent_ids)).values(lease))


def abandoned(connection: sa.Connection) -> list[Outcome]:
    rows = connection.execute(intents.select().where(intents.c.lease_ms < now_ms()).order_by("lease_ms"))
    return [Outcome(row.event | {"result": "unknown", "code": "interrupted"}, row.id) for row in rows]


def settle_abandoned(connection: sa.Connection) -> None:
    lock_for_transaction(connection, _LOCK_ID)
    append(connection, abandoned(connection))


def prune(connection: sa.Connection, before_ms: int) -> bool:
    """Return whether there may be more to prune."""
    lock_for_transaction(connection, _LOCK_ID)
    oldest = sa.select(events.c.number).order_by("number").limit(_PRUNED_AT_A_TIME)
    expired = events.delete().where(events.c.number.in_(oldest), events.c.at_ms < before_ms)
    return connection.execute(expired).rowcount == _PRUNED_AT_A_TIME


def _number(connection: sa.Connection, batch: Sequence[Outcome | Succession]) -> None:
    """Each tenant's events are counted apart too, so that a cursor tells nothing of the other tenants."""
    names = {EVERY_TENANT, *map(_tenant_of, batch)}
    ends: dict[str, dict[str, Any]] = {
        name: {"tenant": name, "last": 0, "last_ms": 0, "last_of_predecessor": 0} for name in names
    }
    known = connection.execute(trails.select().where(trails.c.tenant.in_(names))).mappings()
    ends |= {row["tenant"]: dict(row) for row in known}
    whole, rows = ends[EVERY_TENANT], []
    at_ms = max(now_ms(), whole["last_ms"])  # never back, whichever replica's clock is ahead
    for entry in batch:
        own = ends[_tenant_of(entry)]
        if isinstance(entry, Succession):
            own["last_of_predecessor"] = own["last"]
            continue
        for end in (whole, own):
            end.update(last=end["last"] + 1, last_ms=at_ms)
        event = entry.event
        position = {"number": whole["last"], "tenant": own["tenant"], "number_in_tenant": own["last"]}
        user_id = event.get("user", {}).get("id")
        rows.append(position | {"user_id": user_id, "result": event["result"], "event": event})
    if rows:
        connection.execute(events.insert().values(at_ms=at_ms), rows)
    connection.execute(trails.delete().where(trails.c.tenant.in_(names)))
    connection.execute(trails.insert(), list(ends.values()))


def _tenant_of(entry: Outcome | Succession) -> str:
    return entry.tenant if isinstance(entry, Succession) else entry.event.get("tenant", "")
