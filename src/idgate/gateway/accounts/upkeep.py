"""What an operator asks of the gateway itself."""

from dataclasses import dataclass

from idgate.gateway.accounts.access import Access
from idgate.gateway.accounts.audit import Audit
from idgate.gateway.accounts.caller import Caller
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.reloading import Reloader
from idgate.gateway.state.changes import ChangeLog


@dataclass(frozen=True)
class Upkeep:
    access: Access
    audit: Audit
    fleet: Fleet
    reloader: Reloader
    changes: ChangeLog

    async def reload(self, caller: Caller) -> list[str]:
        """Return the sections that have changed in the file but need a restart."""
        await self.access.require_integrator_of_all(caller)
        async with self.audit.recording(caller, None, "configuration.reload"):
            waiting = await self.reloader.reload()
        await self.fleet.rediscover()
        return waiting

    async def flush_cache(self, caller: Caller, tenant_name: str | None) -> int:
        """In every process. Return for how many tenants."""
        if tenant_name is None:
            await self.access.require_integrator_of_all(caller)
            tenants = self.access.tenants_of(caller)
        else:
            tenants = [(await self.access.as_integrator(caller, tenant_name)).tenant]
        async with self.audit.recording(caller, tenants[0] if tenant_name else None, "cache.flush"):
            for tenant in tenants:
                tenant.cache.forget_everything()
                self.changes.note("tenant", tenant.name)
            await self.changes.send()
        return len(tenants)
