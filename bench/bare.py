"""The floor: an aiohttp handler that only returns bytes. `python -m bench.bare FILE PORT`"""

import json
import sys
from pathlib import Path

import uvloop
from aiohttp import web


def main(file, port):
    replies = json.loads(Path(file).read_text())
    bodies = {user_id: body.encode() for user_id, body in replies.get("bodies", {}).items()}
    identities = replies.get("identities")

    async def user(request):
        return web.Response(body=bodies[request.match_info["id"]], content_type="application/json")

    async def forward_auth(request):
        return web.Response(headers=identities[request.headers["Authorization"]])

    application = web.Application()
    application.router.add_get("/tenant-management/api/idm/users/{id}", user)
    application.router.add_get("/forward-auth", forward_auth)
    web.run_app(application, host="127.0.0.1", port=int(port), access_log=None, loop=uvloop.new_event_loop())


if __name__ == "__main__":
    main(*sys.argv[1:])
