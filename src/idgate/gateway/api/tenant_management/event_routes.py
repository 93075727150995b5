"""The routes of the audit trail."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field
from typing_extensions import TypedDict

from idgate.gateway.accounts.audit import Audit
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.fields import check_text
from idgate.gateway.api.tenant_management.prefixes import under_prefixes
from idgate.gateway.api.tenant_management.shapes import Query
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.requests import read_query
from idgate.gateway.dialects.dates import as_iso
from idgate.gateway.state.trail.event import Event, Result
from idgate.gateway.state.trail.pages import Cursor, EventPage, EventQuery


class EventsQuery(Query):
    after: Annotated[str, Field(pattern=r"^([0-9]{1,18}-[0-9]{1,18})?$")] = ""
    """The `next` of the last reply, or the `cursor` of the last event that was dealt with."""
    max: Annotated[int, Field(ge=1, le=1000)] = 100
    """How many events at most."""
    order: Literal["oldest", "newest"] = "oldest"
    """Which come first. `after` goes on in this order."""
    user_id: str | None = None
    """Only the events about this user."""
    result: Result | None = None
    """Only the events with this result."""

    def to_query(self) -> EventQuery:
        check_text("userId", self.user_id or "")
        after = Cursor(*map(int, self.after.split("-"))) if self.after else None
        return EventQuery(after, self.max, self.order == "newest", self.user_id, self.result)


class AuditEvent(Event):
    cursor: str
    time: str


class Events(TypedDict):
    """Send `next` as `after`: at once if there is `more`, or else later."""

    events: list[AuditEvent]
    next: str
    more: bool


def event_operations(authenticator: Authenticator, audit: Audit) -> list[Operation]:
    def listing(
        operation_id: str,
        summary: str,
        read: Callable[[web.Request, Caller, EventQuery], Awaitable[EventPage]],
    ) -> Operation:
        async def handle(request: web.Request) -> web.Response:
            caller = await authenticator.identify(request)
            page = await read(request, caller, read_query(request, EventsQuery).to_query())
            return web.json_response(text=await asyncio.to_thread(_render, page))

        replies = {200: Reply("With none missed. 410 if the cursor is too old for that.", Events)}
        return Operation("GET", "/events", handle, operation_id, summary, replies, query=EventsQuery)

    summary = "Read the tenant's audit trail"
    own = listing("ListEvents", summary, lambda _, caller, query: audit.own_events(caller, query))
    of_one = listing(
        "ListEvents",
        summary,
        lambda request, caller, query: audit.events_of(caller, request.match_info["tenant"], query),
    )
    of_all = listing(
        "ListAllEvents",
        "Read the whole audit trail",
        lambda _, caller, query: audit.all_events(caller, query),
    )
    return [
        under_prefixes(own, "admin", "/admin"),
        under_prefixes(of_one, "system", "/system/tenants/{tenant}"),
        under_prefixes(of_all, "system", "/system"),
    ]


def _render(page: EventPage) -> str:
    events: list[AuditEvent] = [
        {"cursor": _text(cursor), "time": as_iso(at_ms), **event} for cursor, at_ms, event in page.events
    ]
    return json.dumps(Events(events=events, next=_text(page.next), more=page.more))


def _text(cursor: Cursor) -> str:
    return f"{cursor.number}-{cursor.mark}"
