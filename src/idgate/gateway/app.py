"""The only place that wires the parts together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

import structlog
from aiohttp import web

from idgate.backends.directory import Backend
from idgate.gateway.accounts.rights import Rights
from idgate.gateway.accounts.service import Accounts
from idgate.gateway.api.oauth.routes import TokenEndpoint
from idgate.gateway.api.ops.probes import probe_operations
from idgate.gateway.api.ops.reference import reference_routes
from idgate.gateway.api.tenant_management.routes import tenant_management_operations
from idgate.gateway.api.web.application import build_application
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import routes_of
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients
from idgate.gateway.auth.passwords import Passwords
from idgate.gateway.auth.sessions import Sessions
from idgate.gateway.auth.throttle import Throttle
from idgate.gateway.auth.tokens import GatewayTokens
from idgate.gateway.cache.store import ReadCache
from idgate.gateway.routing.health import Health
from idgate.gateway.routing.router import Router, Tenant
from idgate.gateway.settings.model import Configuration
from idgate.gateway.state import database as state
from idgate.gateway.state.keys import load_signing_key
from idgate.gateway.state.revocations import Revocations
from idgate.support.activity import Activity
from idgate.support.database import Database

log = structlog.get_logger()


@dataclass(frozen=True)
class Gateway:
    application: web.Application
    accounts: Accounts
    requests: Activity
    url: str
    """Where it listens, which need not be its public address."""


@asynccontextmanager
async def open_gateway(configuration: Configuration, url: str) -> AsyncIterator[Gateway]:
    """Needs the state database. Any backend may be down."""
    settings = configuration.settings
    public_url = settings.server.public_url or url
    async with AsyncExitStack() as resources:
        database = await asyncio.to_thread(
            Database, settings.state.url, state.SCHEMA, timeout=settings.state.timeout
        )
        resources.push_async_callback(database.close)
        key = await load_signing_key(database)
        revocations = await Revocations.load(database)
        resources.push_async_callback(revocations.close)

        backends: dict[str, Backend[Any, Any]] = {}
        for name, entry in configuration.backends.items():
            backends[name] = await asyncio.to_thread(entry.kind, entry.settings)
            resources.push_async_callback(backends[name].close)
            if getattr(entry.settings, "discover", False):
                log.warning(
                    "discover has no effect: only the tenants in the configuration are served", backend=name
                )
        router = await asyncio.to_thread(_route, configuration, backends)

        async def check_state() -> None:
            await state.ping(database)
            await revocations.store()

        health = Health(check_state, {name: backend.ping for name, backend in backends.items()})

        rights = Rights(settings.roles)
        accounts = Accounts(router, rights, revocations)
        sessions = Sessions(revocations)
        throttle = Throttle(max_failures=settings.auth.max_failures, window=settings.auth.failure_window)
        passwords = Passwords(router, sessions, throttle, remember_for=settings.cache.ttl)
        clients = Clients(settings.clients, key, throttle)
        tokens = GatewayTokens(key, issuer=public_url, lifetime=settings.auth.token_lifetime)
        bearer = BearerTokens(tokens, router, sessions, clients, rights)
        authenticator = Authenticator(passwords, bearer)

        operations = [
            *tenant_management_operations(authenticator, passwords, accounts, settings.compat, public_url),
            *TokenEndpoint(passwords, clients, bearer, tokens).operations(),
            *probe_operations(health),
        ]
        routes = [*routes_of(operations), *await asyncio.to_thread(reference_routes, operations, public_url)]
        await resources.enter_async_context(health.watching())
        requests = Activity()
        yield Gateway(
            build_application(routes, settings.server.trusted_proxies, requests), accounts, requests, url
        )


def _route(configuration: Configuration, backends: dict[str, Backend[Any, Any]]) -> Router:
    cache = ReadCache(ttl=configuration.settings.cache.ttl, max_users=configuration.settings.cache.max_users)
    return Router(
        Tenant(tenancy, backends[tenancy.settings.backend].directory(tenancy), cache)
        for tenancy in configuration.tenants.values()
    )
