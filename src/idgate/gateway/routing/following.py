"""Applies here what other processes have changed about tenants and their users."""

from idgate.backends.hosting import TenantDetails
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.reloading import Reloader
from idgate.gateway.state.changes import Change, ChangeLog
from idgate.support.tasks import Background


def follow_changes(changes: ChangeLog, fleet: Fleet, reloader: Reloader, background: Background) -> None:
    """What may have to wait for a backend goes to the background, so that the log is read on."""

    def forget_user(change: Change) -> None:
        if tenant := fleet.table.tenants.get(change.tenant):
            tenant.cache.forget_user(change.subject)

    def forget_tenant(change: Change) -> None:
        if tenant := fleet.table.tenants.get(change.tenant):
            tenant.cache.forget_everything()

    def place(change: Change) -> None:
        if (station := fleet.stations.get(change.subject)) and station.host:
            background.start(station.note(change.tenant, TenantDetails() if change.value else None))

    def reload(_change: Change | None = None) -> None:
        background.start(reloader.reload_and_carry_on(tell_others=False))

    async def start_over() -> None:
        for tenant in fleet.table.tenants.values():
            tenant.cache.forget_everything()
        background.start(fleet.rediscover())
        reload()

    changes.on("user", forget_user)
    changes.on("tenant", forget_tenant)
    changes.on("placement", place)
    changes.on("reload", reload)
    changes.after_a_gap(start_over)
