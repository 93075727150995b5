"""Keycloak's Admin API, below `/admin`."""

import asyncio
import json
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from aiohttp import web

from idgate.backends.relay import READING_METHODS, RelayedRequest
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.accounts.realms.admin import RealmAdministration
from idgate.gateway.accounts.realms.calls import RealmCalls
from idgate.gateway.api.keycloak_proxy.errors import NotRelayed
from idgate.gateway.api.keycloak_proxy.streams import incoming_body, pass_on
from idgate.gateway.api.keycloak_proxy.target import Target
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import ATTEMPT
from idgate.gateway.api.web.problems import HttpRefusal
from idgate.gateway.api.web.requests import read_body
from idgate.gateway.dialects.documents import as_object, parse_json

_MAX_DOCUMENT_BYTES = 10 * 2**20


@dataclass(frozen=True)
class AdminApi:
    authenticator: Authenticator
    realms: RealmAdministration
    calls: RealmCalls

    async def answer(self, target: Target) -> web.StreamResponse:
        request = target.request
        if request.method not in READING_METHODS:
            request[ATTEMPT] = self.realms.attempt(request.method, target.segments[2:])
        caller = await self.authenticator.identify(request)
        match (request.method, *target.segments):
            case ("GET" | "HEAD", "admin", "realms"):
                return await self._list(request, caller)
            case ("POST", "admin", "realms"):
                return await self._create(target, caller)
            case (_, "admin", "realms", name, *path):
                realm, mandate = await self.realms.open(caller, name)
                relayed = target.relayed(path, await incoming_body(request))
                return await pass_on(request, self.calls.call(realm, mandate, relayed, _document_of))
        raise NotRelayed

    async def _list(self, request: web.Request, caller: Caller) -> web.Response:
        brief = request.query.get("briefRepresentation", "").lower() == "true"
        realms = await self.realms.list(caller, brief=brief)
        return web.json_response(text=await asyncio.to_thread(json.dumps, realms))

    async def _create(self, target: Target, caller: Caller) -> web.Response:
        await self.realms.access.require_integrator_of_all(caller)  # before a large body is read
        representation = await _document(await read_body(target.request, _MAX_DOCUMENT_BYTES))
        name = await self.realms.create(caller, representation)
        location = f"{target.gateway_url}/admin/realms/{quote(name, safe='')}"
        return web.Response(status=201, headers={"Location": location})


async def _document_of(request: RelayedRequest) -> dict[str, Any]:
    if isinstance(request.body, bytes):
        return await _document(request.body)
    body = bytearray()
    async for chunk in request.body:
        body += chunk
        if len(body) > _MAX_DOCUMENT_BYTES:
            raise HttpRefusal(413, "body_too_large", f"The body is larger than {_MAX_DOCUMENT_BYTES} bytes.")
    return await _document(bytes(body))


async def _document(body: bytes) -> dict[str, Any]:
    return as_object(await asyncio.to_thread(parse_json, body))
