"""Has everything examined side by side, each part with its own deadline."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from idgate.backends.diagnosis.databases import examine_database
from idgate.backends.diagnosis.findings import Key, Report
from idgate.backends.directory import Examiner
from idgate.gateway.cache.store import ReadCache
from idgate.gateway.cli.doctor.gateway import examine_routing, examine_server
from idgate.gateway.metrics import Metrics
from idgate.gateway.routing.station import Station
from idgate.gateway.routing.table import Table, build_table
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.settings.model import Configuration
from idgate.gateway.state import database as state
from idgate.gateway.state.changes import ChangeLog
from idgate.support.database import Database

_TENANTS_AT_A_TIME = 4
# A server that hangs holds a thread, and must not use up the time of the others.
_THREADS = 256


@dataclass(frozen=True)
class Subject:
    kind: str
    name: str = ""
    path: Key = ()
    """Its entry in the configuration. A discovered tenant has none."""
    backend: str | None = None
    report: Report = field(default_factory=Report)


@dataclass
class _Visit:
    station: Station
    examiner: Examiner[Any]
    subject: Subject
    turns: asyncio.Semaphore
    works: bool = False
    found: set[str] = field(default_factory=set)


async def make_rounds(configuration: Configuration, seconds: float) -> list[Subject]:
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    server, database = (Subject(name, path=(name,)) for name in ("server", "state"))
    routing = Subject("routing")
    async with AsyncExitStack() as resources:
        visits = {name: await _open(configuration, name, resources) for name in configuration.backends}
        await asyncio.gather(
            asyncio.to_thread(examine_server, server.report, configuration),
            _examine_state(database.report, configuration, seconds),
            *(_examine_backend(visit, seconds) for visit in visits.values()),
        )
        table = await asyncio.to_thread(_routing_table, configuration, visits)
        is_whole = not any(visit.subject.report.failed for visit in visits.values())
        examine_routing(routing.report, configuration, table, is_whole=is_whole)
        tenants = await asyncio.gather(
            *(_examine_tenant(visits[each.station.name], each, seconds) for each in table.tenants.values())
        )
    return [server, database, *(visit.subject for visit in visits.values()), routing, *tenants]


async def _open(configuration: Configuration, name: str, resources: AsyncExitStack) -> _Visit:
    entry = configuration.backends[name]
    backend = await asyncio.to_thread(entry.kind, entry.settings)
    resources.push_async_callback(backend.close)
    examiner = backend.examiner()
    resources.push_async_callback(examiner.close)
    # It is never started, and so never calls its backend.
    station = Station(name, entry, backend, (), Metrics(), interval=0, on_listed=lambda: asyncio.sleep(0))
    turns = asyncio.Semaphore(min(_TENANTS_AT_A_TIME, entry.settings.operations_at_once))
    return _Visit(station, examiner, Subject("backend", name, ("backends", name)), turns)


def _routing_table(configuration: Configuration, visits: Mapping[str, _Visit]) -> Table:
    """The one that the gateway would serve. Its cache stays unused, so the database is never opened."""
    settings = configuration.settings
    changes = ChangeLog(
        Database(settings.state.url, state.SCHEMA, timeout=settings.state.timeout), shared=False
    )
    cache = ReadCache(changes, **settings.cache.model_dump())
    stations = {name: visit.station for name, visit in visits.items()}
    return build_table(configuration, stations, {name: visits[name].found for name in visits}, Table(), cache)


async def _examine_state(report: Report, configuration: Configuration, seconds: float) -> None:
    settings = configuration.settings.state
    async with _deadline(report, seconds):
        await asyncio.to_thread(examine_database, report, settings.url, state.SCHEMA, settings.timeout)


async def _examine_backend(visit: _Visit, seconds: float) -> None:
    report = visit.subject.report
    async with _deadline(report, seconds):
        await visit.examiner.examine_backend(report)
        visit.works = not report.failed
        if visit.works:
            visit.found = set(await visit.examiner.discover(report))


async def _examine_tenant(visit: _Visit, tenant: Tenant, seconds: float) -> Subject:
    path = ("tenants", tenant.name) if tenant.declared else ()
    subject = Subject("tenant", tenant.name, path, visit.station.name)
    if visit.works:
        async with visit.turns, _deadline(subject.report, seconds):
            await visit.examiner.examine_tenant(subject.report, tenant.tenancy)
    return subject


@asynccontextmanager
async def _deadline(report: Report, seconds: float) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        fix = "See whether the server hangs. If it is only slow or large, raise --timeout."
        report.error(f"The examination did not end within {seconds:g} s.", fix)
