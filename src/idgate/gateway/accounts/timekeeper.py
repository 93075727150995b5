"""Disables accounts in their backends when their validity ends, and enables them when it begins."""

import asyncio
import math
from collections.abc import Iterator

import structlog

from idgate.backends.errors import DirectoryError, Unavailable, UserNotFound
from idgate.backends.model import Validity
from idgate.gateway.accounts.writes import Writes
from idgate.gateway.routing.router import Router
from idgate.gateway.routing.tenant import Tenant
from idgate.gateway.state.validities import Validities
from idgate.support.activity import Activity
from idgate.support.clock import now_ms
from idgate.support.tasks import Background

SECONDS_BETWEEN_ROUNDS = 2
# Somebody may enable an expired account in the backend itself, so those are looked at again.
SECONDS_BETWEEN_LOOKS = 30
_LOOKS_PER_ROUND = 20
_AT_A_TIME = 8
_MISSING_USERS_KEPT_FOR_MS = 30 * 86400 * 1000

log = structlog.get_logger()


class Timekeeper:
    def __init__(self, router: Router, validities: Validities, writes: Writes, requests: Activity) -> None:
        self._router = router
        self._validities = validities
        self._writes = writes
        self._requests = requests
        self._looked_at: dict[str, dict[str, int]] = {}
        # One for each tenant, so that a backend which hangs holds up no other.
        self._rounds: dict[str, asyncio.Task[None]] = {}

    async def watch(self, background: Background) -> None:
        while True:
            self._rounds = {name: task for name, task in self._rounds.items() if not task.done()}
            for name in self._validities.tenants() - self._rounds.keys():
                if not self._requests.winding_down:
                    self._rounds[name] = background.start(self._round(name))
            await asyncio.sleep(SECONDS_BETWEEN_ROUNDS)

    async def _round(self, name: str) -> None:
        waiting = iter(await asyncio.to_thread(self._due, name, self._validities.of_tenant(name)))
        await asyncio.gather(*(self._work_off(name, waiting) for _ in range(_AT_A_TIME)))

    def _due(self, name: str, validities: dict[str, Validity]) -> list[str]:
        """First those whose state has just become wrong, and then a few of the others."""
        now = now_ms()
        too_old = now - SECONDS_BETWEEN_LOOKS * 1000
        watched = {key: each for key, each in validities.items() if each.suspended or not each.covers(now)}
        looked_at = {key: moment for key, moment in self._looked_at.get(name, {}).items() if key in watched}
        self._looked_at[name] = looked_at
        urgent: list[str] = []
        others: list[str] = []
        for user_id, validity in watched.items():
            is_news = user_id not in looked_at or validity.covers(looked_at[user_id]) != validity.covers(now)
            if is_news and validity.covers(now) == validity.suspended:
                urgent.append(user_id)
            elif looked_at.get(user_id, too_old) <= too_old:
                (urgent if validity.covers(now) else others).append(user_id)
        return urgent + sorted(others, key=lambda key: looked_at.get(key, -math.inf))[:_LOOKS_PER_ROUND]

    async def _work_off(self, name: str, waiting: Iterator[str]) -> None:
        for user_id in waiting:
            tenant = self._router.table.tenants.get(name)
            if tenant is None or tenant.station.health.status == "down" or self._requests.winding_down:
                return
            began_ms = now_ms()
            try:
                with self._requests.running():
                    await self._follow_dates(tenant, user_id)
            except DirectoryError as error:
                log.warning("validity dates not applied", tenant=name, user=user_id, cause=str(error))
                if isinstance(error, Unavailable):
                    return
            except Exception:  # whatever it was, the others must go on
                log.exception("validity dates not applied", tenant=name, user=user_id)
            self._looked_at[name][user_id] = began_ms

    async def _follow_dates(self, tenant: Tenant, user_id: str) -> None:
        try:
            if await self._writes.follow_dates(tenant, user_id):
                log.info("validity dates applied", tenant=tenant.name, user=user_id)
        except UserNotFound:
            # Not at once: the entry may only have left the tenant's subtree for a while.
            end_ms = self._validities.of(tenant.name, user_id).end_ms
            if end_ms is not None and end_ms < now_ms() - _MISSING_USERS_KEPT_FOR_MS:
                await self._validities.keep(tenant.name, user_id, Validity())
