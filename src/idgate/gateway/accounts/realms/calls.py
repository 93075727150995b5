"""Carries out a call to one realm's Admin API, with what it means for the cache and for sessions."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any

from idgate.backends.errors import Conflict, OutcomeUnknown, PartiallyApplied, Rejected, Unavailable
from idgate.backends.relay import RelayedReply, RelayedRequest
from idgate.gateway.accounts.access import Mandate
from idgate.gateway.accounts.realms.auditing import action_of, describe_call, describe_reply
from idgate.gateway.accounts.realms.finding import Realm
from idgate.gateway.accounts.tenants import Tenants
from idgate.gateway.accounts.writes import Writes
from idgate.gateway.state.revocations import Revocations

Document = dict[str, Any]
ReadDocument = Callable[[RelayedRequest], Awaitable[Document]]
"""Parses the body of a request that the rules need to look into."""

_JSON_ONLY = (("Accept", "application/json"), ("Content-Type", "application/json"))


class _TurnedDown(Exception):
    """Keycloak has refused a write, so no session ends."""


@dataclass(frozen=True)
class _Write:
    realm: Realm
    mandate: Mandate
    request: RelayedRequest
    connection: AsyncExitStack
    writes: Writes

    def of(self, document: Document) -> "_Write":
        """Written out again, so that Keycloak cannot read anything else into it than the rules did."""
        request = replace(self.request, body=json.dumps(document).encode(), headers=_JSON_ONLY)
        return replace(self, request=request)

    async def send(self, *, is_urgent: bool = False) -> RelayedReply:
        action, _ = action_of(self.request.method, self.request.path)
        async with self.writes.recording(self.mandate, action) as record:
            describe_call(record, self.request)
            await self.mandate.authority()
            await record.begin(is_urgent=is_urgent)
            reply = await self._relay()
            describe_reply(record, reply)
            return reply

    async def _relay(self) -> RelayedReply:
        request = self.request
        if not isinstance(request.body, bytes):
            request = replace(request, body=self._authorised_to_the_end(request.body))
        with self.realm.tenant.cache.writing_anything(in_one_step=True):
            exchange = self.realm.relay.administer(self.realm.name, request)
            return await self.connection.enter_async_context(exchange)

    async def _authorised_to_the_end(self, chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        """The last chunk waits for a second look at the caller, who may have been disabled meanwhile."""
        last = b""
        async for chunk in chunks:
            yield last
            last = chunk
        await self.mandate.authority()
        yield last


class RealmCalls:
    def __init__(self, tenants: Tenants, writes: Writes, revocations: Revocations) -> None:
        self._tenants = tenants
        self._writes = writes
        self._revocations = revocations

    @asynccontextmanager
    async def call(
        self, realm: Realm, mandate: Mandate, request: RelayedRequest, read: ReadDocument
    ) -> AsyncIterator[RelayedReply]:
        """All that a write means for the gateway has happened by the time the reply is given."""
        realm.tenant.station.guard.refuse_if_hanging()
        async with AsyncExitStack() as connection:
            if request.writes:
                realm.tenant.require_writable()
                yield await self._write(_Write(realm, mandate, request, connection, self._writes), read)
            else:
                yield await connection.enter_async_context(realm.relay.administer(realm.name, request))

    async def _write(self, write: _Write, read: ReadDocument) -> RelayedReply:
        tenant = write.realm.tenant
        match (write.request.method, *write.request.path):
            case ("DELETE",):
                await self._tenants.delete(write.mandate)
                return RelayedReply(HTTPStatus.NO_CONTENT)
            case ("PUT",):
                return await self._update_realm(write, await read(write.request))
            case ("POST", "logout-all"):
                async with self._writes.turn_of(tenant, None):
                    return await self._log_out_everyone(write)
            case ("POST", "partialImport"):
                async with self._writes.turn_of(tenant, None):
                    return await self._import(write)
            case ("PUT", "users", user_id) if user_id != "profile":
                user = await read(write.request)
                enabled = _enabled(user)
                ends = enabled is False or bool(user.get("credentials"))
                return await self._change_user(write.of(user), user_id, enabled=enabled, ends=ends)
            case ("DELETE", "users", user_id):
                return await self._delete_user(write, user_id)
            case (
                ("PUT", "users", user_id, "reset-password" | "disable-credential-types")
                | ("POST", "users", user_id, "logout")
                | ("DELETE", "users", user_id, "credentials", _)
            ):
                return await self._change_user(write, user_id, enabled=None, ends=True)
        async with self._writes.turn_of(tenant, None):
            return await write.send()

    async def _update_realm(self, write: _Write, settings: Document) -> RelayedReply:
        if settings.get("realm") not in (None, write.realm.name):
            raise Conflict(
                "A realm cannot be renamed through the gateway: tokens and clients know it by its name.",
                field="realm",
            )
        async with self._tenants.changing(write.mandate, enabled=_enabled(settings)) as revives:
            if revives:
                settings.pop("notBefore", None)  # as read before, it would let offline tokens back in
            return await write.of(settings).send()

    async def _change_user(
        self, write: _Write, user_id: str, *, enabled: bool | None, ends: bool
    ) -> RelayedReply:
        realm, tenant = write.realm, write.realm.tenant
        async with self._writes.turn_of(tenant, user_id):
            user = await realm.relay.find_user(realm.name, user_id) if enabled or ends else None
            if user and enabled is False:
                await write.mandate.authority()
                await self._writes.keep_disabled(tenant, user.id)
            if user and enabled and not user.enabled:
                await write.mandate.authority()
                await self._writes.end_sessions(tenant, user.id)
            if user is None or not ends:
                return await write.send()
            with suppress(_TurnedDown):
                async with self._writes.ending_sessions(tenant, user.id):
                    reply = await write.send(is_urgent=True)
                    if _is_refusal(reply):
                        raise _TurnedDown
            return reply

    async def _delete_user(self, write: _Write, user_id: str) -> RelayedReply:
        realm = write.realm
        async with self._writes.turn_of(realm.tenant, user_id):
            if user := await realm.relay.find_user(realm.name, user_id):
                await write.mandate.authority()
                await self._revocations.revoke(realm.tenant.name, user.id)  # an import may bring the id back
            return await write.send()

    async def _log_out_everyone(self, write: _Write) -> RelayedReply:
        async with self._in_doubt_ending_all_sessions(write):
            reply = await write.send(is_urgent=True)
        if not _is_refusal(reply):
            self._revocations.revoke_tenant(write.realm.tenant.name)
            await self._store_revocations()
        return reply

    async def _import(self, write: _Write) -> RelayedReply:
        """An import may replace users, with their passwords, under their old ids. Its report names them."""
        async with self._in_doubt_ending_all_sessions(write):
            reply = await write.send()
            if reply.status != HTTPStatus.OK:
                return reply
            report, replaced = await _read_report(reply)
        self._revocations.revoke_users(write.realm.tenant.name, replaced)
        await self._store_revocations()
        return replace(reply, body=report)

    @asynccontextmanager
    async def _in_doubt_ending_all_sessions(self, write: _Write) -> AsyncIterator[None]:
        try:
            yield
        except OutcomeUnknown:
            self._revocations.revoke_tenant(write.realm.tenant.name)
            with suppress(Unavailable):
                await self._revocations.store()
            raise

    async def _store_revocations(self) -> None:
        try:
            await self._revocations.store()
        except Unavailable as error:
            raise PartiallyApplied(
                str(error), applied=["the change in Keycloak"], uncertain=["end the gateway's sessions"]
            ) from error


def _is_refusal(reply: RelayedReply) -> bool:
    return HTTPStatus.BAD_REQUEST <= reply.status < HTTPStatus.INTERNAL_SERVER_ERROR


def _enabled(document: Document) -> bool | None:
    """Keycloak would take numbers and several spellings too. None of them may slip past the rules."""
    match document.get("enabled"):
        case None:
            return None
        case True | "true":
            return True
        case False | "false":
            return False
    raise Rejected("enabled must be true or false.", field="enabled")


async def _read_report(reply: RelayedReply) -> tuple[bytes, list[str]]:
    """The report of an import, and the ids of the users that it has replaced."""
    try:
        report = reply.body if isinstance(reply.body, bytes) else b"".join([c async for c in reply.body])
        results = (await asyncio.to_thread(json.loads, report))["results"]
        return report, [
            result["id"]
            for result in results
            if (result["resourceType"], result["action"]) == ("USER", "OVERWRITTEN")
        ]
    except (Unavailable, ValueError, LookupError, TypeError):
        raise OutcomeUnknown("Keycloak has taken the import, but its report did not arrive whole.") from None
