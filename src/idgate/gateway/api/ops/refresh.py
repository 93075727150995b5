"""`POST /manage/refresh`."""

from aiohttp import web
from typing_extensions import TypedDict

from idgate.gateway.accounts.access import Access
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.reloading import Reloader


class Refreshed(TypedDict):
    """`conflicts` gives, for each name that several backends hold, those backends."""

    tenants: int
    conflicts: dict[str, list[str]]
    restartRequired: list[str]


def refresh_operation(
    authenticator: Authenticator, access: Access, fleet: Fleet, reloader: Reloader
) -> Operation:
    async def refresh(request: web.Request) -> web.Response:
        await access.require_integrator_of_all(await authenticator.identify(request))
        waiting = await reloader.reload()
        await fleet.rediscover()
        conflicts = {name: list(conflict.backends) for name, conflict in fleet.table.conflicts.items()}
        return web.json_response(
            Refreshed(tenants=len(fleet.table.tenants), conflicts=conflicts, restartRequired=waiting)
        )

    summary = "Read the configuration again, and ask the backends for their tenants"
    return Operation(
        "POST", "/manage/refresh", refresh, "refresh", summary, {200: Reply("In force.", Refreshed)}
    )
