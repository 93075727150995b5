"""Applies here what other processes have changed about tenants and their users."""

from dataclasses import dataclass

from idgate.backends.hosting import TenantDetails
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.reloading import Reloader
from idgate.gateway.state.changes import Change, ChangeLog
from idgate.support.tasks import Background


def follow_changes(changes: ChangeLog, fleet: Fleet, reloader: Reloader, background: Background) -> None:
    follower = _Follower(fleet, reloader, background)
    changes.on("user", follower.forget_user)
    changes.on("tenant", follower.forget_tenant)
    changes.on("placement", follower.place)
    changes.on("reload", follower.reload)
    changes.after_a_gap(follower.start_over)


@dataclass(frozen=True)
class _Follower:
    """What may have to wait for a backend goes to the background, so that the log is read on."""

    fleet: Fleet
    reloader: Reloader
    background: Background

    def forget_user(self, change: Change) -> None:
        if tenant := self.fleet.table.tenants.get(change.tenant):
            tenant.cache.forget_user(change.subject)

    def forget_tenant(self, change: Change) -> None:
        if tenant := self.fleet.table.tenants.get(change.tenant):
            tenant.cache.forget_everything()

    def place(self, change: Change) -> None:
        if (tenant := self.fleet.table.tenants.get(change.tenant)) and not tenant.declared:
            tenant.deleted = not change.value
        if (station := self.fleet.stations.get(change.subject)) and station.host:
            self.background.start(station.note(change.tenant, TenantDetails() if change.value else None))

    def reload(self, _change: Change | None = None) -> None:
        self.background.start(self.reloader.reload_and_carry_on(tell_others=False))

    async def start_over(self) -> None:
        for tenant in self.fleet.table.tenants.values():
            tenant.cache.forget_everything()
        self.background.start(self.fleet.rediscover())
        self.reload()
