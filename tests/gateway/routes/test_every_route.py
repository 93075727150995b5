"""Every registered route is tried with no credentials, with each role, and from another tenant."""

import json
import re
from string import Template

import pytest

from tests.gateway.routes.table import ANYONE, ROUTES, is_audited
from tests.gateway.tenants.helpers import eventually
from tests.servers.site import ADMIN, INTEGRATOR, MANAGER, fresh_name

FRESH = {"Cache-Control": "no-cache"}
SECRET_OF_ACME = "only-acme-knows"
OUTSIDERS = {"outsider", "outside client"}
_CLIENTS = {
    "client": (["acme"], []),
    "admin client": (["acme"], [ADMIN]),
    "integrator client": (["acme"], [INTEGRATOR]),
    "outside client": (["globex"], [ADMIN, INTEGRATOR]),
}
_CONSTANTS = {
    "tenant": "acme",
    "realm_path": "realms/acme/users",
    "kind": "User",
    "schema": "urn:ietf:params:scim:schemas:core:2.0:User",
    "nothing": "acme/nothing",
    "script": "main.js",
}
_USERS = {
    "member": ("acme", [INTEGRATOR]),  # which counts for nothing here
    "manager": ("acme", [MANAGER]),
    "admin": ("acme", [ADMIN]),
    "integrator": ("ops", [INTEGRATOR]),
    "outsider": ("globex", [ADMIN, INTEGRATOR]),
}


@pytest.fixture
async def system(gateways, tenants):
    clients = {
        name: {"secret": name, "tenants": reach, "roles": roles} for name, (reach, roles) in _CLIENTS.items()
    }
    system = await gateways.start(tenants, clients=clients, auth={"max_failures": 1000})
    for name, (tenant, roles) in _USERS.items():
        await system.of(tenant).add(name, roles=roles)
    return system


async def log_in(system, name):
    if name in _USERS:
        return await system.of(_USERS[name][0]).log_in(name)
    return await system.as_client(name, name) if name in _CLIENTS else system.anonymous().of("acme")


async def until_finished(caller, accepted):
    async def has_finished():
        answer = await caller.fetch("GET", accepted.headers["Location"].removeprefix(caller.url))
        return answer.status == 200 and answer.json.get("finished", True)

    await eventually(has_finished)


class Targets:
    """Things in acme for one request."""

    def __init__(self, system, job_owner=None):
        self._system, self._job_owner = system, job_owner or system
        self._made = dict(_CONSTANTS)

    async def fill(self, text):
        template = Template(text)
        for name in set(template.get_identifiers()) - self._made.keys() - {"fresh"}:
            self._made[name] = await getattr(self, name)()
        return template.substitute(self._made, fresh=fresh_name())

    async def user(self):
        body = {
            "username": (name := fresh_name()),
            "email": f"{name}@example.com",
            "firstName": SECRET_OF_ACME,
        }
        return await self._create("users", body)

    async def username(self):
        return (await self._system.read(f"/admin/users/{await self.user()}"))["username"]

    async def group(self):
        return await self._create("groups", {"name": SECRET_OF_ACME + fresh_name()})

    async def role(self):
        await self._create("roles", {"name": (name := SECRET_OF_ACME + fresh_name())})
        return name

    async def job(self):
        file = [{"username": SECRET_OF_ACME, "groups": ["none such"]}]
        answer = await self._job_owner.call("POST", "/system/tenants/acme/imports", file)
        if answer.status == 403:
            answer = await self._job_owner.call("POST", "/admin/imports", file)
        await until_finished(self._job_owner, answer.expect(202))
        return answer.json["id"]

    async def role_urn(self):
        return await self._urn("roles", await self.role())

    async def group_urn(self):
        return await self._urn("groups", "sales")

    async def org_urn(self):
        return await self._urn("orgs", "acme")

    async def _urn(self, kind, name):
        return (await self._system.vcd("GET", f"/{kind}?filter=name=={name}")).json["values"][0]["id"]

    async def _create(self, kind, body):
        return (await self._system.call("POST", f"/admin/{kind}", body)).expect(201).json.get("id")


async def send(caller, key, targets, **headers):
    method, path = (await targets.fill(key)).replace("*", "PURGE").split()
    if (body := ROUTES[key].body) is not None:
        is_form = isinstance(body, str)
        headers["Content-Type"] = "application/x-www-form-urlencoded" if is_form else "application/json"
        body = await targets.fill(body if is_form else json.dumps(body))
    return await caller.fetch(method, path, data=body, headers=headers)


async def aim_at_acme(caller, key, targets):
    """An integrator names the tenant in the path or in VCD's header, because the own one is ops."""
    names_it_otherwise = caller.tenant == "ops" and re.search(
        "/system/|/1.0.0/|/manage/|/admin/.realm|/scim/", key
    )
    if names_it_otherwise or not ROUTES[key].concerns_tenant:
        return await send(caller, key, targets, **{"X-VMWARE-VCLOUD-AUTH-CONTEXT": "acme"})
    return await send(caller.of("acme"), key, targets)


async def all_of_acme(system):
    return [
        await system.read(f"/admin/{kind}", headers=FRESH) for kind in ("users", "roles", "groups", "tenant")
    ]


async def missing_from_the_trail(system, writes):
    """`writes` gives each request's route by its id."""
    page, found = {"more": True, "next": "0-0"}, set()
    while page["more"]:
        page = await system.read(f"/system/events?max=1000&after={page['next']}")
        found |= {event["request"]["id"] for event in page["events"] if "request" in event}
    return sorted(writes[request_id] for request_id in writes.keys() - found)


async def test_the_table_has_every_route(acme, gateways):
    def shapes(keys):
        return {re.sub(r"\$\w+|\{\w+\}", "*", key.partition("?")[0]) for key in keys}

    routes = gateways.gateway.application.router.routes()
    registered = [f"{route.method} {route.resource.canonical}" for route in routes if route.method != "HEAD"]
    assert sorted(shapes(registered) ^ shapes(ROUTES)) == []


@pytest.mark.parametrize("name", ["nobody", *_USERS, *_CLIENTS])
async def test_a_caller_is_refused_what_is_not_open_to_it_and_that_changes_nothing(system, name):
    closed = [
        key
        for key, route in ROUTES.items()
        if route.open_to != ANYONE
        and name not in route.open_to
        and (route.concerns_tenant or name not in OUTSIDERS | {"integrator"})
    ]
    caller, targets = await log_in(system, name), Targets(system)
    for key in closed:
        await targets.fill(f"{key} {ROUTES[key].body}")
    before, wrong, writes = await all_of_acme(system), {}, {}

    for key in closed:
        answer = await aim_at_acme(caller, key, targets)
        if answer.status not in ((401,) if name == "nobody" else ROUTES[key].refusals):
            wrong[key] = answer.status, answer.body
        if is_audited(key):
            writes[answer.headers["X-Request-ID"]] = key

    assert wrong == {}
    assert await all_of_acme(system) == before
    assert await missing_from_the_trail(system, writes) == []


@pytest.mark.parametrize("name", sorted(OUTSIDERS))
async def test_an_outsider_who_stays_at_home_gets_nowhere_with_acmes_ids(system, name):
    caller, targets = (await log_in(system, name)).of("globex"), Targets(system)
    keys = [key for key in ROUTES if "/sessions" not in key]
    for key in keys:
        await targets.fill(f"{key} {ROUTES[key].body}")
    before = await all_of_acme(system)

    for key in keys:
        answer, sent = await send(caller, key, targets), await targets.fill(key)
        assert answer.status < 500, key
        if SECRET_OF_ACME not in sent and "/events" not in key:  # which repeat what the caller has asked for
            assert SECRET_OF_ACME.encode() not in answer.body, key
    assert await all_of_acme(system) == before


@pytest.mark.parametrize("name", sorted({name for route in ROUTES.values() for name in route.open_to}))
async def test_a_caller_can_use_what_is_open_to_it_and_each_write_is_recorded(system, name):
    caller, wrong, writes = await log_in(system, name), {}, {}
    for key, route in ROUTES.items():
        if name in route.open_to:
            answer = await aim_at_acme(caller, key, Targets(system, caller))
            if not (answer.status == route.status if route.status else 200 <= answer.status < 300):
                wrong[key] = answer.status, answer.body
            if is_audited(key):
                writes[answer.headers["X-Request-ID"]] = key
            if answer.status == 202:
                await until_finished(caller, answer)
            if key.startswith("DELETE") and "/sessions" in key:
                caller = await log_in(system, name)
    assert wrong == {}
    assert await missing_from_the_trail(system, writes) == []
