import asyncio


def realms_of(server):
    return {realm["realm"] for realm in server.admin("GET", "", briefRepresentation=True)} - {"master"}


def discovering(server, *, room=None, **keys):
    """The settings of a backend that has room for so many more realms than other tests have left."""
    limit = {} if room is None else {"max_tenants": len(realms_of(server)) + room}
    return server.backend | {"discover": True} | limit | keys


def through(proxy):
    return {"url": proxy.url, "public_url": proxy.upstream}


async def eventually(condition):
    async with asyncio.timeout(60):
        while not await condition():
            await asyncio.sleep(0.05)
