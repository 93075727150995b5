"""`/healthz` and `/readyz`."""

from typing import Literal

from aiohttp import web
from typing_extensions import TypedDict

from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.routing.health import Health, Status


class Liveness(TypedDict):
    status: Literal["ok"]


class Readiness(TypedDict):
    status: Literal["ok", "degraded", "unavailable"]
    state: Status
    backends: dict[str, Status]


def probe_operations(health: Health) -> list[Operation]:
    async def alive(_request: web.Request) -> web.Response:
        return web.json_response(Liveness(status="ok"))

    async def ready(_request: web.Request) -> web.Response:
        backends = {name: monitor.status for name, monitor in health.backends.items()}
        readiness = Readiness(status="ok", state=health.state.status, backends=backends)
        if "up" not in backends.values():
            readiness["status"] = "unavailable"
        elif {health.state.status, *backends.values()} != {"up"}:
            readiness["status"] = "degraded"
        return web.json_response(readiness, status=503 if readiness["status"] == "unavailable" else 200)

    alive_replies = {200: Reply("The process answers.", Liveness)}
    ready_replies = {200: Reply("At least one backend is up.", Readiness), 503: Reply("None is.", Readiness)}
    return [
        Operation("GET", path, handler, name, summary, replies, needs_caller=False, answers_problems=False)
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
