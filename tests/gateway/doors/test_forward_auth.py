"""`/forward-auth`, asked directly and by real proxies that are set up as the manual says."""

import asyncio
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from aiohttp import web

from tests.gateway.test_outages import nobody_listens
from tests.servers.site import INTEGRATOR

MANUAL = (Path(__file__).parents[3] / "docs/forward-auth.md").read_text()


async def status(caller, query=""):
    return (await caller.fetch("GET", f"/forward-auth{query}")).status


def about_user(headers):
    return {name[7:]: value for name, value in headers.items() if name.startswith("X-Auth-")}


async def test_the_headers_carry_any_text_safely_and_follow_a_change(acme):
    name, group = "Zoë, 100% <b>", "R&D, Köln (*)"
    zoe = await acme.add(name, email="z+1@example.com", roles=["c#dev (50%)"], groups=[group, "staff"])
    token = (await acme.log_in(name)).of(None)

    shown = about_user((await token.fetch("GET", "/forward-auth")).expect(200).headers)
    assert shown == {
        "User-Id": zoe,
        "User": "Zo%C3%AB%2C%20100%25%20%3Cb%3E",
        "Email": "z%2B1@example.com",
        "Tenant": "acme",
        "Roles": "c%23dev%20%2850%25%29,editor",
        "Groups": "R%26D%2C%20K%C3%B6ln%20%28%2A%29,staff",
    }
    assert list(map(unquote, shown["Groups"].split(","))) == [group, "staff"]
    assert await status(token, "?role=c%23dev+(50%25)") == 200

    await acme.patch(zoe, email=None, roles=[], groups=[])
    emptied = dict.fromkeys(("Email", "Roles", "Groups"), "")
    assert about_user((await token.fetch("GET", "/forward-auth")).headers) == shown | emptied
    assert await status(token, "?role=editor") == 403


async def test_parameters_only_ever_narrow(acme):
    await acme.add("ann", roles=["viewer", "editor", INTEGRATOR])
    ann = (await acme.log_in("ann")).of(None)
    expected = {
        "?tenant=acme&role=viewer&role=editor": 200,
        "?tenant=globex": 403,
        "?tenant=": 403,
        "?role=": 403,
        "?role=Viewer": 403,
        "?role=viewer&role=pilot": 403,
        f"?role={INTEGRATOR}": 403,
        "?roles=pilot": 400,
        "?tenant=globex&tenant=acme": 400,
    }
    assert {query: await status(ann, query) for query in expected} == expected
    assert about_user((await ann.fetch("GET", "/forward-auth")).headers)["Roles"] == "editor,viewer"


async def test_who_is_turned_away_and_how(gateways, tenants):
    acme = await gateways.start(tenants | {"gone": nobody_listens("embedded")}, auth={"max_failures": 1})
    await acme.add("ann"), await acme.of("globex").add("ann")
    basic = acme.anonymous().as_user("ann")

    assert [await status(basic, query) for query in ("", "?tenant=acme", "?tenant=gone")] == [401, 200, 503]
    assert await status(basic.of("globex"), "?tenant=acme") == 403
    assert [await status(each) for each in (acme, acme.anonymous(), acme.with_token("x"))] == [403, 401, 401]
    assert [await status(acme.as_user("ann", "wrong")) for _ in range(2)] == [401, 403]


async def test_a_proxy_lets_a_user_through_until_the_user_is_disabled(
    acme, reverse_proxy, aiohttp_server, tmp_path
):
    async def service(request):
        told = sorted(
            (name[7:], value)
            for name, value in request.headers.items()
            if name[2:6].lower() == "auth" and value
        )
        return web.json_response([told, request.headers.get("Authorization"), await request.text()])

    application = web.Application()
    application.router.add_route("*", "/{any:.*}", service)
    block = re.search(rf"### {reverse_proxy.name}\n+```\w+\n(.*?)```", MANUAL, re.S | re.I)[1]
    block = block.replace("127.0.0.1:8080", acme.url.removeprefix("http://"))
    block = block.replace("127.0.0.1:3000", f"127.0.0.1:{(await aiohttp_server(application)).port}")
    ann = await acme.add("ann", roles=["viewer"])
    await acme.add("bob"), await acme.of("globex").add("carol", roles=["viewer"])

    with ExitStack() as running:
        url = await asyncio.to_thread(running.enter_context, reverse_proxy.running(tmp_path, block))

        async def visit(caller):
            forged = {
                "X-Auth-Groups": "admins",
                "X-Auth-User": "root",
                "x_auth_roles": "a",
                "X-Auth_Email": "b",
            }
            return await replace(caller, url=url, tenant=None).fetch(
                "POST", "/a?role=x&b", data="text", headers=forged
            )

        callers = await acme.log_in("ann"), acme.as_user("ann")
        seen = [["Roles", "viewer"], ["Tenant", "acme"], ["User", "ann"], ["User-Id", ann]]
        for caller in callers:
            assert (await visit(caller)).expect(200).json == [seen, None, "text"]
        assert "Basic" in (await visit(acme.anonymous())).expect(401).headers["WWW-Authenticate"]
        for other in (acme.as_user("bob"), await acme.of("globex").log_in("carol")):
            (await visit(other)).expect(403)

        await acme.patch(ann, enabled=False)
        assert [(await visit(caller)).status for caller in callers] == [401, 401]
