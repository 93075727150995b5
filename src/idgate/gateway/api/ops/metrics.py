"""`GET /metrics`."""

from aiohttp import web

from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.metrics import Metrics

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics_operation(metrics: Metrics) -> Operation:
    async def show(_request: web.Request) -> web.Response:
        return web.Response(body=await metrics.exposition(), headers={"Content-Type": _CONTENT_TYPE})

    replies = {200: Reply("The figures of all workers.", text="In Prometheus' text format.")}
    return Operation(
        "GET", "/metrics", show, "getMetrics", "Metrics", replies, needs_caller=False, errors=None
    )
