"""A running gateway follows a change of its signing keys."""

import asyncio
from dataclasses import replace
from functools import partial

import jwt
import pytest
from pydantic import SecretStr

from idgate.gateway.state import keys
from idgate.gateway.state.database import SCHEMA, signing_keys
from idgate.support.database import Database
from tests.gateway.console.tabs import log_in
from tests.gateway.tenants.helpers import eventually


@pytest.fixture
async def state(site, gateways, tenants, tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "SECONDS_BETWEEN_READINGS", 0.02)
    on_postgresql = site.url.startswith("postgres")
    url = (
        site.new_database().replace("postgresql:", "postgresql+psycopg:")
        if on_postgresql
        else f"sqlite:///{tmp_path}/s.db"
    )
    database = await asyncio.to_thread(Database, SecretStr(url), SCHEMA, timeout=5)
    yield database, await gateways.start(tenants, state={"url": url})
    await database.close()


def key_of(caller):
    return jwt.get_unverified_header(caller.authorization.removeprefix("Bearer "))["kid"]


async def until_published(caller, key_ids):
    async def is_so():
        return [
            key["kid"] for key in (await caller.fetch("GET", "/.well-known/jwks.json")).json["keys"]
        ] == key_ids

    await eventually(is_so)


async def until_signing(caller, key_id):
    async def is_so():
        return key_of(await caller.as_client()) == key_id

    await eventually(is_so)


@pytest.mark.parametrize("site", ["sqlite", "postgresql"], indirect=True)
async def test_a_new_key_is_published_before_it_signs_and_a_withdrawn_one_ends_its_tokens(state):
    database, acme = state
    await acme.add("ann")
    ann, old = await acme.log_in("ann"), key_of(acme)
    tab = await log_in(acme, "ann")

    waiting = await database.write(partial(keys.rotate_key, at_once=False))
    await until_published(acme, [old, waiting.id])
    assert key_of(await acme.as_client()) == old

    await database.write(
        lambda connection: connection.execute(
            signing_keys.update().values(created_at=signing_keys.c.created_at - 361)
        )
    )
    await until_signing(acme, waiting.id)
    assert await ann.gets_in()
    tabs = [tab, await tab.renewed()]
    assert [await each.gets_in() for each in tabs] == [True, True]
    await replace(acme, tenant="globex").read("/idm/users")  # not yet remembered for this tenant

    urgent = await database.write(partial(keys.rotate_key, at_once=True))
    await until_published(acme, [urgent.id])
    assert [(await each.get("/idm/users")).status for each in (ann, acme, await acme.log_in("ann"))] == [
        401,
        401,
        200,
    ]
    assert [await each.gets_in() for each in tabs] == [False, False]

    newest = await database.write(partial(keys.rotate_key, at_once=False))
    days = 2 * 86400 + 400
    await database.write(
        lambda connection: connection.execute(
            signing_keys.update().values(created_at=signing_keys.c.created_at - days)
        )
    )
    await until_published(acme, [newest.id])
    events = (await (await acme.as_client()).read("/system/events"))["events"]
    assert [event["name"] for event in events[1:]] == [waiting.id, urgent.id, newest.id]
