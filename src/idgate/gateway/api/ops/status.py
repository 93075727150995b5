"""`GET /manage/status`. It shows what is already known, so no backend that hangs holds it up."""

import time
from collections import defaultdict

from aiohttp import web

from idgate import __version__
from idgate.gateway.accounts.access import Access
from idgate.gateway.api.ops import status_shapes as shapes
from idgate.gateway.api.ops.condition import Condition, combined, iso
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.metrics import WINDOW_SECONDS, Metrics, Survey, quantile
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.station import Station
from idgate.gateway.routing.table import Conflict, Table
from idgate.gateway.routing.tenant import Tenant


def status_operation(
    authenticator: Authenticator, access: Access, fleet: Fleet, metrics: Metrics
) -> Operation:
    async def show(request: web.Request) -> web.Response:
        access.require_view_of_all(await authenticator.identify(request))
        return web.json_response(_status(fleet, await metrics.survey()))

    summary = "Which tenant lives where, how each backend is, and how the last reload went"
    replies = {200: Reply("The status.", shapes.GatewayStatus)}
    return Operation("GET", "/manage/status", show, "getStatus", summary, replies)


def _status(fleet: Fleet, survey: Survey) -> shapes.GatewayStatus:
    condition, table, workers = combined(survey.conditions), fleet.table, len(survey.conditions)
    residents = defaultdict(list)
    for _, tenant in sorted(table.tenants.items()):
        residents[tenant.station.name].append(_resident(tenant))
    return shapes.GatewayStatus(
        time=iso(time.time()),
        version=__version__,
        workers=workers,
        windowSeconds=WINDOW_SECONDS,
        state=condition["state"],
        reload=condition["reload"],
        cache={
            "size": survey.count("cache_size"),
            "max": workers * fleet.configuration.settings.cache.max_users,
        },
        conflicts=[_conflict(conflict, table) for _, conflict in sorted(table.conflicts.items())],
        backends=[
            _backend(station, residents[name], condition, survey) for name, station in fleet.stations.items()
        ],
    )


def _backend(
    station: Station, residents: list[shapes.Resident], condition: Condition, survey: Survey
) -> shapes.BackendStatus:
    def reads(result: str) -> int:
        return survey.count("backend_cache_reads", name, result)

    name = station.name
    shown = shapes.BackendStatus(
        name=name,
        type=station.entry.settings.type,
        health=condition["backends"][name],
        waiting=survey.count("backend_waiting", name),
        calls=_calls(name, condition, survey),
        cache={"hit": reads("hit"), "miss": reads("miss"), "stale": reads("stale"), "error": reads("error")},
        tenants=residents,
    )
    if host := station.host:
        shown["fill"] = shapes.Fill(used=len(station.found), automatic=host.takes_unplaced_tenants)
        if host.max_tenants:
            shown["fill"]["max"] = host.max_tenants
    return shown


def _calls(backend: str, condition: Condition, survey: Survey) -> shapes.Calls:
    answered, failed = survey.calls(backend, "ok", "refused"), survey.calls(backend, "failed", "not_sent")
    calls = shapes.Calls(total=sum(answered) + sum(failed), failed=sum(failed))
    if any(answered):
        calls["medianMs"], calls["p95Ms"] = (round(quantile(answered, q) * 1000, 2) for q in (0.5, 0.95))
    if failure := condition["failures"].get(backend):
        calls["lastFailure"] = failure
    return calls


def _resident(tenant: Tenant) -> shapes.Resident:
    shown, details = shapes.Resident(name=tenant.name), tenant.station.found.get(tenant.name_at_host)
    if tenant.is_system:
        shown["system"] = True
    if tenant.tenancy.settings.read_only:
        shown["readOnly"] = True
    if details and not details.enabled:
        shown["disabled"] = True
    return shown


def _conflict(conflict: Conflict, table: Table) -> shapes.NameConflict:
    shown = shapes.NameConflict(name=conflict.name, backends=list(conflict.backends))
    declared = table.tenants.get(conflict.name) or next(
        iter(table.by_name_at_host.get(conflict.name, ())), None
    )
    if declared:
        shown["servedFrom"] = declared.station.name
    return shown
