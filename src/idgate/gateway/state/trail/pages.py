"""Reads the trail from a cursor on, and says so if that would miss an event."""

from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from idgate.backends.errors import Refused
from idgate.gateway.settings.model import EVERY_TENANT
from idgate.gateway.state.database import events, trails
from idgate.gateway.state.trail.event import Event, Result
from idgate.gateway.state.trail.rows import restored_ms


class CursorExpired(Refused):
    code = "cursor_expired"

    def __init__(self) -> None:
        super().__init__(
            "The trail cannot go on from this cursor: it is older than audit.keep_for, or is from another "
            "trail, or the state was restored. Take a new cursor, and then read the users again.",
            field="after",
        )


class Cursor(NamedTuple):
    number: int
    mark: int
    """The time of its event, or of the last restore if that is later. So none from before a restore fits."""


class PlacedEvent(NamedTuple):
    cursor: Cursor
    at_ms: int
    event: Event


@dataclass(frozen=True)
class EventQuery:
    after: Cursor | None
    max: int
    newest_first: bool
    user_id: str | None
    result: Result | None


@dataclass(frozen=True)
class EventPage:
    events: list[PlacedEvent]
    next: Cursor
    more: bool


def read_page(
    connection: sa.Connection, tenant: str, query: EventQuery, *, with_predecessors: bool
) -> EventPage:
    """`tenant` may be `EVERY_TENANT`."""
    number = events.c.number if tenant == EVERY_TENANT else events.c.number_in_tenant
    rows = sa.select(number, events.c.at_ms, events.c.event)
    rows = rows if tenant == EVERY_TENANT else rows.filter_by(tenant=tenant)
    trail = connection.execute(trails.select().filter_by(tenant=tenant)).first()
    restored = restored_ms(connection)
    end = Cursor(trail.last, max(trail.last_ms, restored)) if trail else Cursor(0, restored)
    hidden = trail.last_of_predecessor if trail and not with_predecessors else 0

    if after := query.after:
        if not query.newest_first:
            oldest = connection.scalar(rows.order_by(number).limit(1)) or end.number + 1
            marked = connection.execute(rows.where(number == after.number)).first()
            is_in_reach = max(oldest - 1, hidden) <= after.number <= end.number and after.mark >= restored
            if not is_in_reach or (marked and max(marked.at_ms, restored) != after.mark):
                raise CursorExpired
        rows = rows.where(number < after.number if query.newest_first else number > after.number)
    wanted = {"user_id": query.user_id, "result": query.result}
    rows = rows.where(number > hidden).filter_by(**{key: it for key, it in wanted.items() if it is not None})
    rows = rows.order_by(number.desc() if query.newest_first else number).limit(query.max + 1)
    found = [
        PlacedEvent(Cursor(position, max(at_ms, restored)), at_ms, event)
        for position, at_ms, event in connection.execute(rows)
    ]

    page, more = found[: query.max], len(found) > query.max
    if page and (more or query.newest_first):
        return EventPage(page, page[-1].cursor, more)
    return EventPage(page, after if after and query.newest_first else end, more)
