"""What only a worker itself knows, and what several workers' accounts come to."""

import time
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from typing_extensions import TypedDict

from idgate.gateway.api.ops.status_shapes import Failure, Health, LastReload
from idgate.gateway.metrics import WINDOW_SECONDS
from idgate.gateway.routing.fleet import Fleet
from idgate.gateway.routing.health import Monitor
from idgate.gateway.routing.reloading import Reloader
from idgate.gateway.state.changes import ChangeLog


class Condition(TypedDict):
    state: Health
    reload: LastReload
    backends: dict[str, Health]
    failures: dict[str, Failure]


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def own_condition(state: Monitor, changes: ChangeLog, fleet: Fleet, reloader: Reloader) -> Condition:
    state_health, last = _health(state), reloader.last
    if changes.cut_off and state.status != "down":
        state_health["status"], state_health["since"] = "down", iso(time.time())
        state_health["cause"] = "A worker cannot read the log of changes."
    return Condition(
        state=state_health,
        reload=LastReload(
            time=iso(last.time),
            atStart=last.at_start,
            mistakes=list(last.mistakes),
            restartRequired=list(last.awaiting_restart),
        ),
        backends={name: _health(station.health) for name, station in fleet.stations.items()},
        failures={
            name: Failure(time=iso(failure.time), tenant=failure.tenant, cause=failure.cause)
            for name, station in fleet.stations.items()
            if (failure := station.guard.last_failure) and failure.time > time.time() - WINDOW_SECONDS
        },
    )


def combined(workers: Sequence[Condition]) -> Condition:
    """Trouble counts if any worker has it."""
    reloads = [worker["reload"] for worker in workers]
    reload = max(reloads, key=lambda it: (bool(it["mistakes"]), not it["atStart"], it["time"])).copy()
    reload["restartRequired"] = sorted({section for each in reloads for section in each["restartRequired"]})
    failures = (failure for worker in workers for failure in worker["failures"].items())
    return Condition(
        state=_worst(worker["state"] for worker in workers),
        reload=reload,
        backends={
            name: _worst(worker["backends"][name] for worker in workers if name in worker["backends"])
            for name in {name for worker in workers for name in worker["backends"]}
        },
        failures=dict(sorted(failures, key=lambda failure: failure[1]["time"])),
    )


def _health(monitor: Monitor) -> Health:
    health = Health(
        status=monitor.status, since=iso(monitor.since), checkMs=round(monitor.check_seconds * 1000, 2)
    )
    if monitor.cause:
        health["cause"] = monitor.cause
    return health


def _worst(opinions: Iterable[Health]) -> Health:
    """Down since the first worker found it so, and up since the last did."""
    ordered = sorted(opinions, key=lambda health: health["since"])
    ill = (health for status in ("down", "unknown") for health in ordered if health["status"] == status)
    return next(ill, ordered[-1])
