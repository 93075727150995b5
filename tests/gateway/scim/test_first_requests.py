"""The library builds its classes on demand, with a parser that two threads must not use at once."""

import ast
import asyncio
import gc
import threading

from idgate.gateway.api.scim import handlers
from tests.gateway.scim.client import USER, op


async def test_classes_are_built_once_and_in_one_thread(scim, monkeypatch):
    parse, threads = ast.parse, []

    def noting_the_thread(*arguments, **options):
        threads.append(threading.current_thread())
        return parse(*arguments, **options)

    monkeypatch.setattr(handlers, "MAX_BODY_BYTES", 12_345)  # so that no earlier test has built them
    monkeypatch.setattr(ast, "parse", noting_the_thread)
    await asyncio.gather(*(scim.read("/ServiceProviderConfig") for _ in range(5)))
    assert len(set(threads)) == 1

    threads.clear()
    gc.collect()  # Pydantic's own cache is weak.
    ann = await scim.add_user("ann")
    for path in ("/Schemas", "/ResourceTypes", "/Users", "/Groups", "/"):
        await scim.read(path, attributes="id")
    (await scim.patch(f"/Users/{ann}", op("add", "displayName", "Ann"))).expect(200)
    assert (await scim.patch(await scim.group_path("sales"), op("add", "externalId", "s"))).status < 300
    bob = {"method": "POST", "path": "/Users", "bulkId": "b", "data": {"schemas": [USER], "userName": "bob"}}
    assert (await scim.bulk(bob)).json["Operations"][0]["status"] == "201"
    assert threads == []
