"""`GET /manage/status`, and the figures behind it."""

import asyncio
import os

import jsonschema
import pytest

from idgate.gateway.api.ops.condition import combined
from idgate.gateway.metrics import WINDOW_SECONDS, Metrics, quantile
from tests.backends.keycloak.proxy import lose_request
from tests.callers import CLIENT_SECRET
from tests.gateway.tenants.helpers import eventually, realms_of
from tests.gateway.test_outages import nobody_listens
from tests.servers.site import ADMIN, INTEGRATOR


async def status_of(client):
    status = (await client.fetch("GET", "/manage/status")).expect(200).json
    return status | {"backends": {backend["name"]: backend for backend in status["backends"]}}


async def test_only_an_integrator_of_all_tenants_sees_it(gateways, tenants):
    limited = {"secret": CLIENT_SECRET, "tenants": ["acme"], "roles": [INTEGRATOR]}
    acme = await gateways.start(tenants, clients={"limited": limited})
    await acme.add("ann", roles=[ADMIN, INTEGRATOR])
    await acme.of("ops").add("root", roles=[INTEGRATOR])

    callers = acme.anonymous(), acme.as_user("ann"), await acme.as_client("limited")
    assert [(await caller.fetch("GET", "/manage/status")).status for caller in callers] == [401, 403, 403]
    assert (await status_of(acme.of("ops").as_user("root")))["workers"] == 1


async def test_it_shows_who_lives_where_and_each_backends_own_figures(gateways, tenants):
    acme = await gateways.start(tenants | {"gone": nobody_listens("ldap")})
    (await acme.call("POST", "/system/tenants", {"name": "new", "backend": "acme"})).expect(201)
    for tenant in ["globex"] * 4 + ["gone"]:
        await acme.get(f"/system/tenants/{tenant}/users")

    answer = await acme.fetch("GET", "/manage/status")
    document = (await acme.fetch("GET", "/openapi.json")).json
    schema = {"$ref": "#/components/schemas/GatewayStatus", "components": document["components"]}
    jsonschema.validate(answer.json, schema)
    assert b"hunter2" not in answer.body

    first, globex, gone, ops = (await status_of(acme))["backends"].values()
    assert (first["tenants"], first["fill"]["used"]) == ([{"name": "acme"}, {"name": "new"}], 1)
    assert ops["tenants"] == [{"name": "ops", "system": True}]
    assert (ops["calls"], ops["health"]["status"]) == ({"total": 0, "failed": 0}, "up")
    assert globex["cache"] == {"hit": 3, "miss": 1, "stale": 0, "error": 0}
    assert globex["calls"]["total"] == 1
    assert 0 < globex["calls"]["medianMs"] < globex["calls"]["p95Ms"]
    assert (gone["health"]["status"], gone["calls"]["failed"], gone["cache"]["error"]) == ("down", 1, 1)
    assert "cannot be reached" in gone["health"]["cause"]
    failure = gone["calls"]["lastFailure"]
    assert (failure["tenant"], failure["cause"]) == ("gone", gone["health"]["cause"])

    metrics = (await acme.fetch("GET", "/metrics")).body.decode()
    assert 'idgate_backend_cache_reads_total{backend="globex",result="hit"} 3.0' in metrics
    assert 'idgate_cache_reads_total{result="error"} 1.0' in metrics


async def test_it_answers_while_the_integrators_own_backend_is_down(gateways, keycloak, proxy):
    disabled = keycloak.new_tenant(enabled=False).name
    placement = proxy.before(keycloak.new_tenant()).with_backend(discover=True, max_tenants=5000)
    ops = await gateways.start({"ops": placement.with_tenant(system=True)}, cache={"ttl": "0s"})
    await ops.add("root", roles=[INTEGRATOR])
    root = await ops.log_in("root")
    (await ops.fetch("POST", "/manage/refresh")).expect(200)
    before = (await status_of(root))["backends"]["ops"]
    assert before["fill"] == {
        "used": len(await asyncio.to_thread(realms_of, keycloak)),
        "max": 5000,
        "automatic": True,
    }
    assert {"name": disabled, "disabled": True} in before["tenants"]

    async def is_down():
        return (await status_of(root))["backends"]["ops"]["health"]["status"] == "down"

    proxy.choose = lambda call: lose_request
    await eventually(is_down)
    during = (await status_of(root))["backends"]["ops"]
    assert during["tenants"] == before["tenants"]
    assert during["health"]["since"] > before["health"]["since"]
    assert during["cache"]["stale"] > 0


async def test_a_tenants_reads_follow_it_to_a_renamed_backend(gateways, sqlite):
    placement = sqlite.new_tenant()
    acme = await gateways.start({"acme": placement})
    gateways.write({"renamed": placement}, tenants={"acme": {"backend": "renamed"}})
    (await acme.fetch("POST", "/manage/refresh")).expect(200)
    await acme.read("/system/tenants/acme/users")

    assert (await status_of(acme))["backends"]["renamed"]["cache"]["miss"] == 1


async def test_it_remembers_how_the_last_reload_went(gateways, tenants):
    acme = await gateways.start(tenants)
    start = (await status_of(acme))["reload"]

    async def reload(**sections):
        gateways.write(tenants, **sections)
        await acme.fetch("POST", "/manage/refresh")
        return (await status_of(acme))["reload"]

    waiting, rejected, mended = await reload(cache={"ttl": "1s"}), await reload(cahce={}), await reload()

    assert [each["atStart"] for each in (start, waiting, rejected, mended)] == [True, False, False, False]
    assert start["time"] < waiting["time"] < rejected["time"] < mended["time"]
    assert (waiting["mistakes"], waiting["restartRequired"]) == ([], ["cache"])
    assert "cahce: unknown key; did you mean 'cache'?" in rejected["mistakes"][0]
    assert rejected["restartRequired"] == ["cache"]
    assert mended["mistakes"] == mended["restartRequired"] == []


async def test_it_names_conflicts_and_who_has_won(gateways, sqlite, tmp_path):
    def own_database(name):
        return {"type": "embedded", "url": f"sqlite:///{tmp_path}/{name}.db"}

    acme = {"acme": sqlite.new_tenant()}
    for backend in ("one", "two"):
        client = await gateways.start(acme, backends={backend: own_database(backend)})
        for name in ("twin", "declared"):
            (await client.call("POST", "/system/tenants", {"name": name, "backend": backend})).expect(201)
    both = {name: own_database(name) for name in ("one", "two")}
    client = await gateways.start(acme, backends=both, tenants={"declared": {"backend": "two"}})

    async def are_named():
        return (await status_of(client))["conflicts"] == [
            {"name": "declared", "backends": ["one", "two"], "servedFrom": "two"},
            {"name": "twin", "backends": ["one", "two"]},
        ]

    await eventually(are_named)


def note_call(metrics, seconds):
    metrics.observe(("backend_call_seconds", "kc", "get_user", "ok"), seconds)
    metrics.cache_reads["kc"]["miss"] += 1


async def test_figures_leave_the_window_and_stay_in_the_totals():
    now = 0
    metrics = Metrics(clock=lambda: now)
    note_call(metrics, 4)
    for now in range(10, WINDOW_SECONDS + 20, 10):
        await metrics.save()
        assert (await metrics.survey()).count("backend_cache_reads", "kc", "miss") == (now <= WINDOW_SECONDS)
    note_call(metrics, 0.02)

    calls = (await metrics.survey()).calls("kc", "ok")
    assert (sum(calls), quantile(calls, 0.5)) == (1, pytest.approx(0.0175))
    assert b'idgate_cache_reads_total{result="miss"} 2.0' in await metrics.exposition()


async def test_workers_figures_add_up_until_one_is_gone(tmp_path):
    one, other = Metrics(tmp_path), Metrics(tmp_path)
    for _ in range(9):
        note_call(one, 0.002)
    note_call(other, 100)
    await other.save()
    (file,) = await asyncio.to_thread(list, tmp_path.glob("*.json"))
    await one.save()

    survey = await one.survey()
    calls = survey.calls("kc", "ok")
    assert (len(survey.conditions), survey.count("backend_cache_reads", "kc", "miss")) == (2, 10)
    assert (0.001 < quantile(calls, 0.5) <= 0.0025, quantile(calls, 0.95)) == (True, 30)
    os.utime(file, (0, 0))
    assert len((await one.survey()).conditions) == 1


def test_trouble_in_any_worker_counts():
    def worker(status, time, mistakes=()):
        health = {"status": status, "since": time, "checkMs": 1}
        reload = {"time": time, "atStart": False, "mistakes": list(mistakes), "restartRequired": []}
        return {"state": health, "reload": reload, "backends": {"kc": health}, "failures": {}}

    well, ill = worker("up", "03:05"), worker("down", "03:01", ["line 3"])
    assert combined([well, worker("down", "03:02"), ill]) == ill
    assert combined([well, worker("up", "03:00")]) == well
