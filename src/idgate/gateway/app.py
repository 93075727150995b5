"""The only place that wires the parts together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from idgate.gateway.accounts.access import Access
from idgate.gateway.accounts.audit import Audit
from idgate.gateway.accounts.catalog import Catalogs
from idgate.gateway.accounts.profile import Profiles
from idgate.gateway.accounts.provisioning.service import Provisioning
from idgate.gateway.accounts.realms.admin import RealmAdministration
from idgate.gateway.accounts.realms.calls import RealmCalls
from idgate.gateway.accounts.realms.logins import RealmLogins
from idgate.gateway.accounts.rights import Rights
from idgate.gateway.accounts.service import Accounts
from idgate.gateway.accounts.tenants import Tenants
from idgate.gateway.accounts.timekeeper import Timekeeper
from idgate.gateway.accounts.upkeep import Upkeep
from idgate.gateway.accounts.vouching import Vouching
from idgate.gateway.accounts.writes import Writes
from idgate.gateway.api.console.pages import page_routes
from idgate.gateway.api.console.session import SessionEndpoint
from idgate.gateway.api.forward_auth.routes import forward_auth_operation
from idgate.gateway.api.keycloak_proxy.admin import AdminApi
from idgate.gateway.api.keycloak_proxy.logins import LoginPages
from idgate.gateway.api.keycloak_proxy.master import MasterTokenEndpoint
from idgate.gateway.api.keycloak_proxy.routes import proxy_routes
from idgate.gateway.api.oauth.introspection import IntrospectionEndpoint
from idgate.gateway.api.oauth.metadata import metadata_operations
from idgate.gateway.api.oauth.routes import TokenEndpoint
from idgate.gateway.api.ops.condition import own_condition
from idgate.gateway.api.ops.metrics import metrics_operation
from idgate.gateway.api.ops.probes import probe_operations
from idgate.gateway.api.ops.reference import reference_routes
from idgate.gateway.api.ops.status import status_operation
from idgate.gateway.api.ops.upkeep import upkeep_operations
from idgate.gateway.api.primavera.handlers import Primavera
from idgate.gateway.api.primavera.routes import primavera_operations
from idgate.gateway.api.scim.routes import ScimFront, fallback_routes
from idgate.gateway.api.tenant_management.catalog_routes import catalog_operations
from idgate.gateway.api.tenant_management.event_routes import event_operations
from idgate.gateway.api.tenant_management.routes import tenant_management_operations
from idgate.gateway.api.tenant_management.tenant_routes import tenant_operations
from idgate.gateway.api.vcd.callers import Callers
from idgate.gateway.api.vcd.entities import collections
from idgate.gateway.api.vcd.routes import vcd_operations
from idgate.gateway.api.vcd.sessions import Sessions as VcdSessions
from idgate.gateway.api.vcd.users import Users
from idgate.gateway.api.web.application import Surroundings
from idgate.gateway.api.web.cookies import ConsoleCookies
from idgate.gateway.api.web.credentials import Authenticator, ConsoleCallers
from idgate.gateway.api.web.operation import routes_of
from idgate.gateway.auth.bearer import BearerTokens
from idgate.gateway.auth.clients import Clients
from idgate.gateway.auth.console import ConsoleSessions
from idgate.gateway.auth.integrators import IntegratorLogins
from idgate.gateway.auth.passwords import Passwords
from idgate.gateway.auth.refresh import RefreshTokens
from idgate.gateway.auth.sessions import Sessions
from idgate.gateway.auth.throttle import Throttle
from idgate.gateway.auth.tokens import GatewayTokens
from idgate.gateway.cache.store import ReadCache
from idgate.gateway.jobs.runner import Runner
from idgate.gateway.jobs.service import Jobs
from idgate.gateway.jobs.store import JobStore
from idgate.gateway.metrics import Metrics
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.following import follow_changes
from idgate.gateway.routing.health import Monitor
from idgate.gateway.routing.placement import Placement
from idgate.gateway.routing.reloading import Reloader
from idgate.gateway.routing.router import Router
from idgate.gateway.settings.model import Configuration
from idgate.gateway.state import database as state
from idgate.gateway.state.changes import ChangeLog
from idgate.gateway.state.documents import StoredDocument
from idgate.gateway.state.keys import Keyring
from idgate.gateway.state.labels import Labels
from idgate.gateway.state.revocations import Revocations
from idgate.gateway.state.sealing import Sealer
from idgate.gateway.state.sets import StoredSets
from idgate.gateway.state.trail.store import Trail
from idgate.gateway.state.turns import Turns
from idgate.gateway.state.validities import Validities
from idgate.support.activity import Activity
from idgate.support.database import Database
from idgate.support.tasks import Background


@dataclass(frozen=True)
class Gateway:
    application: web.Application
    surroundings: Surroundings
    accounts: Accounts
    requests: Activity
    url: str
    """Where it listens, which need not be its public address."""


@asynccontextmanager
async def open_gateway(
    configuration: Configuration, url: str, metrics: Metrics, reload_wanted: asyncio.Event
) -> AsyncIterator[Gateway]:
    """Needs the state database. Any backend may be down."""
    settings = configuration.settings
    public_url = settings.server.public_url or url
    async with AsyncExitStack() as resources:
        # State
        database = await asyncio.to_thread(
            Database, settings.state.url, state.SCHEMA, timeout=settings.state.timeout
        )
        resources.push_async_callback(database.close)
        sealer = Sealer(settings.state.secret, configuration.key_file)
        changes = ChangeLog(database, shared=configuration.shares_state)
        turns, validities, revocations = (
            Turns(database, changes),
            Validities(database, changes),
            Revocations(database, changes),
        )
        keys = Keyring(database, revocations.note_withdrawn_key)
        for load in (changes.begin, keys.load, validities.load, revocations.load):
            await load()
        resources.push_async_callback(revocations.close)
        trail = Trail(database, keep_for=settings.audit.keep_for)
        resources.push_async_callback(trail.close)

        async def check_state() -> None:
            await state.ping(database)
            await revocations.store()

        state_health = Monitor(check_state, database="state")
        state_health.start()
        resources.push_async_callback(state_health.stop)

        # Routing
        requests = Activity()
        cache = ReadCache(changes, **settings.cache.model_dump())
        placements = await StoredSets.load(database, state.placements)
        fleet = Fleet(
            cache,
            requests,
            revocations,
            placements,
            await StoredSets.load(database, state.homes),
            trail,
            metrics,
        )
        resources.push_async_callback(fleet.close)
        await fleet.apply(configuration)
        reloader = Reloader(fleet, reload_wanted, changes)
        await resources.enter_async_context(reloader.watching())
        router = Router(fleet)
        placement = Placement(fleet, revocations, turns, changes)
        background = Background()
        resources.push_async_callback(background.stop)
        follow_changes(changes, fleet, reloader, background)
        background.start(changes.follow())
        background.start(turns.keep_leases())
        background.start(trail.keep())
        background.start(keys.follow())
        metrics.gauges = lambda: (
            fleet.gauges() | {("state_up",): state_health.status == "up" and not changes.cut_off}
        )
        metrics.condition = partial(own_condition, state_health, changes, fleet, reloader)
        background.start(metrics.keep_saving())

        # Rules
        rights = Rights(settings.roles)
        access = Access(router, rights, revocations)
        vouching = Vouching(rights)
        audit = Audit(trail, access)
        background.start(audit.keep_summing_up_strangers())
        writes = Writes(revocations, validities, Labels(database), turns, audit)
        accounts = Accounts(access, writes, settings.roles.tenant_admin)
        catalogs = Catalogs(access, router, writes)
        provisioning = Provisioning(
            accounts, catalogs, writes, turns, lambda: fleet.configuration.settings.clients
        )
        profiles = Profiles(
            access, StoredDocument(database, "tenant creation profile"), sealer, settings.roles, audit
        )
        tenants = Tenants(access, router, placement, profiles, revocations, writes, turns)
        background.start(Timekeeper(router, validities, writes, requests).watch(background))

        # Callers
        sessions = Sessions(revocations)
        throttle = Throttle(max_failures=settings.auth.max_failures, window=settings.auth.failure_window)
        passwords = Passwords(router, sessions, throttle, remember_for=settings.cache.ttl)
        clients = Clients(lambda: fleet.configuration.settings.clients, keys, throttle)
        tokens = GatewayTokens(keys, issuer=public_url, lifetime=settings.auth.token_lifetime)
        bearer = BearerTokens(tokens, router, sessions, clients, rights)
        integrators = IntegratorLogins(router, passwords, clients, rights)
        console, cookies = ConsoleSessions(keys, public_url, bearer, sessions), ConsoleCookies(public_url)
        authenticator = Authenticator(passwords, bearer)
        # For the routes that the console calls. Others would trade its session for a token, or vouch for it.
        or_console = Authenticator(passwords, bearer, ConsoleCallers(console, cookies))

        # Jobs
        job_store = JobStore(database)
        runner = Runner(job_store, sealer, bearer, accounts, requests, settings.jobs)
        jobs = Jobs(job_store, sealer, bearer, audit, runner.submitted)
        await resources.enter_async_context(runner.running())

        # Fronts
        vcd_callers = Callers(authenticator, accounts)
        scim = ScimFront(authenticator, provisioning, public_url).operations()
        operations = [
            *tenant_management_operations(or_console, passwords, accounts, jobs, settings.compat, public_url),
            *tenant_operations(or_console, tenants, profiles, public_url),
            *catalog_operations(or_console, catalogs, public_url),
            *event_operations(or_console, audit),
            TokenEndpoint(passwords, clients, bearer, tokens).operation(),
            IntrospectionEndpoint(clients, bearer, vouching).operation(),
            *metadata_operations(tokens),
            forward_auth_operation(authenticator, vouching),
            *probe_operations(state_health, fleet, reloader, changes),
            metrics_operation(metrics),
            *upkeep_operations(or_console, Upkeep(access, audit, fleet, reloader, changes)),
            status_operation(or_console, access, fleet, metrics),
            *vcd_operations(
                VcdSessions(vcd_callers, integrators, bearer, public_url),
                Users(vcd_callers, passwords, public_url),
                collections(vcd_callers, catalogs, tenants, public_url),
            ),
            *primavera_operations(Primavera(authenticator, bearer, accounts, jobs, public_url)),
            *scim,
        ]
        routes = [*routes_of(operations), *await asyncio.to_thread(reference_routes, operations, public_url)]
        routes += await asyncio.to_thread(page_routes, cookies)
        routes += SessionEndpoint(passwords, console, cookies, rights).routes()
        routes += fallback_routes(scim)
        routes += proxy_routes(
            AdminApi(
                authenticator,
                RealmAdministration(access, router, tenants),
                RealmCalls(tenants, writes, revocations),
            ),
            MasterTokenEndpoint(integrators, clients, bearer, tokens, RefreshTokens(keys, tokens, bearer)),
            LoginPages(RealmLogins(router), bearer),
            public_url,
        )
        application = web.Application()
        application.add_routes(routes)
        surroundings = Surroundings(settings.server.trusted_proxies, requests, changes, metrics, audit)
        yield Gateway(application, surroundings, accounts, requests, url)
