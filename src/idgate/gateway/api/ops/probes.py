"""`/healthz` and `/readyz`."""

from typing import Literal

from aiohttp import web
from typing_extensions import TypedDict

from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.health import Monitor, Status
from idgate.gateway.routing.reloading import Reloader
from idgate.gateway.state.changes import ChangeLog


class Liveness(TypedDict):
    status: Literal["ok"]


class Readiness(TypedDict):
    status: Literal["ok", "degraded", "unavailable"]
    state: Status
    backends: dict[str, Status]
    configuration: Literal["current", "rejected"]
    conflicts: int


def probe_operations(state: Monitor, fleet: Fleet, reloader: Reloader, changes: ChangeLog) -> list[Operation]:
    async def alive(_request: web.Request) -> web.Response:
        return web.json_response(Liveness(status="ok"))

    async def ready(_request: web.Request) -> web.Response:
        backends = {name: station.health.status for name, station in fleet.stations.items()}
        readiness = Readiness(
            status="ok",
            state="down" if changes.cut_off else state.status,
            backends=backends,
            configuration="rejected" if reloader.rejected else "current",
            conflicts=len(fleet.table.conflicts),
        )
        if "up" not in backends.values() or changes.cut_off:
            readiness["status"] = "unavailable"
        elif {state.status, *backends.values()} != {"up"} or reloader.rejected:
            readiness["status"] = "degraded"
        return web.json_response(readiness, status=503 if readiness["status"] == "unavailable" else 200)

    alive_replies = {200: Reply("The process answers.", Liveness)}
    ready_replies = {
        200: Reply("At least one backend is up.", Readiness),
        503: Reply("None is, or a replica has lost the state.", Readiness),
    }
    return [
        Operation("GET", path, handler, name, summary, replies, needs_caller=False, errors=None)
        for path, handler, name, summary, replies in [
            ("/healthz", alive, "getHealth", "Whether the process lives", alive_replies),
            (
                "/readyz",
                ready,
                "getReadiness",
                "Whether it can serve, and how each backend is",
                ready_replies,
            ),
        ]
    ]
