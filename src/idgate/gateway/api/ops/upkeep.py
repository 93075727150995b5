"""`POST /manage/refresh` and `POST /manage/cache/flush`."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from idgate.gateway.accounts.upkeep import Upkeep
from idgate.gateway.api.web.credentials import Authenticator
from idgate.gateway.api.web.operation import Operation, Reply
from idgate.gateway.api.web.requests import read_query


class Refreshed(TypedDict):
    """`conflicts` gives, for each name that several backends hold, those backends."""

    tenants: int
    conflicts: dict[str, list[str]]
    restartRequired: list[str]


class FlushQuery(BaseModel):
    tenant: Annotated[str | None, Field(description="Only this tenant's. Without it: every tenant's.")] = None


class Flushed(TypedDict):
    tenants: int


def upkeep_operations(authenticator: Authenticator, upkeep: Upkeep) -> list[Operation]:
    async def refresh(request: web.Request) -> web.Response:
        waiting = await upkeep.reload(await authenticator.identify(request))
        table = upkeep.fleet.table
        conflicts = {name: list(conflict.backends) for name, conflict in table.conflicts.items()}
        return web.json_response(
            Refreshed(tenants=len(table.tenants), conflicts=conflicts, restartRequired=waiting)
        )

    async def flush(request: web.Request) -> web.Response:
        caller = await authenticator.identify(request)
        count = await upkeep.flush_cache(caller, read_query(request, FlushQuery).tenant)
        return web.json_response(Flushed(tenants=count))

    return [
        Operation(
            "POST",
            "/manage/refresh",
            refresh,
            "refresh",
            "Read the configuration again, and ask the backends for their tenants",
            {200: Reply("In force.", Refreshed)},
            action="configuration.reload",
        ),
        Operation(
            "POST",
            "/manage/cache/flush",
            flush,
            "flushCache",
            "Forget cached answers and remembered logins",
            {200: Reply("Forgotten here, and by the other processes within a second.", Flushed)},
            query=FlushQuery,
            action="cache.flush",
        ),
    ]
