"""What goes into the audit trail, and who may read it."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from dataclasses import dataclass

import structlog

from idgate.backends.errors import DirectoryError, OutcomeUnknown, Refused
from idgate.gateway.accounts.access import Access
from idgate.gateway.accounts.caller import Caller, ClientCaller, UserCaller
from idgate.gateway.accounts.fields import as_shown
from idgate.gateway.logs import VISIT
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.settings.model import EVERY_TENANT
from idgate.gateway.state.database import StateUnavailable
from idgate.gateway.state.trail.event import Actor, Event, Origin, Result, Subject
from idgate.gateway.state.trail.pages import EventPage, EventQuery
from idgate.gateway.state.trail.store import Trail

# Or anybody could fill the database. Those beyond are counted.
STRANGERS_PER_MINUTE = 120
_LONGEST_PATH = 1000


@dataclass(frozen=True)
class Attempt:
    """What a request to write says of itself. None of it is checked."""

    action: str
    tenant: str | None
    """None stands for the caller's own, and `EVERY_TENANT` for no single one."""
    user_id: str | None
    name: str | None = None


@dataclass
class Record:
    """The event of one write, filled in as the write goes on."""

    event: Event
    _trail: Trail
    has_begun: bool = False
    intent_id: str | None = None

    def concerns(self, *, user_id: str | None = None, username: str | None = None) -> None:
        user: Subject = self.event.get("user", {})
        if user_id:
            user["id"] = as_shown(user_id)
        if username:
            user["username"] = as_shown(username)
        if user:
            self.event["user"] = user

    def names(self, name: str) -> None:
        self.event["name"] = as_shown(name)

    def touches(self, fields: Iterable[str]) -> None:
        self.event.pop("fields", None)
        if fields := sorted(fields):
            self.event["fields"] = fields

    def ends_as(self, result: Result, code: str) -> None:
        self.event["result"], self.event["code"] = result, code

    async def begin(self, *, is_urgent: bool = False) -> None:
        """Before the first change. What cannot be recorded is not done, unless it locks somebody out."""
        try:
            self.intent_id = await self._trail.announce(self.event)
        except StateUnavailable:
            if not is_urgent:
                raise
        self.has_begun = True


class Audit:
    def __init__(self, trail: Trail, access: Access) -> None:
        self.trail = trail
        self._access = access
        self._strangers = 0

    @asynccontextmanager
    async def recording(
        self, caller: Caller | None, tenant: Tenant | None, action: str, *, is_routine: bool = False
    ) -> AsyncIterator[Record]:
        """Around a write, within its locks, so that events have the order of the writes.

        Without a caller it is the gateway's own. A routine write is repeated until nothing is left to do,
        so unless it begins, only a caller's refusal is worth an event.
        """
        record = Record(_event(_actor(caller), tenant.name if tenant else None, action), self.trail)
        try:
            yield record
        except BaseException as error:
            record.ends_as(*_verdict(error, has_begun=record.has_begun))
            raise
        finally:
            if record.has_begun or not is_routine or (caller and record.event["result"] == "refused"):
                self._note(record, tenant)
                if visit := VISIT.get(None):
                    visit.is_audited = True
                await self.trail.store()

    def not_recording(self, action: str) -> AbstractAsyncContextManager[Record]:
        """For a write that is only rehearsed."""
        return nullcontext(Record(_event(_actor(None), None, action), self.trail))

    async def turned_away(self, caller: Caller | None, attempt: Attempt, error: Exception) -> None:
        """For a request to write that failed before any write was asked for."""
        if caller is None:
            self._strangers += 1
            if self._strangers > STRANGERS_PER_MINUTE:
                return
        actor = _actor(caller) if caller else Actor(type="anonymous")
        tenant = self._access.answerable_to(caller, attempt.tenant) if caller else None
        record = Record(_event(actor, tenant, attempt.action), self.trail)
        record.concerns(user_id=attempt.user_id)
        if attempt.name:
            record.names(attempt.name)
        record.ends_as(*_verdict(error, has_begun=False))
        self._note(record, caller.tenant if isinstance(caller, UserCaller) else None)
        if not isinstance(error, StateUnavailable):
            await self.trail.store()

    @asynccontextmanager
    async def attempting(self, caller: Caller, attempt: Attempt) -> AsyncIterator[None]:
        """Around one of a request's many writes, so that it leaves an event wherever it fails."""
        visit = VISIT.get()
        visit.is_audited = False
        try:
            yield
        except Exception as error:
            if not visit.is_audited:
                await self.turned_away(caller, attempt, error)
            raise

    async def keep_summing_up_strangers(self) -> None:
        while True:
            try:
                await asyncio.sleep(60)
            finally:
                omitted, self._strangers = self._strangers - STRANGERS_PER_MINUTE, 0
                if omitted > 0:
                    actor = Actor(type="anonymous")
                    self.trail.note(Event(action="flood", result="refused", actor=actor, count=omitted))

    def _note(self, record: Record, tenant: Tenant | None) -> None:
        """A request can outlast a reload that gives its tenant's name to other people."""
        event = record.event
        if tenant and event.get("tenant") == tenant.name and self._access.has_passed_on(tenant):
            event = event.copy()
            event["formerTenant"] = event.pop("tenant")
        self.trail.note(event, record.intent_id)

    async def own_events(self, caller: Caller, query: EventQuery) -> EventPage:
        mandate = await self._access.as_tenant_admin(caller)
        return await self.trail.read(mandate.tenant.name, query, with_predecessors=False)

    async def events_of(self, caller: Caller, tenant: str, query: EventQuery) -> EventPage:
        mandate = await self._access.as_integrator(caller, tenant)
        return await self.trail.read(mandate.tenant.name, query, with_predecessors=False)

    async def all_events(self, caller: Caller, query: EventQuery) -> EventPage:
        await self._access.require_integrator_of_all(caller)
        return await self.trail.read(EVERY_TENANT, query, with_predecessors=True)


def _actor(caller: Caller | None) -> Actor:
    if caller is None:
        return Actor(type="gateway")
    if isinstance(caller, ClientCaller):
        return Actor(type="client", name=caller.name)
    user = caller.user
    return Actor(type="user", id=as_shown(user.id), name=as_shown(user.username), tenant=caller.tenant.name)


def _event(actor: Actor, tenant: str | None, action: str) -> Event:
    event = Event(action=action, result="ok", actor=actor)
    if tenant:
        event["tenant"] = tenant
    if visit := VISIT.get(None):
        path = as_shown(visit.path, _LONGEST_PATH)
        event["request"] = Origin(id=visit.request_id, method=visit.method, path=path, address=visit.address)
    if job := structlog.contextvars.get_contextvars().get("job"):
        event["job"] = job
    return event


def _verdict(error: BaseException, *, has_begun: bool) -> tuple[Result, str]:
    """Only the code: a message may quote what the caller sent."""
    if not isinstance(error, DirectoryError):
        code = "internal_error" if isinstance(error, Exception) else "interrupted"
        return "unknown" if has_begun else "failed", code
    if isinstance(error, Refused):
        return "refused", error.code
    return "unknown" if isinstance(error, OutcomeUnknown) else "failed", error.code
